//! Why a model cannot be built.

/// Why the given parts do not make a model.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// A matrix has the wrong shape.
    #[error("{matrix} is {} by {}, but must be {} by {}", found.0, found.1, expected.0, expected.1)]
    Shape {
        /// Which matrix.
        matrix: &'static str,
        /// Its rows and columns.
        found: (usize, usize),
        /// The rows and columns that would fit.
        expected: (usize, usize),
    },
    /// An entry is infinite or not a number.
    #[error("entry ({}, {}) of {matrix} is not finite", row + 1, column + 1)]
    NotFinite {
        /// Which matrix.
        matrix: &'static str,
        /// The entry's row, from 0.
        row: usize,
        /// The entry's column, from 0.
        column: usize,
    },
    /// A list has the wrong length.
    #[error("{found} {items} were given, but the model needs {expected}")]
    Count {
        /// What the list holds.
        items: &'static str,
        /// Its length.
        found: usize,
        /// The length that would fit.
        expected: usize,
    },
}

/// Checks that `matrix` has the `expected` shape and finite entries.
pub(crate) fn check_matrix(
    name: &'static str,
    matrix: &tractable_linalg::SparseMatrix,
    expected: (usize, usize),
) -> Result<(), ModelError> {
    let found = (matrix.rows(), matrix.columns());
    if found != expected {
        return Err(ModelError::Shape { matrix: name, found, expected });
    }
    match matrix.triplets().find(|entry| !entry.2.is_finite()) {
        Some((row, column, _)) => Err(ModelError::NotFinite { matrix: name, row, column }),
        None => Ok(()),
    }
}

/// Checks the length of a list.
pub(crate) fn check_count(
    items: &'static str,
    found: usize,
    expected: usize,
) -> Result<(), ModelError> {
    if found == expected { Ok(()) } else { Err(ModelError::Count { items, found, expected }) }
}
