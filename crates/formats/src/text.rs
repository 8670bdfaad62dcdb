//! Text files, however they were saved.

use std::path::Path;

use crate::FileError;

/// What typesetting makes of a minus.
pub(crate) const MINUS_SIGNS: [char; 4] = ['\u{2212}', '\u{2010}', '\u{2011}', '\u{2013}'];

/// Reads UTF-8, UTF-16 or Windows-1252, and ends every line with a line feed.
pub(crate) fn read(path: &Path) -> Result<String, FileError> {
    let text = tractable_text::read(path).and_then(tractable_text::decode);
    text.map_err(|error| FileError::reading(path, error))
}

/// The start of a piece of a file, fit to stand in a message.
pub(crate) fn quote(text: &str) -> String {
    let start: String = text.chars().take(40).flat_map(char::escape_debug).collect();
    format!("`{start}{}`", if text.chars().nth(40).is_some() { "..." } else { "" })
}
