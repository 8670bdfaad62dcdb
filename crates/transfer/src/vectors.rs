//! Small operations on dense vectors and matrices.

use tractable_linalg::{DenseMatrix, Svd};

use crate::TransferError;

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Four sums side by side need not wait for each other.
    let count = a.len().min(b.len());
    let (a, b, mut sums) = (a[..count].chunks_exact(4), b[..count].chunks_exact(4), [0.0; 4]);
    let rest: f64 = a.remainder().iter().zip(b.remainder()).map(|(a, b)| a * b).sum();
    a.zip(b).for_each(|(a, b)| (0..4).for_each(|k| sums[k] += a[k] * b[k]));
    rest + sums.iter().sum::<f64>()
}

pub fn norm(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |norm, x| x.hypot(norm))
}

/// The greatest size of an entry.
pub fn largest(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |most, x| x.abs().max(most))
}

/// Adds `factor x` to `y`.
pub fn add(factor: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

pub fn matrix(rows: usize, columns: usize, values: &[f64]) -> DenseMatrix {
    DenseMatrix::from_fn(rows, columns, |i, j| values[i + j * rows])
}

/// The product `aᵀ b`.
pub fn inner(a: &DenseMatrix, b: &DenseMatrix) -> DenseMatrix {
    DenseMatrix::from_fn(a.columns(), b.columns(), |i, j| dot(a.column(i), b.column(j)))
}

/// The product `aᵀ x`.
pub fn inner_with(a: &DenseMatrix, x: &[f64]) -> Vec<f64> {
    (0..a.columns()).map(|j| dot(a.column(j), x)).collect()
}

pub fn svd(matrix: &DenseMatrix, t: f64) -> Result<Svd, TransferError> {
    Svd::new(matrix).ok_or(TransferError::Overflow { t })
}

/// Makes the columns orthonormal by Gram and Schmidt, and applies the same operations to those of
/// `companion`. Returns the least share of a column that was new.
pub fn orthonormalize(matrix: &mut DenseMatrix, companion: &mut DenseMatrix) -> f64 {
    let mut least = 1f64;
    for j in 0..matrix.columns() {
        let mut own = [matrix.column(j).to_vec(), companion.column(j).to_vec()];
        let before = norm(&own[0]);
        // The second pass removes what rounding left of the first.
        for k in (0..j).chain(0..j) {
            let share = dot(matrix.column(k), &own[0]);
            add(-share, matrix.column(k), &mut own[0]);
            add(-share, companion.column(k), &mut own[1]);
        }
        let length = norm(&own[0]);
        least = least.min(if before > 0.0 { length / before } else { 0.0 });
        own.iter_mut().flatten().for_each(|entry| *entry /= length);
        matrix.column_mut(j).copy_from_slice(&own[0]);
        companion.column_mut(j).copy_from_slice(&own[1]);
    }
    least
}
