//! A guard against sizes that a file declares but cannot mean.

/// Any file may declare this many rows or columns, since a sparse matrix can be nearly empty.
const ALWAYS: usize = 1 << 24;

/// Checks a declared shape against the number of bytes that describe the matrix.
pub(crate) fn check_shape(rows: usize, columns: usize, bytes: usize) -> Result<(), String> {
    if rows.max(columns) > bytes.clamp(ALWAYS, i32::MAX as usize) {
        return Err(format!(
            "a size of {rows} by {columns} is too large for {bytes} bytes of data"
        ));
    }
    Ok(())
}
