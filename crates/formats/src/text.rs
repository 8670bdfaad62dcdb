//! Text files, however they were saved.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::FileError;

/// Reads UTF-8, UTF-16 or Windows-1252, and ends every line with a line feed.
pub(crate) fn read(path: &Path) -> Result<String, FileError> {
    let bytes = std::fs::read(path).map_err(|error| FileError::reading(path, error))?;
    decode(path, &bytes)
}

/// Like [`read`], from the file's bytes.
pub(crate) fn decode(path: &Path, bytes: &[u8]) -> Result<String, FileError> {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (_, [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..]) => {
            return Err(FileError::new(path, "the file is compressed; unpack it first"));
        }
        (_, [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]) => {
            return Err(FileError::new(path, "the file is in UTF-32; save it as UTF-8"));
        }
        (Some((encoding, _)), _) => encoding,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        (None, _) if std::str::from_utf8(bytes).is_ok() => UTF_8,
        (None, _) => WINDOWS_1252,
    };
    Ok(tidy(&encoding.decode(bytes).0))
}

/// The text without the marks at its ends, and with a line feed at the end of every line.
pub(crate) fn tidy(text: &str) -> String {
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

/// The start of a piece of a file, fit to stand in a message.
pub(crate) fn quote(text: &str) -> String {
    let start: String = text.chars().take(40).flat_map(char::escape_debug).collect();
    format!("`{start}{}`", if text.chars().nth(40).is_some() { "..." } else { "" })
}
