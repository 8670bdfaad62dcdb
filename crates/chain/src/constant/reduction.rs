//! A regular pencil, reduced to an ordinary differential equation.

use std::sync::Arc;

use tractable_linalg::SparseMatrix;

use crate::exchange::step::Step;

/// Sparse polynomial matrices `L` and `U` with `L(λ) (λE + B) U(λ) = λG + H` and `G` regular.
///
/// So every solution of `E x' + B x = q` is `x = U(d/dt) y`, where `G y' + H y = L(d/dt) q`.
/// `U` integrates the unknowns whose derivatives do not occur, and has degree `min(μ, 1)`. `L`
/// differentiates constraints, and has degree `max(μ, 1) - 1`. The reduced pencil has the finite
/// eigenvalues of the original, and zeros in place of the infinite ones.
///
/// `L` and `U` act on series in falling powers of `λ`, given by their first few vectors. The
/// result has as many vectors, and its leading power is higher by the matrix's degree.
#[derive(Clone, Debug)]
pub struct Reduction {
    leading: Arc<SparseMatrix>,
    trailing: Arc<SparseMatrix>,
    /// One exchange of columns, then those of rows.
    steps: Arc<[Step]>,
}

impl Reduction {
    pub(super) fn new(leading: SparseMatrix, trailing: SparseMatrix, steps: Arc<[Step]>) -> Self {
        Self { leading: Arc::new(leading), trailing: Arc::new(trailing), steps }
    }

    /// The regular matrix `G`.
    pub fn leading(&self) -> &SparseMatrix {
        &self.leading
    }

    /// The matrix `H`.
    pub fn trailing(&self) -> &SparseMatrix {
        &self.trailing
    }

    /// Multiplies a series by `L(λ)`.
    pub fn apply_left(&self, series: &mut [Vec<f64>]) {
        for step in self.steps.iter().skip(1) {
            series.iter_mut().for_each(|term| step.apply_transposed(term));
            step.raise(series);
        }
    }

    /// Multiplies a series by `U(λ)`.
    pub fn apply_right(&self, series: &mut [Vec<f64>]) {
        if let Some(step) = self.steps.first() {
            step.raise(series);
            series.iter_mut().for_each(|term| step.apply(term));
        }
    }

    /// The integrated components, in rising order. `U(λ)` multiplies them by `λ`, and then applies
    /// a constant matrix `T` whose columns in these places span `ker E`.
    pub fn integrated(&self) -> &[usize] {
        self.steps.first().map_or(&[], |step| &step.free)
    }

    /// Multiplies `x` by `T⁻¹`. The result is `y`, but `y'` in the integrated components.
    pub fn separate(&self, x: &mut [f64]) {
        self.steps.first().inspect(|step| step.apply_inverse(x));
    }

    /// Multiplies by `T`, which undoes [`separate`](Self::separate).
    pub fn combine(&self, x: &mut [f64]) {
        self.steps.first().inspect(|step| step.apply(x));
    }
}
