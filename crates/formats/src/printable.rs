//! Names that stay text.

/// The character itself, or a stand-in if it could steer a terminal, reorder the text around it,
/// break a line or make XML invalid. Blanks become a space, and the others U+FFFD.
///
/// Every writer here treats names and titles so. Errors quote a file as it is, so a program that
/// shows them on a terminal should too.
///
/// ```
/// let shown: String = "a\x1b[2J\tµ".chars().map(tractable_formats::printable).collect();
/// assert_eq!(shown, "a\u{fffd}[2J µ");
/// ```
pub fn printable(character: char) -> char {
    let is_directional = matches!(
        character,
        '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
    );
    match character {
        '\t'..='\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => ' ',
        '\u{fffe}' | '\u{ffff}' => char::REPLACEMENT_CHARACTER,
        _ if character.is_control() || is_directional => char::REPLACEMENT_CHARACTER,
        _ => character,
    }
}
