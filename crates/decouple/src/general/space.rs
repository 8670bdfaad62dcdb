//! All consistent values of a linear system at one time.

use tractable_linalg::{DenseMatrix, SparseMatrix};
use tractable_model::{Dae, ModelError, Path, Piece};

use super::projector::factor_array;
use crate::DecoupleError;

/// The consistent values `x = p + Y z` of a linear system at one time, and their derivatives
/// `x' = p₁ + Y₁ z`. This is the inherent differential equation, in dense matrices.
///
/// ```
/// use tractable_decouple::SolutionSpace;
/// use tractable_model::{Equations, Piece};
///
/// let system = Equations::implicit(2, |t, rates, x| vec![rates[0] + x[0], x[1] - t * x[0]])?;
/// let space = SolutionSpace::new(&system, 3.0, &Piece::default(), 1.0)?;
/// assert_eq!(space.basis.column(0), [1.0, 3.0]);
/// assert_eq!(space.basis_slopes.column(0), [-1.0, -2.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SolutionSpace {
    /// The matrix `C` with `z = C x`, whose kernel is `N₀ + … + N_(μ-1)`.
    pub coordinates: SparseMatrix,
    /// `p`.
    pub offset: Vec<f64>,
    /// `p₁`.
    pub offset_slope: Vec<f64>,
    /// `Y`.
    pub basis: DenseMatrix,
    /// `Y₁`.
    pub basis_slopes: DenseMatrix,
}

impl SolutionSpace {
    /// The space at `t`. `time_scale` is that of [`tractable_chain::LocalChain::new`].
    ///
    /// # Errors
    /// If the system is not linear, not regular at `t`, or lacks the derivatives that it needs.
    pub fn new(
        dae: &dyn Dae,
        t: f64,
        piece: &Piece,
        time_scale: f64,
    ) -> Result<Self, DecoupleError> {
        if !dae.form().linear {
            return Err(ModelError::NotLinear { job: "a solution space" }.into());
        }
        let order = dae.order();
        let origin = DenseMatrix::zeros(order, 0);
        let along = Path::new(t, &origin).on(piece);
        let (step, splitting, mut array) = factor_array(dae, along, time_scale, |index| index + 1)?;
        let zeros = DenseMatrix::zeros(order, array.levels() + 1);
        let offset = step.solve(array.residual(dae, Path::new(t, &zeros).on(piece)), &[], &[]);

        let mut unit = vec![0.0; order];
        let solve = |j: usize| {
            unit[j] = 1.0;
            let series = step.solve(&[], &[], &unit);
            unit[j] = 0.0;
            series
        };
        let columns: Vec<_> = super::projector::kept(&splitting).map(solve).collect();
        let part = |first| DenseMatrix::from_fn(order, columns.len(), |j, k| columns[k][first + j]);
        Ok(Self {
            offset_slope: offset[order..2 * order].to_vec(),
            offset: offset[..order].to_vec(),
            basis: part(0),
            basis_slopes: part(order),
            coordinates: splitting.coordinates,
        })
    }
}
