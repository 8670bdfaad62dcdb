//! The index monitor: the chain gives the verdict, and the graph or the chain's vectors the cause.

mod adjacency;
mod graph;
mod local;
mod report;
mod rest;
mod trace;

use std::fmt::{self, Display};
use std::sync::{Arc, Weak};

use tractable_chain::{Chain, Options};

use crate::Circuit;
use crate::diagnostic::list;
use crate::network::Network;
pub(crate) use adjacency::Adjacency;
use graph::Graph;
pub(crate) use graph::Role;
pub(crate) use report::explain;
pub(crate) use rest::{Holds, unrest, wiring_faults};

/// What is known of a circuit's equations. It displays as a report in plain words: the verdict,
/// then each kind of culprit with its meaning, its cure and the first few instances.
#[derive(Clone, Debug)]
pub struct Analysis {
    /// The circuit that it belongs to.
    pub(crate) owner: Weak<Network>,
    chain: Chain,
    culprits: Vec<Culprit>,
    has_operating_point: bool,
    is_certain: bool,
    uses_initial_conditions: bool,
    /// For a nonlinear circuit, where it was linearized.
    site: Option<local::Site>,
    /// The initial guess, if it was found alongside.
    pub(crate) guess: Option<Vec<f64>>,
}

/// Elements that together raise the index, make the circuit singular or remove its operating point.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Culprit {
    /// How they are arranged.
    pub kind: CulpritKind,
    /// What comes of it.
    pub effect: Effect,
    /// Their names in lower case, in the order of the netlist.
    pub names: Vec<String>,
    /// If they are a part of the circuit with no connection at all to the ground, its nodes.
    pub floating_nodes: Vec<String>,
}

/// How a culprit's elements are arranged. It displays as its [`name`](Self::name).
///
/// A resistor or inductor of value zero counts as a voltage source, and a capacitor of value zero
/// as absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum CulpritKind {
    /// A loop of capacitors and voltage sources, with a source in it: index 2.
    CvLoop,
    /// A cutset of inductors and current sources, with an inductor in it: index 2.
    LiCutset,
    /// A loop of voltage sources: singular.
    VLoop,
    /// A cutset of current sources, or a part that is not connected to the ground: singular.
    ICutset,
    /// A loop of inductors and voltage sources: no operating point.
    VlLoop,
    /// A cutset of capacitors and current sources: no operating point.
    IcCutset,
    /// Controlled sources, perfect coupling or negative values, with the elements that they act
    /// through. The effect can be any.
    Controlled,
}

/// What a culprit does to the circuit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Effect {
    /// The equations have no unique solution.
    Singular,
    /// The index is at least this, which is 2 or more.
    Index(usize),
    /// There is no unique state of rest.
    NoOperatingPoint,
}

impl CulpritKind {
    /// `cv-loop`, `li-cutset`, `v-loop`, `i-cutset`, `vl-loop`, `ic-cutset` or `controlled`.
    pub fn name(self) -> &'static str {
        match self {
            Self::CvLoop => "cv-loop",
            Self::LiCutset => "li-cutset",
            Self::VLoop => "v-loop",
            Self::ICutset => "i-cutset",
            Self::VlLoop => "vl-loop",
            Self::IcCutset => "ic-cutset",
            Self::Controlled => "controlled",
        }
    }
}

impl Display for CulpritKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Display for Culprit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.kind, list(&self.names))
    }
}

/// A culprit by the numbers of its elements, which rise.
#[derive(Clone, Debug)]
struct Finding {
    kind: CulpritKind,
    effect: Effect,
    elements: Vec<u32>,
    floating_nodes: Vec<u32>,
}

impl Finding {
    fn new(kind: CulpritKind, effect: Effect, mut elements: Vec<u32>) -> Self {
        elements.sort_unstable();
        elements.dedup();
        Self { kind, effect, elements, floating_nodes: Vec::new() }
    }

    fn named(&self, network: &Network) -> Culprit {
        // A device's parts all bear its name.
        let mut names: Vec<_> =
            self.elements.iter().map(|&k| network.names[k].to_owned()).collect();
        names.dedup();
        Culprit {
            kind: self.kind,
            effect: self.effect,
            names,
            floating_nodes: self
                .floating_nodes
                .iter()
                .map(|&k| network.nodes[k].to_owned())
                .collect(),
        }
    }
}

