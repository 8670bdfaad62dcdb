//! Truncated Taylor series of dense matrices.

mod subspaces;

use std::ops::{Add, Mul, Neg, Sub};

use crate::{DenseMatrix, Factor, FactorError, Solve};

/// The first Taylor coefficients of a matrix function `M(t + h) = M₀ + M₁ h + M₂ h² + …`.
///
/// Every operation is exact to rounding. A result has as many terms as the shorter operand, and a
/// derivative one fewer. The operators take references, and give NaN if the shapes do not fit.
///
/// ```
/// use tractable_linalg::{DenseMatrix, MatrixSeries};
///
/// // 1 / (1 - h) = 1 + h + h² + …
/// let terms = [1.0, -1.0, 0.0].map(|term| DenseMatrix::from_rows(&[[term]]));
/// let inverse = MatrixSeries::new(terms.into()).inverse()?;
/// assert_eq!(inverse.derivative().terms()[1][(0, 0)], 2.0);
/// # Ok::<(), tractable_linalg::FactorError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct MatrixSeries {
    terms: Vec<DenseMatrix>,
}

impl MatrixSeries {
    /// The series with these coefficients. One whose shape is not the first's becomes NaN, and none
    /// at all stand for an empty matrix.
    pub fn new(mut terms: Vec<DenseMatrix>) -> Self {
        let shape = |term: &DenseMatrix| (term.rows(), term.columns());
        terms.resize(terms.len().max(1), DenseMatrix::zeros(0, 0));
        let first = shape(&terms[0]);
        for term in terms.iter_mut().filter(|term| shape(term) != first) {
            *term = DenseMatrix::undefined(first.0, first.1);
        }
        Self { terms }
    }

    /// A constant matrix as a series of `count` terms, or of one if that is zero.
    pub fn constant(matrix: DenseMatrix, count: usize) -> Self {
        let mut terms = vec![DenseMatrix::zeros(matrix.rows(), matrix.columns()); count.max(1)];
        terms[0] = matrix;
        Self { terms }
    }

    /// The coefficients, from the constant one on.
    pub fn terms(&self) -> &[DenseMatrix] {
        &self.terms
    }

    /// The constant coefficient, which is the matrix at the point itself.
    pub fn value(&self) -> &DenseMatrix {
        &self.terms[0]
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.value().rows()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.value().columns()
    }

    /// The series with at most `count` terms, and at least one.
    #[must_use]
    pub fn truncated(mut self, count: usize) -> Self {
        self.terms.truncate(count.max(1));
        self
    }

    /// The transposed series.
    #[must_use]
    pub fn transpose(&self) -> Self {
        self.map(DenseMatrix::transpose)
    }

    /// `I - M`, which for a projector is the complementary one.
    #[must_use]
    pub fn complement(&self) -> Self {
        &Self::constant(DenseMatrix::identity(self.rows()), self.terms.len()) - self
    }

    /// The derivative, which is NaN if there is only one term.
    #[must_use]
    pub fn derivative(&self) -> Self {
        if self.terms.len() == 1 {
            return self.map(|term| term.map(|_| f64::NAN));
        }
        let scaled = |k: usize| self.terms[k].map(|entry| k as f64 * entry);
        Self::new((1..self.terms.len()).map(scaled).collect())
    }

    /// The inverse, from one factorization of the constant term.
    ///
    /// # Errors
    /// If that term is not square, not finite, or plainly singular.
    pub fn inverse(&self) -> Result<Self, FactorError> {
        let (factors, order) = (self.value().factor()?, self.rows());
        let (mut terms, mut scratch) = (Vec::<DenseMatrix>::new(), Vec::new());
        for k in 0..self.terms.len() {
            let unit = DenseMatrix::from_fn(order, order, |i, j| f64::from(k == 0 && i == j));
            let mut term = (1..=k).fold(unit, |sum, j| &sum - &(&self.terms[j] * &terms[k - j]));
            (0..order).for_each(|j| factors.solve_in_place(term.column_mut(j), &mut scratch));
            terms.push(term);
        }
        Ok(Self { terms })
    }

    fn map(&self, f: impl Fn(&DenseMatrix) -> DenseMatrix) -> Self {
        Self { terms: self.terms.iter().map(f).collect() }
    }
}

impl Add for &MatrixSeries {
    type Output = MatrixSeries;

    fn add(self, other: Self) -> MatrixSeries {
        MatrixSeries { terms: self.terms.iter().zip(&other.terms).map(|(a, b)| a + b).collect() }
    }
}

impl Sub for &MatrixSeries {
    type Output = MatrixSeries;

    fn sub(self, other: Self) -> MatrixSeries {
        MatrixSeries { terms: self.terms.iter().zip(&other.terms).map(|(a, b)| a - b).collect() }
    }
}

impl Neg for &MatrixSeries {
    type Output = MatrixSeries;

    fn neg(self) -> MatrixSeries {
        self.map(|term| term.map(|entry| 0.0 - entry))
    }
}

impl Mul for &MatrixSeries {
    type Output = MatrixSeries;

    fn mul(self, other: Self) -> MatrixSeries {
        let (a, b) = (&self.terms, &other.terms);
        let term = |k: usize| (1..=k).fold(&a[0] * &b[k], |sum, j| &sum + &(&a[j] * &b[k - j]));
        MatrixSeries { terms: (0..a.len().min(b.len())).map(term).collect() }
    }
}
