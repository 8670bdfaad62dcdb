//! Building the chain, level by level.
//!
//! In suitable coordinates a level is a column exchange: for each kernel vector `z` of `G`, the
//! free column of `G` becomes `B z`, and that column of `B` becomes zero. Choosing the free columns
//! among those not yet exchanged is admissibility. If that is impossible, `G z = B z = 0`.
//!
//! A level shortens every Jordan block at infinity by one (Griepentrog and März 1989, Theorem 4),
//! and so does the same exchange on rows. Either kind therefore finds the same ranks.

use std::borrow::Cow;
use std::sync::Arc;

use tractable_linalg::{Kernel, Margin, RankScalar, Scalar, Scaling, SparseMatrix, Tracked};
use tractable_model::Pencil;

use super::Reduction;
use super::step::{Step, float};
use crate::Options;

/// Which kinds of exchange are made.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Route {
    /// Columns at every level.
    Columns,
    /// Columns at level 0 and rows from then on. In circuits, mechanics and flow the kernel of
    /// `G₁` holds an inverse mass matrix, but its left kernel only the loops and constraints.
    Sparsest,
}

#[derive(Clone, Debug)]
pub(super) struct Levels {
    pub ranks: Vec<usize>,
    pub steps: Arc<[Step]>,
    pub margin: Margin,
    /// The last level's kernel vectors that no admissible exchange removes.
    pub stuck: SparseMatrix<Tracked>,
    pub reduction: Option<Reduction>,
}

impl Levels {
    pub fn new(pencil: &Pencil, options: &Options, route: Route) -> Self {
        let scaling = Scaling::equilibrate(pencil.leading());
        match pencil.exact() {
            Some(exact) => {
                let matrices = [&exact.leading, &exact.trailing].map(Cow::Borrowed);
                Self::build(matrices, &scaling, options, route)
            }
            None => {
                let matrices = [pencil.leading(), pencil.trailing()];
                let matrices = matrices.map(|matrix| Cow::Owned(matrix.map(Tracked::from_f64)));
                Self::build(matrices, &scaling, options, route)
            }
        }
    }

    pub fn is_regular(&self) -> bool {
        self.stuck.columns() == 0
    }

    fn build<T: RankScalar>(
        mut matrices: [Cow<'_, SparseMatrix<T>>; 2],
        scaling: &Scaling,
        options: &Options,
        route: Route,
    ) -> Self {
        let (mut ranks, mut steps, mut margin) = (Vec::new(), Vec::new(), Margin::default());
        let inverses = |scales: &[f64]| scales.iter().map(|scale| 1.0 / scale).collect::<Vec<_>>();
        let mut weights = inverses(&scaling.columns);
        let mut transposed = false;
        // Each round uses up a column or a row, so the loop ends.
        let stuck = loop {
            if route == Route::Sparsest && steps.len() == 1 {
                matrices = matrices.map(|matrix| Cow::Owned(matrix.transpose()));
                (weights, transposed) = (inverses(&scaling.rows), true);
            }
            let kernel = options.kernel(&matrices[0], &weights);
            ranks.push(kernel.rank());
            margin.include(kernel.margin());

            let free = kernel.free_columns();
            let stuck = (0..free.len()).filter(|&k| weights[free[k]] == 0.0);
            let stuck = stuck.map(|k| kernel.basis().column(k).map(|(j, z)| (j, float(z))));
            let stuck = SparseMatrix::from_columns(weights.len(), stuck);
            if free.is_empty() || stuck.columns() > 0 {
                break stuck;
            }
            free.iter().for_each(|&j| weights[j] = 0.0);
            matrices = exchange(&matrices[0], &matrices[1], &kernel, &mut margin).map(Cow::Owned);
            steps.push(Step::new(&kernel));
        };

        let steps: Arc<[Step]> = steps.into();
        let reduction = (route == Route::Sparsest && stuck.columns() == 0).then(|| {
            let [leading, trailing] = matrices.map(|matrix| {
                let rounded = |a: T| (!a.is_negligible()).then(|| float(a).value());
                let matrix = matrix.filter_map(rounded);
                if transposed { matrix.transpose() } else { matrix }
            });
            Reduction::new(leading, trailing, Arc::clone(&steps))
        });
        Self { ranks, steps, margin, stuck, reduction }
    }
}

/// The next level's `G` and `B`.
fn exchange<T: RankScalar>(
    leading: &SparseMatrix<T>,
    trailing: &SparseMatrix<T>,
    kernel: &Kernel<T>,
    margin: &mut Margin,
) -> [SparseMatrix<T>; 2] {
    let order = leading.rows();
    let mut vector_of = vec![None; order];
    kernel.free_columns().iter().enumerate().for_each(|(k, &j)| vector_of[j] = Some(k));
    let images = trailing.multiply(kernel.basis()).filter_map(|a| (!margin.drops(&a)).then_some(a));

    let leading = (0..order).map(|j| vector_of[j].map_or(leading.column(j), |k| images.column(k)));
    let kept = (0..order).map(|j| trailing.column(j).take(vector_of[j].map_or(order, |_| 0)));
    [SparseMatrix::from_columns(order, leading), SparseMatrix::from_columns(order, kept)]
}
