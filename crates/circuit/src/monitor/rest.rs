//! Whether a circuit has an operating point.

use petgraph::unionfind::UnionFind;
use tractable_linalg::{Rank, Refereed, SparseMatrix};

use super::graph::{Graph, Role};
use super::{Culprit, Effect, trace};
use crate::network::{GROUND, Network};
use crate::start::Conditions;

/// What `.ic` holds at its value while the operating point is found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Holds {
    pub nodes: Vec<u32>,
    pub inductors: Vec<u32>,
    /// Both, as `(unknown, value)`.
    pub unknowns: Vec<(usize, f64)>,
}

impl Holds {
    /// A node that sources and inductors already fix is not held, as that would take an infinite
    /// current.
    pub fn new(network: &Network, conditions: &Conditions) -> Self {
        let mut holds = Self::default();
        for &(number, value) in &conditions.currents {
            holds.inductors.push(number);
            holds.unknowns.extend(network.current(network.element(number)).map(|k| (k, value)));
        }
        holds.inductors.sort_unstable();
        if conditions.voltages.is_empty() {
            return holds;
        }
        let mut parts = UnionFind::new(network.nodes.len());
        for (number, element) in network.numbered() {
            let is_short = matches!(Role::of(network, number), Role::Voltage | Role::Inductor);
            if is_short && holds.inductors.binary_search(&number).is_err() {
                parts.union(element.nodes[0], element.nodes[1]);
            }
        }
        for &(node, value) in &conditions.voltages {
            if parts.union(node, GROUND) {
                holds.nodes.push(node);
                holds.unknowns.extend(Network::voltage(node).map(|k| (k, value)));
            }
        }
        holds
    }
}

pub(super) struct Rest {
    /// None if there is an operating point.
    pub culprits: Option<Vec<Culprit>>,
    /// Whether floating point alone would have been unsure.
    pub is_close: bool,
}

/// Why the equations at rest, which have this `matrix` under the `holds`, are singular, if they are.
pub(crate) fn unrest(
    network: &Network,
    matrix: &SparseMatrix<Refereed>,
    holds: &Holds,
) -> Option<Vec<Culprit>> {
    unrest_of(&Graph::new(network, holds), matrix).culprits
}

/// The loops and cutsets that leave a circuit no state of rest, whatever its devices' laws.
pub(crate) fn wiring_faults(network: &Network, holds: &Holds) -> Vec<Culprit> {
    Graph::new(network, holds).unrest().iter().map(|finding| finding.named(network)).collect()
}

pub(super) fn unrest_of(graph: &Graph<'_>, matrix: &SparseMatrix<Refereed>) -> Rest {
    let mut findings = graph.unrest();
    let (mut is_singular, mut is_close) = (!findings.is_empty(), false);
    if !graph.is_passive_at_rest() {
        let kernel = matrix.kernel();
        (is_singular, is_close) = (kernel.rank() < matrix.columns(), kernel.margin().is_close());
        findings.extend(trace::dependent(
            graph.network,
            matrix,
            &kernel,
            Effect::NoOperatingPoint,
            &findings,
        ));
    }
    let culprits = findings.iter().map(|finding| finding.named(graph.network));
    Rest { culprits: is_singular.then(|| culprits.collect()), is_close }
}
