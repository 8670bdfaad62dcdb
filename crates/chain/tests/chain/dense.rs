//! Chains with all their matrices written out.

mod papers;
mod properties;

use tractable_linalg::{DenseMatrix, MatrixSeries};

/// Compares all terms that both have, relative to the expected one or to 1.
#[track_caller]
fn assert_same(found: &MatrixSeries, expected: &MatrixSeries) {
    for (k, (found, expected)) in found.terms().iter().zip(expected.terms()).enumerate() {
        let miss = (found - expected).max_abs() / expected.max_abs().max(1.0);
        assert!(miss < 1e-9, "term {k} misses by {miss:e}: {found:?}, not {expected:?}");
    }
}

#[track_caller]
fn assert_zero(found: &MatrixSeries) {
    let zero = DenseMatrix::zeros(found.rows(), found.columns());
    assert_same(found, &MatrixSeries::constant(zero, found.terms().len()));
}

/// The sizes of the pivots of complete pivoting, and their product with its sign.
fn pivots(matrix: &DenseMatrix) -> (Vec<f64>, f64) {
    let (mut m, n) = (matrix.clone(), matrix.rows());
    let (mut sizes, mut determinant) = (Vec::new(), 1.0);
    for n in (1..=n).rev() {
        let size = |p: &usize| m.values()[*p].abs();
        let place = (0..n * n).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap();
        let (row, column) = (place % n, place / n);
        let pivot = m[(row, column)];
        sizes.push(pivot.abs());
        determinant *= if (row + column) % 2 == 0 { pivot } else { -pivot };
        m = DenseMatrix::from_fn(n - 1, n - 1, |i, j| {
            let (i, j) = (i + usize::from(i >= row), j + usize::from(j >= column));
            if pivot == 0.0 { 0.0 } else { m[(i, j)] - m[(i, column)] * m[(row, j)] / pivot }
        });
    }
    (sizes, determinant)
}
