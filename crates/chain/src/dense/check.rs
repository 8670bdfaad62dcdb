//! Checking a written-out chain in the units that balance its system.

use tractable_linalg::{DenseMatrix, MatrixSeries};

use super::{ChainLevel, Units};
use crate::{ChainError, Splitting};

/// In balanced units, an identity may miss by this much.
const TOLERANCE: f64 = 1e-8;

/// Refuses levels whose values have lost a small unknown to the rounding of a large one.
///
/// The subspaces `N₀ + … + Nᵢ` of the `splitting` come from an elimination that does not depend on
/// units, so they are a second opinion.
pub(super) fn check(
    levels: &[ChainLevel],
    splitting: Option<&Splitting>,
    units: &Units,
) -> Result<(), ChainError> {
    let (order, columns) = (units.unknowns.len(), &units.unknowns);
    let similar = |series: &MatrixSeries| {
        DenseMatrix::from_fn(order, order, |i, j| series.value()[(i, j)] * columns[j] / columns[i])
    };
    let mut known = 0;
    for (level, found) in levels.iter().enumerate() {
        let (q, product) = (similar(&found.projector), similar(&found.product));
        let g = DenseMatrix::from_fn(order, order, |i, j| {
            found.leading.value()[(i, j)] * units.equations[i] * columns[j]
        });
        let is_small = |miss: DenseMatrix, size: f64| miss.max_abs() <= TOLERANCE * size;
        let mut holds = is_small(&(&q * &q) - &q, q.max_abs())
            && is_small(&g * &q, g.max_abs() * q.max_abs())
            && is_small(&(&product * &product) - &product, 1.0);
        if let Some(splitting) = splitting {
            known += splitting.exchanged.get(level).map_or(0, Vec::len);
            holds &= (0..known).all(|k| {
                let mut vector = DenseMatrix::zeros(order, 1);
                splitting.basis.column(k).for_each(|(j, z)| vector[(j, 0)] = z / columns[j]);
                is_small(&product * &vector, vector.max_abs())
            });
        }
        if !holds {
            return Err(ChainError::Inaccurate { level });
        }
    }
    Ok(())
}
