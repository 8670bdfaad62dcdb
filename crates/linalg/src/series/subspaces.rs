//! Kernels, images and generalized inverses of a series whose rank is constant and known.
//!
//! A regular submatrix of that rank at the point stays regular near it, and spans everything else.

use super::MatrixSeries;
use crate::{DenseMatrix, FactorError, RankScalar, Scalar, Tracked};

/// What the pivots leave over must be below this share of the last one.
const GAP: f64 = 1e-4;

/// A regular submatrix of full rank.
struct Core {
    rows: Vec<usize>,
    columns: Vec<usize>,
    inverse: MatrixSeries,
}

impl MatrixSeries {
    /// A basis of the kernel, as columns, given that the matrix has this `rank` near the point.
    ///
    /// ```
    /// use tractable_linalg::{DenseMatrix, MatrixSeries};
    ///
    /// // The kernel of (2, h) is spanned by (-h/2, 1).
    /// let terms = [[2.0, 0.0], [0.0, 1.0]].map(|row| DenseMatrix::from_rows(&[row]));
    /// let basis = MatrixSeries::new(terms.into()).kernel_basis(1)?;
    /// assert_eq!(basis.terms()[1].column(0), [-0.5, 0.0]);
    /// # Ok::<(), tractable_linalg::FactorError>(())
    /// ```
    ///
    /// # Errors
    /// If complete pivoting on the constant term does not bear that rank out.
    pub fn kernel_basis(&self, rank: usize) -> Result<Self, FactorError> {
        let core = self.core(rank)?;
        let free: Vec<_> = (0..self.columns()).filter(|j| !core.columns.contains(j)).collect();
        let tails = &core.inverse * &self.select(&core.rows, &free);
        let all: Vec<_> = (0..free.len()).collect();
        let mut basis = (-&tails).spread([self.columns(), free.len()], &core.columns, &all);
        free.iter().enumerate().for_each(|(k, &j)| basis.terms[0][(j, k)] = 1.0);
        Ok(basis)
    }

    /// As many of the columns as form a basis of the image, like [`kernel_basis`](Self::kernel_basis).
    ///
    /// # Errors
    /// As [`kernel_basis`](Self::kernel_basis).
    pub fn image_basis(&self, rank: usize) -> Result<Self, FactorError> {
        Ok(self.select(&(0..self.rows()).collect::<Vec<_>>(), &self.core(rank)?.columns))
    }

    /// An `X` with `M X M = M` and `X M X = X`, like [`kernel_basis`](Self::kernel_basis). It inverts
    /// the pivots' submatrix and is zero elsewhere, so it keeps exact zeros.
    ///
    /// # Errors
    /// As [`kernel_basis`](Self::kernel_basis).
    pub fn reflexive_inverse(&self, rank: usize) -> Result<Self, FactorError> {
        let core = self.core(rank)?;
        Ok(core.inverse.spread([self.columns(), self.rows()], &core.columns, &core.rows))
    }

    /// The Moore-Penrose inverse, like [`kernel_basis`](Self::kernel_basis).
    ///
    /// # Errors
    /// As [`kernel_basis`](Self::kernel_basis).
    pub fn pseudo_inverse(&self, rank: usize) -> Result<Self, FactorError> {
        // In M = L C Rᵀ, the outer factors hold an identity, so their normal equations are benign.
        let core = self.core(rank)?;
        let [rows, columns] = [self.rows(), self.columns()].map(|n| (0..n).collect::<Vec<_>>());
        let left = &self.select(&rows, &core.columns) * &core.inverse;
        let right = (&core.inverse * &self.select(&core.rows, &columns)).transpose();
        let left_inverse = |tall: &Self| {
            let wide = tall.transpose();
            (&wide * tall).inverse().map(|inverse| &inverse * &wide)
        };
        Ok(&(&left_inverse(&right)?.transpose() * &core.inverse) * &left_inverse(&left)?)
    }

    fn core(&self, rank: usize) -> Result<Core, FactorError> {
        let values = self.value().values();
        if let Some(p) = values.iter().position(|value| !value.is_finite()) {
            return Err(FactorError::NotFinite { row: p % self.rows(), column: p / self.rows() });
        }
        let (rows, columns) = pivots(self.value(), rank).ok_or(FactorError::Rank { rank })?;
        Ok(Core { inverse: self.select(&rows, &columns).inverse()?, rows, columns })
    }

    fn select(&self, rows: &[usize], columns: &[usize]) -> Self {
        let (height, width) = (rows.len(), columns.len());
        self.map(|term| DenseMatrix::from_fn(height, width, |i, j| term[(rows[i], columns[j])]))
    }

    /// This series as the given rows and columns of a larger one that is zero elsewhere.
    fn spread(&self, shape: [usize; 2], rows: &[usize], columns: &[usize]) -> Self {
        self.map(|term| {
            let mut whole = DenseMatrix::zeros(shape[0], shape[1]);
            for (j, &column) in columns.iter().enumerate() {
                rows.iter().enumerate().for_each(|(i, &row)| whole[(row, column)] = term[(i, j)]);
            }
            whole
        })
    }
}

/// The rows and the columns of `rank` complete pivots, if they stand out from what is left.
fn pivots(matrix: &DenseMatrix, rank: usize) -> Option<(Vec<usize>, Vec<usize>)> {
    let mut rest = matrix.map(Tracked::from_f64);
    // What has cancelled is passed over, since a true pivot in other units may be smaller.
    let largest = |rest: &DenseMatrix<Tracked>| {
        let entries = rest.values().iter().enumerate().rev().filter(|e| !e.1.is_negligible());
        entries.map(|(p, entry)| (p, entry.value().abs())).max_by(|a, b| a.1.total_cmp(&b.1))
    };
    let (mut rows, mut columns, mut last) = (Vec::new(), Vec::new(), f64::INFINITY);
    for _ in 0..rank {
        let (place, size) = largest(&rest)?;
        let (row, column) = (place % matrix.rows(), place / matrix.rows());
        rest = DenseMatrix::from_fn(matrix.rows(), matrix.columns(), |i, j| {
            if i == row || j == column {
                return Tracked::default();
            }
            rest[(i, j)] - rest[(i, column)] * (rest[(row, j)] / rest[(row, column)])
        });
        rows.push(row);
        columns.push(column);
        last = size;
    }
    largest(&rest).is_none_or(|(_, size)| size < GAP * last).then_some((rows, columns))
}
