//! The directions in which an initial value is not free.

use tractable_linalg::{RankScalar, SparseMatrix, Tracked};

use crate::exchange::step::Step;

/// Beside a vector's entry 1, no choice of units makes a smaller entry count. Along a ladder they would
/// fade into underflow, and spoil the scaling of every matrix that holds them.
const FADED: f64 = 1e-45;

/// The subspace `N = N₀ + … + N_(μ-1)` at one time, and coordinates of what is left beside it.
///
/// `N` does not depend on the projectors. A solution is fixed by its initial value modulo `N`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Splitting {
    /// A basis of `N`, as columns, level after level. The first levels' columns span `N₀ + … + Nᵢ`.
    pub basis: SparseMatrix,
    /// For each level, the unknown at which each of its basis vectors is 1. The vectors of later
    /// levels are 0 there.
    pub exchanged: Vec<Vec<usize>>,
    /// A matrix of full row rank whose kernel is `N`, with a row for each free initial value.
    pub coordinates: SparseMatrix,
}

impl Splitting {
    pub(crate) fn new(order: usize, steps: &[Step]) -> Self {
        let one = num_traits::one::<Tracked>();
        let rounded = |entry: Tracked| {
            Some(entry.value()).filter(|value| !entry.is_negligible() && value.abs() > FADED)
        };
        let mut is_kept = vec![true; order];
        let (mut vectors, mut projector) = (Vec::new(), SparseMatrix::identity(order));
        for step in steps {
            let is_earlier: Vec<_> = is_kept.iter().map(|kept| !kept).collect();
            step.free.iter().for_each(|&j| is_kept[j] = false);
            // Components in exchanged columns are multiples of earlier vectors.
            let tail = |k| step.tails.column(k).filter(|entry| !is_earlier[entry.0]);
            for (k, &j) in step.free.iter().enumerate() {
                let mut vector: Vec<_> =
                    tail(k).filter_map(|(i, z)| Some((i, rounded(z)?))).chain([(j, 1.0)]).collect();
                vector.sort_unstable_by_key(|entry| entry.0);
                vectors.push(vector);
            }
            let along_kernel = SparseMatrix::assemble(order, order, |add| {
                (0..order).filter(|&j| is_kept[j]).for_each(|j| add(j, j, one));
                for (k, &j) in step.free.iter().enumerate() {
                    tail(k).for_each(|(i, z)| add(i, j, -z));
                }
            });
            projector = along_kernel.multiply(&projector);
        }
        let rows = projector.filter_map(rounded).transpose();
        let kept = (0..order).filter(|&i| is_kept[i]).map(|i| rows.column(i));
        Self {
            basis: SparseMatrix::from_columns(order, vectors),
            exchanged: steps.iter().map(|step| step.free.clone()).collect(),
            coordinates: SparseMatrix::from_columns(order, kept).transpose(),
        }
    }
}
