//! Eigenvalues of dense matrices.

use faer::MatRef;
use num_complex::Complex64;

use crate::DenseMatrix;

impl DenseMatrix {
    /// Powers of two `s` for which the entries `a[i, j] s[j] / s[i]` have about the same sum in each
    /// row as in its column (Osborne 1960). The diagonal counts in both, which keeps a triangular
    /// matrix from being scaled without end.
    ///
    /// # Panics
    /// If the matrix is not square.
    #[doc(hidden)]
    pub fn balancing(&self) -> Vec<f64> {
        assert_eq!(self.rows(), self.columns(), "the matrix is not square");
        let mut scales = vec![1.0; self.rows()];
        for _ in 0..100 {
            let mut is_settled = true;
            for k in 0..scales.len() {
                let (mut row, mut column) = (0.0, 0.0);
                for (j, scale) in scales.iter().enumerate() {
                    row += (self[(k, j)] * scale / scales[k]).abs();
                    column += (self[(j, k)] * scales[k] / scale).abs();
                }
                if (row / column).is_normal() && !(0.3..3.3).contains(&(row / column)) {
                    scales[k] *= (0.5 * (row / column).log2()).round().exp2();
                    is_settled = false;
                }
            }
            if is_settled {
                break;
            }
        }
        scales
    }

    /// The eigenvalues, each within rounding of the largest entry, so [balance](Self::balancing)
    /// first. There are none if the matrix is not square or not finite.
    ///
    /// ```
    /// use tractable_linalg::DenseMatrix;
    ///
    /// let values = DenseMatrix::from_rows(&[[0.0, 1.0], [-4.0, 0.0]]).eigenvalues().unwrap();
    /// assert!((values[0].im.abs() - 2.0).abs() < 1e-14);
    /// ```
    #[doc(hidden)]
    pub fn eigenvalues(&self) -> Option<Vec<Complex64>> {
        let (unit, size) = self.normalized()?;
        let values = if size > 0.0 { view(&unit).eigenvalues().ok()? } else { Vec::new() };
        let scaled = values.into_iter().map(|value| value * size);
        Some(scaled.chain(std::iter::repeat(Complex64::ZERO)).take(self.rows()).collect())
    }

    /// The eigenvalues of a matrix that is not zero, and their vectors as columns.
    #[doc(hidden)]
    pub fn eigenvectors(&self) -> Option<(Vec<Complex64>, DenseMatrix<Complex64>)> {
        let (unit, size) = self.normalized().filter(|pair| pair.1 > 0.0)?;
        let eigen = view(&unit).eigen().ok()?;
        let values = eigen.S().column_vector().iter().map(|value| value * size).collect();
        Some((values, DenseMatrix::from_fn(self.rows(), self.rows(), |i, j| eigen.U()[(i, j)])))
    }

    /// `self⁻¹ right` by blocks, which is far faster than a solve for each of many columns. None if
    /// the shapes do not fit, or the result is not finite.
    #[doc(hidden)]
    pub fn solve_all(&self, right: &Self) -> Option<Self> {
        use faer::linalg::solvers::Solve;
        let order = Some(self.rows()).filter(|&n| n == self.columns() && n == right.rows())?;
        let units = self.balancing();
        let own = Self::from_fn(order, order, |i, j| self[(i, j)] * units[j] / units[i]);
        let right = Self::from_fn(order, right.columns(), |i, j| right[(i, j)] / units[i]);
        let factors = view(&own).partial_piv_lu();
        let mut x = factors.solve(view(&right));
        // Refinement gives the small entries their digits.
        x += factors.solve(view(&right) - view(&own) * &x);
        let x = Self::from_fn(order, right.columns(), |i, j| x[(i, j)] * units[i]);
        x.values().iter().all(|x| x.is_finite()).then_some(x)
    }

    fn normalized(&self) -> Option<(Self, f64)> {
        let size = self.max_abs().log2().round().exp2();
        (size.is_finite() && self.rows() == self.columns()).then(|| (self.map(|x| x / size), size))
    }
}

fn view(matrix: &DenseMatrix) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.values(), matrix.rows(), matrix.columns())
}
