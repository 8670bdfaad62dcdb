//! Traces what the graph cannot explain to the elements, through the chain's vectors.
//!
//! A vector over the equations (left) and one over the unknowns (right) describe each Jordan block
//! at infinity and each singularity. An element's stamp `u w vᵀ` takes part in it if the left
//! vector meets `u` and the right one meets `v`, for only then does changing `w` change it.

use std::collections::BTreeSet;

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};
use tractable_chain::{Chain, PolynomialVector};
use tractable_linalg::{RankScalar, Refereed, SparseMatrix};

use super::graph::{Role, grouped};
use super::{CulpritKind, Effect, Finding};
use crate::mna::{Difference, Matrix, Stamp, Weight, terms};
use crate::network::Network;

/// `(position, value)` entries by rising position.
type Sparse = Vec<(usize, f64)>;

/// The share of its terms below which a sum counts as cancelled.
const CANCELLED: f64 = 1e-11;

/// The culprits of the chain's verdict that the `known` ones leave out.
pub(super) fn beyond(network: &Network, chain: &Chain, known: &[Finding]) -> Vec<Finding> {
    let transposed = || Chain::with_options(&chain.pencil().transpose(), chain.options());
    match chain.index() {
        Some(0 | 1) => Vec::new(),
        Some(2) if known.len() >= chain.pencil().order() - chain.ranks()[1] => Vec::new(),
        Some(_) => {
            let (left, right) = (transposed().jordan_chains(), chain.jordan_chains());
            let blocks = Tracer::new(network).blocks(chain.pencil().trailing(), &left, &right);
            unexplained(network, blocks, known)
        }
        None => {
            let flatten = |vectors: Vec<PolynomialVector>| -> Vec<_> {
                vectors.iter().map(|vector| vector.coefficients().to_vec()).collect()
            };
            let (left, right) = (flatten(transposed().witness()), flatten(chain.witness()));
            Tracer::new(network).null_vectors(&left, &right, Effect::Singular, known)
        }
    }
}

/// The culprits that the `known` ones leave out, given both kernels of the matrix at rest.
pub(super) fn at_rest(
    network: &Network,
    left: &SparseMatrix<Refereed>,
    right: &SparseMatrix<Refereed>,
    known: &[Finding],
) -> Vec<Finding> {
    let [left, right] = [left, right].map(|basis| {
        let basis = basis.filter_map(|z| (!z.is_negligible()).then(|| z.float().value()));
        (0..basis.columns()).map(|k| vec![basis.column(k).collect()]).collect::<Vec<_>>()
    });
    Tracer::new(network).null_vectors(&left, &right, Effect::NoOperatingPoint, known)
}

/// Keeps the Jordan blocks that are longer than 2, or that no known loop or cutset accounts for.
fn unexplained(network: &Network, mut blocks: Vec<Finding>, known: &[Finding]) -> Vec<Finding> {
    // A block need not run through a loop's own capacitors, as others may lie beside them.
    let core = |finding: &Finding| -> Vec<u32> {
        finding
            .elements
            .iter()
            .copied()
            .filter(|&k| Role::of(network, k) != Role::Capacitor)
            .collect()
    };
    let mut unclaimed: FxHashMap<u32, Vec<Vec<u32>>> = FxHashMap::default();
    known.iter().map(core).for_each(|core| unclaimed.entry(core[0]).or_default().push(core));
    let is_special = |block: &Finding| block.elements.iter().any(|&k| network.is_special(k));
    blocks.sort_by_key(|block| {
        (std::cmp::Reverse(block.effect), is_special(block), block.elements.len())
    });
    let mut seen = FxHashSet::default();
    blocks.retain(|block| {
        let is_inside =
            |core: &Vec<u32>| core.iter().all(|k| block.elements.binary_search(k).is_ok());
        let claimed = block.elements.iter().find_map(|first| {
            let cores = unclaimed.get_mut(first)?;
            Some(cores.swap_remove(cores.iter().position(is_inside)?))
        });
        let is_news = block.effect > Effect::Index(2)
            || (claimed.is_none() && (is_special(block) || known.is_empty()));
        is_news && seen.insert(block.elements.clone())
    });
    blocks
}

struct Tracer<'a> {
    network: &'a Network,
    /// The pencil's stamps, and one without columns for each independent source.
    stamps: Vec<Stamp>,
    /// Column `k` of these lists the stamps that touch equation `k`, and unknown `k`.
    by_row: SparseMatrix,
    by_column: SparseMatrix,
}

/// For each stamp that a vector meets, the highest power of `λ` at which it does.
type Met = FxHashMap<usize, usize>;

impl<'a> Tracer<'a> {
    fn new(network: &'a Network) -> Self {
        let mut stamps = Vec::new();
        network.stamps(|stamp| stamps.push(stamp));
        stamps.extend(network.numbered().filter_map(|(element, source)| {
            let (rows, matrix) = (network.source_rows(source)?, Matrix::Trailing);
            Some(Stamp { element, matrix, rows, columns: [None; 2], weight: Weight::One })
        }));
        let index = |side: fn(&Stamp) -> Difference| {
            SparseMatrix::assemble(stamps.len(), network.order(), |add| {
                for (k, stamp) in stamps.iter().enumerate() {
                    terms(side(stamp)).for_each(|(place, sign)| add(k, place, sign));
                }
            })
        };
        let (by_row, by_column) = (index(|stamp| stamp.rows), index(|stamp| stamp.columns));
        Self { network, stamps, by_row, by_column }
    }

