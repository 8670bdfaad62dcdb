//! From what people type and paste to what the expression parser reads.
//!
//! Every rewriting keeps the length in bytes, so that a fault's place holds in the file too.

use crate::text::MINUS_SIGNS;

/// The text with typographic signs in ASCII.
pub(super) fn plain(text: &str) -> String {
    let (mut plain, mut padded_at) = (String::with_capacity(text.len()), 0);
    for (at, c) in text.char_indices() {
        match c {
            c if MINUS_SIGNS.contains(&c) => plain.push('-'),
            '\u{2032}' | '\u{2019}' | '\u{2018}' | '\u{b4}' | '\u{2bc}' | '\u{2b9}' => {
                plain.push('\'');
            }
            '\u{2033}' | '\u{201d}' => plain.push_str("''"),
            '\u{2034}' => plain.push_str("'''"),
            '\u{d7}' | '\u{b7}' | '\u{22c5}' | '\u{2217}' => plain.push('*'),
            '\u{f7}' | '\u{2215}' => plain.push('/'),
            '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}' => plain.push(' '),
            c if c.is_whitespace() && c != '\n' => plain.push(' '),
            c => plain.push(c),
        }
        // Padding waits for the end of what may be an exponent, so that 1e−3 stays whole.
        let end = at + c.len_utf8();
        if MINUS_SIGNS.contains(&c) {
            let after = text[end..].trim_start_matches(|c: char| c.is_ascii_digit());
            padded_at =
                if after.starts_with(['.', 'e', 'E']) { end } else { text.len() - after.len() };
        }
        if end >= padded_at {
            plain.extend(std::iter::repeat_n(' ', end - plain.len()));
        }
    }
    plain
}

/// The text with `x'(0)` turned into `x(0)'`, for the names that are `wanted`.
pub(super) fn primes_last(text: &str, wanted: impl Fn(&str) -> bool) -> String {
    let mut bytes = text.as_bytes().to_vec();
    let mut done = 0;
    for (prime, _) in text.match_indices('\'') {
        let before = text[..prime].trim_end_matches(is_name_part).len();
        if prime < done || !wanted(&text[before..prime]) {
            continue;
        }
        let after = text[prime..].trim_start_matches(['\'', ' ']);
        if !after.starts_with('(') {
            continue;
        }
        let mut depth = 0;
        let close = after.find(|c| {
            depth += i64::from(c == '(') - i64::from(c == ')');
            depth == 0
        });
        let Some(close) = close else { break };
        let open = text.len() - after.len();
        done = open + close + 1;
        bytes[prime..done].rotate_left(open - prime);
    }
    String::from_utf8(bytes).expect("only whole characters were moved")
}

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The letters, digits and underscores with which the text starts, and the rest without blanks.
pub(super) fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_at(text.find(|c| !is_name_part(c)).unwrap_or(text.len()));
    (word, rest.trim_start())
}

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_numeric()) && text.chars().all(is_name_part)
}

/// Whether a call of `name` means the built-in function even if the file declares that name. The
/// list never grows: a function that is added must yield to the names in older files.
pub(super) fn is_function(name: &str) -> bool {
    const FUNCTIONS: &str = "sin cos tan asin acos atan arctan atan2 sinh cosh tanh asinh acosh \
                             atanh exp log ln log10 sqrt pow abs min max sign floor ceil";
    FUNCTIONS.split(' ').any(|function| function == name)
}

/// The parts between the commas that stand outside brackets. A last comma is passed over.
pub(super) fn items(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let parts = text.strip_suffix(',').unwrap_or(text).split(|c| {
        depth += i64::from(c == '(') - i64::from(c == ')');
        c == ',' && depth <= 0
    });
    parts.map(str::trim).collect()
}
