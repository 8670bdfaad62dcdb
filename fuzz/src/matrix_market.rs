//! Matrix Market files.

use std::path::Path;

use tractable::formats::{matrix_market, read_vector};
use tractable::linalg::SparseMatrix;

use crate::{Target, save, text_seeds};

pub const TARGET: Target = Target {
    name: "matrix-market",
    read,
    seeds: || text_seeds(include_str!("../seeds/matrix_market.txt")),
    words: "matrix vector coordinate array real integer pattern complex general symmetric \
            skew-symmetric hermitian 1e308 nan inf 1D-3 4294967296 18446744073709551615 − \u{feff}",
};

fn read(bytes: &[u8], folder: &Path) -> bool {
    let path = save(folder, "A.mtx", bytes);
    let Ok(matrix) = matrix_market::read(&path) else { return false };
    check(&matrix);
    if matrix.columns() == 1 && matrix.rows() <= 1000 {
        let vector = read_vector(&path, matrix.rows()).expect("a column is a vector");
        assert!(matrix.triplets().all(|(i, _, value)| vector[i] == value));
    }
    true
}

/// What holds for every matrix that is read.
pub fn check(matrix: &SparseMatrix) {
    assert!(matrix.values().iter().all(|&value| value.is_finite() && value != 0.0));
    assert!(matrix.indices().iter().all(|&i| (i as usize) < matrix.rows()));
}
