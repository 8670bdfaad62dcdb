//! One Radau IIA step of order 9 on a linear system, for many solutions at once.

use tractable_linalg::{DenseMatrix, Factor, Operator, Solve, SparseMatrix};

use super::orbit::Stretch;
use super::variation::{CHANGED, Local, Solutions, Variation};
use crate::StabilityError;
use crate::dense::{columns, from_columns};

/// The start, and Radau's five points.
const NODES: [f64; 6] = [
    0.0,
    0.057_104_196_114_517_68,
    0.276_843_013_638_123_8,
    0.583_590_432_368_916_8,
    0.860_240_135_656_219_4,
    1.0,
];
const STAGES: usize = 5;

/// Up to this order, the stages' matrix is factored as a dense one.
const SMALL: usize = 60;

/// The slope at node `i` of the polynomial that is 1 at node `j` and 0 at the others.
fn slope(i: usize, j: usize) -> f64 {
    let others =
        |own: usize| (0..=STAGES).filter(move |&k| k != own).map(move |k| NODES[own] - NODES[k]);
    if i == j {
        others(i).map(f64::recip).sum()
    } else {
        others(i).product::<f64>() / others(j).product::<f64>() / (NODES[i] - NODES[j])
    }
}

impl Variation {
    /// The solutions at the second of `ends` that have these charges at the first, and the system there.
    pub fn step(
        &self,
        stretch: &Stretch,
        ends: [f64; 2],
        charges: &DenseMatrix,
    ) -> Result<(Solutions, Local), StabilityError> {
        let (order, length) = (self.dae.order(), ends[1] - ends[0]);
        let locals =
            NODES[1..].iter().map(|node| self.at(stretch, ends[1] - length * (1.0 - node)));
        let mut locals = locals.collect::<Result<Vec<_>, _>>()?;
        let mut entries = Vec::new();
        for (i, row) in locals.iter().map(|local| &local.jacobians).enumerate() {
            entries.extend(
                row.by_unknowns
                    .triplets()
                    .map(|(a, b, x)| (i * order + a, i * order + b, length * x)),
            );
            for (j, column) in locals.iter().enumerate() {
                let (leading, weight) =
                    (row.by_rates.multiply(&column.jacobians.of_charges), slope(i + 1, j + 1));
                entries.extend(
                    leading.triplets().map(|(a, b, x)| (i * order + a, j * order + b, weight * x)),
                );
            }
        }
        let matrix = SparseMatrix::summed(STAGES * order, STAGES * order, &entries);
        let factors = if matrix.rows() <= SMALL {
            DenseMatrix::from(&matrix).factor().map(|factors| Box::new(factors) as Box<dyn Solve>)
        } else {
            matrix.factor().map(|factors| Box::new(factors) as Box<dyn Solve>)
        };
        let factors =
            factors.map_err(|_| StabilityError::Variation { t: ends[0], cause: CHANGED })?;

        let advance = |charges: &[f64]| {
            let part = |(i, local): (usize, &Local)| {
                let weight = -slope(i + 1, 0);
                local.jacobians.by_rates.apply(charges).into_iter().map(move |x| weight * x)
            };
            factors
                .solve(&locals.iter().enumerate().flat_map(part).collect::<Vec<_>>())
                .split_off((STAGES - 1) * order)
        };
        let values = from_columns(order, columns(charges).map(advance));
        let last = locals.swap_remove(STAGES - 1);
        Ok((last.solutions(values), last))
    }
}
