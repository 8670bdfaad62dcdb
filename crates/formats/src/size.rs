//! A guard against sizes that a file declares but cannot mean.

/// Any file may declare this many rows or columns, since a sparse matrix can be nearly empty.
const ALWAYS: usize = 1 << 24;

/// So many unknowns, inputs or outputs may go without an entry.
const MOST_EMPTY: usize = 100_000;

/// Checks a declared shape against the number of bytes that describe the matrix.
pub(crate) fn check_shape(rows: usize, columns: usize, bytes: usize) -> Result<(), String> {
    if rows.max(columns) > bytes.clamp(ALWAYS, i32::MAX as usize) {
        return Err(format!(
            "a size of {rows} by {columns} is too large for {bytes} bytes of data"
        ));
    }
    Ok(())
}

/// Checks a `count` of unknowns, inputs or outputs against the `entries` that bear on them. Each
/// costs far more memory than an empty row does.
pub(crate) fn check_filling(count: usize, what: &str, entries: usize) -> Result<(), String> {
    if count > entries + MOST_EMPTY {
        return Err(format!("{count} {what} are too many for {entries} non-zero entries"));
    }
    Ok(())
}
