//! A regular pencil, reduced to an ordinary differential equation.

use std::sync::Arc;

use tractable_linalg::{RankScalar, SparseMatrix, Tracked};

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

    /// The matrix `T`.
    pub fn transform(&self) -> SparseMatrix {
        let order = self.leading.rows();
        self.steps
            .first()
            .map_or_else(|| SparseMatrix::identity(order), |step| rounded(&matrix(step)))
    }

    /// The coefficients of `1, λ, λ², …` in `L(λ)`.
    pub fn left_coefficients(&self) -> Vec<SparseMatrix> {
        let order = self.leading.rows();
        let mut coefficients = vec![SparseMatrix::<Tracked>::identity(order)];
        for step in self.steps.iter().skip(1) {
            let transposed = matrix(step).transpose();
            let mixed: Vec<_> = coefficients.iter().map(|old| transposed.multiply(old)).collect();
            let coefficient = |k: usize| {
                SparseMatrix::assemble(order, order, |add| {
                    for (power, term) in mixed.iter().enumerate() {
                        let raised = |i| power + usize::from(step.free.binary_search(&i).is_ok());
                        term.triplets()
                            .filter(|e| raised(e.0) == k)
                            .for_each(|e| add(e.0, e.1, e.2));
                    }
                })
            };
            coefficients = (0..=mixed.len()).map(coefficient).collect();
        }
        coefficients.iter().map(rounded).collect()
    }

    /// The rows that are derivatives of constraints, in rising order. `H` and `L(0)` vanish in them.
    pub fn differentiated(&self) -> Vec<usize> {
        let mut rows: Vec<_> =
            self.steps.iter().skip(1).flat_map(|step| step.free.clone()).collect();
        rows.sort_unstable();
        rows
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

/// A step's change of coordinates.
fn matrix(step: &Step) -> SparseMatrix<Tracked> {
    let order = step.tails.rows();
    SparseMatrix::assemble(order, order, |add| {
        (0..order).for_each(|j| add(j, j, num_traits::one()));
        step.tails.triplets().for_each(|(i, k, z)| add(i, step.free[k], z));
    })
}

fn rounded(matrix: &SparseMatrix<Tracked>) -> SparseMatrix {
    matrix.filter_map(|entry| (!entry.is_negligible()).then(|| entry.value()))
}
