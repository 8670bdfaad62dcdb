//! Vectors, such as a guess.

use std::path::Path;

use crate::{FileError, MatFile, matrix_market};

/// Reads one column or one row of `length` entries, from a Matrix Market file or from a `.mat`
/// file with one numeric variable.
///
/// # Errors
/// If the file cannot be read, or its matrix has another shape.
pub fn read_vector(path: impl AsRef<Path>, length: usize) -> Result<Vec<f64>, FileError> {
    let path = path.as_ref();
    let matrix = if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mat"))
    {
        let file = MatFile::from_file(path)?;
        let [name] = file.numeric_names().collect::<Vec<_>>()[..] else {
            let cause = format!("expected one numeric variable, but {}", file.inventory());
            return Err(FileError::new(path, cause));
        };
        file.matrix(name)?
    } else {
        matrix_market::read(path)?
    };
    let (rows, columns) = (matrix.rows(), matrix.columns());
    if (rows, columns) != (length, 1) && (rows, columns) != (1, length) {
        let cause = format!("expected a vector of {length} entries, but found {rows} by {columns}");
        return Err(FileError::new(path, cause));
    }
    let mut vector = vec![0.0; length];
    matrix.triplets().for_each(|(i, j, value)| vector[i + j] = value);
    Ok(vector)
}