    /// One finding for each Jordan block, from the chains of both sides.
    fn blocks(
        &self,
        trailing: &SparseMatrix,
        left: &[PolynomialVector],
        right: &[PolynomialVector],
    ) -> Vec<Finding> {
        let heads = left.iter().map(|w| w.coefficients().last().into_iter().flatten().copied());
        let heads = SparseMatrix::from_columns(trailing.rows(), heads).transpose();
        let left_met: Vec<_> = left.iter().map(|w| met(&self.by_row, w.coefficients())).collect();
        let longest = right.iter().map(|x| x.coefficients().len()).max();
        let mut blocks = Vec::new();
        for x in right.iter().map(PolynomialVector::coefficients) {
            // The ends of one block's two chains meet through B. A chain that is only the beginning
            // of a longer one meets none.
            let is_as_long = |k: &usize| left[*k].coefficients().len() == x.len();
            let meetings = product(&heads, &product(trailing, &x[0]));
            let mut partners: Vec<_> =
                meetings.iter().map(|entry| entry.0).filter(is_as_long).collect();
            if partners.is_empty() && Some(x.len()) == longest {
                partners = (0..left.len()).filter(is_as_long).collect();
            }
            let (degree, right_met) = (x.len() - 1, met(&self.by_column, x));
            let mut elements = Vec::new();
            for (&k, &left_power) in partners.iter().flat_map(|&partner| &left_met[partner]) {
                let stamp = &self.stamps[k];
                let takes_part = match right_met.get(&k) {
                    Some(power) => {
                        left_power + power + usize::from(stamp.matrix == Matrix::Leading) >= degree
                    }
                    None => {
                        stamp.columns == [None; 2] && left_power == degree && self.is_source(stamp)
                    }
                };
                elements.extend(takes_part.then_some(stamp.element));
            }
            if !elements.is_empty() {
                blocks.push(Finding::new(
                    CulpritKind::Controlled,
                    Effect::Index(x.len()),
                    elements,
                ));
            }
        }
        blocks
    }

    fn is_source(&self, stamp: &Stamp) -> bool {
        self.network.source_rows(self.network.element(stamp.element)).is_some()
    }

    /// One finding for each cluster of null vectors that share elements.
    fn null_vectors(
        &self,
        left: &[Vec<Sparse>],
        right: &[Vec<Sparse>],
        effect: Effect,
        known: &[Finding],
    ) -> Vec<Finding> {
        if known.len() >= right.len().max(1) {
            return Vec::new();
        }
        let network = self.network;
        let sides = [(left, &self.by_row), (right, &self.by_column)].map(|(vectors, index)| {
            vectors.iter().map(|vector| met(index, vector)).collect::<Vec<_>>()
        });
        let [on_left, on_right] =
            [0, 1].map(|side| sides[side].iter().flat_map(Met::keys).collect::<FxHashSet<_>>());
        // Besides those met from both sides: sources, and branches whose own current or equation is
        // in a vector, since they are to blame whatever their values.
        let takes_part = |side: usize, k: &usize| {
            let stamp = &self.stamps[*k];
            let element = network.element(stamp.element);
            let own = network.current(element).filter(|_| matches!(stamp.weight, Weight::One));
            (on_left.contains(k) && on_right.contains(k))
                || (own.is_some() && [stamp.rows, stamp.columns][side] == [own, None])
                || (!matches!(stamp.weight, Weight::One) && network.is_active(element))
                || (side == 0 && stamp.columns == [None; 2] && self.is_source(stamp))
        };
        let (mut clusters, mut members) = (UnionFind::new(network.elements.len()), BTreeSet::new());
        for (side, vectors) in sides.iter().enumerate() {
            for vector in vectors {
                let elements = vector.keys().filter(|k| takes_part(side, k));
                let elements: Vec<_> = elements.map(|&k| self.stamps[k].element).collect();
                elements.iter().for_each(|&k| _ = clusters.union(k, elements[0]));
                members.extend(elements);
            }
        }
        let clusters = grouped(members.into_iter().map(|k| (clusters.find(k), k)));
        let mut found: Vec<_> = (clusters.into_iter())
            .map(|(_, elements)| Finding::new(CulpritKind::Controlled, effect, elements))
            .collect();
        let is_special =
            |finding: &Finding| finding.elements.iter().any(|&k| network.is_special(k));
        if !known.is_empty() || found.iter().any(is_special) {
            let known: FxHashSet<_> = known.iter().map(|finding| &finding.elements).collect();
            found.retain(|finding| is_special(finding) && !known.contains(&finding.elements));
        }
        found.sort_by_key(|finding| finding.elements[0]);
        found
    }
}

fn met(index: &SparseMatrix, coefficients: &[Sparse]) -> Met {
    let powers = coefficients.iter().enumerate();
    powers
        .flat_map(|(power, x)| product(index, x).into_iter().map(move |(k, _)| (k, power)))
        .collect()
}

/// The entries of `matrix * x` that do not cancel, in no order.
fn product(matrix: &SparseMatrix, x: &[(usize, f64)]) -> Sparse {
    let mut sums: FxHashMap<usize, (f64, f64)> = FxHashMap::default();
    for &(j, factor) in x {
        for (i, entry) in matrix.column(j) {
            let (sum, size) = sums.entry(i).or_default();
            *sum += entry * factor;
            *size += (entry * factor).abs();
        }
    }
    let kept = sums.into_iter().filter(|(_, (sum, size))| sum.abs() > CANCELLED * size);
    kept.map(|(i, (sum, _))| (i, sum)).collect()
}
