//! Row and column scaling.

use crate::SparseMatrix;

/// Factors for the rows and the columns of a matrix.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scaling {
    /// Row `i` is multiplied by `rows[i]`.
    pub rows: Vec<f64>,
    /// Column `j` is multiplied by `columns[j]`.
    pub columns: Vec<f64>,
}

impl Scaling {
    /// Factors that bring the largest entry of every row and column near 1, by Ruiz's (2001)
    /// iteration. An empty row or column gets 1, and a symmetric matrix stays symmetric.
    ///
    /// ```
    /// use tractable_linalg::{Scaling, SparseMatrix};
    ///
    /// let scaling = Scaling::equilibrate(&SparseMatrix::from_rows(&[[4.0, 0.0], [0.0, 0.0]]));
    /// assert_eq!(scaling.rows, [0.5, 1.0]);
    /// ```
    pub fn equilibrate(matrix: &SparseMatrix) -> Self {
        let (mut rows, mut columns) = (vec![1.0; matrix.rows()], vec![1.0; matrix.columns()]);
        let mut row_sizes = vec![0.0f64; matrix.rows()];
        // Each pass halves the exponents' spread, which is at most 2048 to begin with.
        for _ in 0..12 {
            let mut settled = true;
            let mut adjust = |factor: &mut f64, size: f64| {
                if size > 0.0 && size.is_finite() {
                    settled &= (0.25..=4.0).contains(&size);
                    *factor /= size.sqrt();
                }
            };
            for (j, factor) in columns.iter_mut().enumerate() {
                let mut largest = 0.0f64;
                for (i, value) in matrix.column(j) {
                    let size = value.abs() * rows[i] * *factor;
                    // Unlike `max`, these compile to one instruction. They pass over NaN too.
                    row_sizes[i] = if size > row_sizes[i] { size } else { row_sizes[i] };
                    largest = if size > largest { size } else { largest };
                }
                adjust(factor, largest);
            }
            for (factor, size) in rows.iter_mut().zip(&mut row_sizes) {
                adjust(factor, std::mem::take(size));
            }
            if settled {
                break;
            }
        }
        Self { rows, columns }
    }
}