impl Circuit {
    /// Finds the circuit's index, whether it has an operating point, and the culprits.
    ///
    /// The verdict is that of the matrix [`Chain`], in exact arithmetic. Loops and cutsets (Estévez
    /// Schwarz and Tischendorf 2000) are found in near-linear time, and explain everything in a
    /// passive circuit. What they leave unexplained is traced through the chain's vectors, at the
    /// cost of a second chain.
    ///
    /// A nonlinear circuit is linearized at its operating point, or lacking one near its initial
    /// conditions. Up to index 2, that gives its own index there.
    pub fn analyze(&self) -> Analysis {
        self.analyze_with(&Options::default())
    }

    /// As [`analyze`](Self::analyze), with options for the chain.
    pub fn analyze_with(&self, options: &Options) -> Analysis {
        match &self.stamped {
            Some(stamped) => self.analyze_locally(stamped, options),
            None => self.explain(&self.network, Chain::with_options(self.system.pencil(), options)),
        }
    }

    /// As [`analyze`](Self::analyze), while another thread finds the guess that a
    /// [`simulation`](Self::simulation) will need.
    #[doc(hidden)]
    pub fn analyze_for_start(&self) -> Analysis {
        // A nonlinear circuit's analysis needs the operating point first.
        if self.stamped.is_some() {
            return self.analyze();
        }
        let (analysis, guess) = rayon::join(|| self.analyze(), || self.initial_guess().ok());
        Analysis { guess, ..analysis }
    }

    /// The analysis of a linear `network` with this chain.
    fn explain(&self, network: &Network, chain: Chain) -> Analysis {
        let pencil = chain.pencil();
        let graph = Graph::new(network, &Holds::default());
        let mut findings = match chain.index() {
            None => graph.singularities(),
            Some(0 | 1) => Vec::new(),
            Some(_) => graph.index_two(chain.ranks()[0]),
        };
        if !graph.is_passive() {
            findings.extend(trace::beyond(network, &chain, &findings));
        }
        let mut culprits: Vec<_> = findings.iter().map(|finding| finding.named(network)).collect();

        let trailing = &pencil.exact().expect("a circuit's entries are exact").trailing;
        let unrest = chain.is_regular().then(|| rest::unrest_of(&graph, trailing));
        let has_operating_point = matches!(unrest, Some(rest::Rest { culprits: None, .. }));
        // Exact arithmetic on rounded values can miss a cancellation that the true ones have.
        let is_close =
            chain.margin().is_close() || unrest.as_ref().is_some_and(|rest| rest.is_close);
        let is_doubtful = network.is_rounded && is_close && !graph.is_passive();
        culprits.extend(unrest.and_then(|rest| rest.culprits).unwrap_or_default());
        Analysis {
            owner: Arc::downgrade(&self.network),
            is_certain: chain.is_certain() && !is_doubtful,
            uses_initial_conditions: self.transient.is_some_and(|transient| transient.uic),
            chain,
            culprits,
            has_operating_point,
            site: None,
            guess: None,
        }
    }
}

impl Analysis {
    /// The matrix chain, with the ranks and the number of free initial values.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// The matrix chain, by value.
    pub fn into_chain(self) -> Chain {
        self.chain
    }

    /// Whether the equations have a unique solution for each consistent start.
    pub fn is_regular(&self) -> bool {
        self.chain.is_regular()
    }

    /// The index; none for a singular circuit.
    pub fn index(&self) -> Option<usize> {
        self.chain.index()
    }

    /// False if a close decision rested on values that are irrational, and so were rounded.
    pub fn is_certain(&self) -> bool {
        self.is_certain
    }

    /// If the ranks at a nonlinear circuit's operating point differ from those around it, the first
    /// level at which they do. The point is then critical, and all else describes its surroundings.
    pub fn critical_level(&self) -> Option<usize> {
        self.site.and_then(|site| site.critical_level)
    }

    /// Whether there is exactly one state of rest, whatever `.ic` says; for a nonlinear circuit,
    /// whether one was found.
    pub fn has_operating_point(&self) -> bool {
        self.has_operating_point
    }

    /// What makes the circuit singular; or else what raises its index above 1, then what removes
    /// its operating point. There is one for each independent loop and cutset.
    pub fn culprits(&self) -> &[Culprit] {
        &self.culprits
    }
}
