//! From a file's bytes to text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-16 with or without a mark, and else UTF-8 in which other bytes count as Latin-1:
/// files are pasted together from both.
pub(super) fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    let text = match marked.filter(|&encoding| encoding != UTF_8).or_else(|| wide(&bytes)) {
        Some(encoding) => encoding.decode_with_bom_removal(&bytes).0.into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            let mut text = String::new();
            for chunk in error.as_bytes().utf8_chunks() {
                text += chunk.valid();
                text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
            }
            text
        }),
    };
    if text.trim_end_matches('\0').contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or Latin-1".into());
    }
    Ok(text)
}

/// Recognises UTF-16 by the zero half of each ASCII character.
fn wide(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes.chunks_exact(2).take(2048);
    let is_mostly_zero =
        |half: usize| 2 * pairs.clone().filter(|pair| pair[half] == 0).count() > pairs.len();
    match (is_mostly_zero(0), is_mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}
