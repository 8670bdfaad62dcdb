//! From bytes to text.

use std::borrow::Cow;
use std::io::{self, ErrorKind};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The [tidy] text of UTF-16, with or without a mark, or else of UTF-8 in which other bytes count
/// as Windows-1252: files are pasted together from both.
///
/// # Errors
/// If the bytes are compressed, in UTF-32, or no text.
pub fn decode(bytes: Vec<u8>) -> io::Result<String> {
    let refuse = |cause| Err(io::Error::new(ErrorKind::InvalidData, cause));
    match bytes[..] {
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => {
            return refuse("it is compressed; unpack it first");
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return refuse("it is in UTF-32; save it as UTF-8");
        }
        _ => {}
    }
    let text = match Encoding::for_bom(&bytes).map(|marked| marked.0).or_else(|| wide(&bytes)) {
        Some(encoding) if encoding != UTF_8 => {
            encoding.decode_with_bom_removal(&bytes).0.into_owned()
        }
        _ => String::from_utf8(bytes).unwrap_or_else(|error| {
            let mut text = String::new();
            for chunk in error.as_bytes().utf8_chunks() {
                text += chunk.valid();
                text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
            }
            text
        }),
    };
    let text = match tidy(&text) {
        Cow::Borrowed(whole) if whole.len() == text.len() => text,
        changed => changed.into_owned(),
    };
    if text.contains('\0') {
        return refuse("it is not text in UTF-8, UTF-16 or Windows-1252");
    }
    Ok(text)
}

/// The text with line feeds for all line ends, and without a byte-order mark before it or padding
/// and DOS's Ctrl-Z after it.
pub fn tidy(text: &str) -> Cow<'_, str> {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    if !text.contains('\r') {
        return text.into();
    }
    let (mut tidy, mut rest) = (String::with_capacity(text.len()), text);
    while let Some((line, after)) = rest.split_once('\r') {
        tidy.extend([line, "\n"]);
        // A file that was converted to Windows' line ends twice has two returns before each feed.
        rest = after.strip_prefix('\n').or(after.strip_prefix("\r\n")).unwrap_or(after);
    }
    (tidy + rest).into()
}

/// Recognises UTF-16 by the zero half of each ASCII character.
fn wide(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(4096)];
    let end = head.iter().rposition(|&byte| byte != 0)?;
    let pairs = head[..=end].chunks_exact(2);
    let [high, low] = [0, 1].map(|half| pairs.clone().filter(|pair| pair[half] == 0).count());
    // A comment in another alphabet may fill most of the beginning.
    let prevails = |zeros: usize, others: usize| zeros > 4 * others && 50 * zeros > pairs.len();
    (prevails(low, high).then_some(UTF_16LE)).or(prevails(high, low).then_some(UTF_16BE))
}
