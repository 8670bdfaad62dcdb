//! The parts of reports and JSON objects.

use serde::{Serialize, Serializer};
use tractable::model::Names;

/// A report shows at most this many rows of a table.
const MOST_ROWS: usize = 24;

/// What a number takes in a `serde_json::Value`, with the curve that it came from.
pub const BYTES_IN_A_TREE: usize = size_of::<serde_json::Value>() + size_of::<f64>();

/// Values by name, as a JSON object.
pub struct Named<'a, T>(pub &'a Names, pub &'a [T]);

impl<T: Serialize> Serialize for Named<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().zip(self.1))
    }
}

/// The hint for a table whose other rows only JSON has.
pub const JSON_HAS_ALL: &str = "--json gives all";

/// A table with a row of numbers for each of the first names. `hint` says how to see the others.
pub fn table<const N: usize>(
    headings: [&str; N],
    names: &Names,
    row: impl Fn(usize) -> [f64; N],
    hint: &str,
) -> String {
    let shown = || names.iter().take(MOST_ROWS);
    let width = shown().map(|name| name.chars().count()).max().unwrap_or(0);
    let line = |name: &str, cells: [String; N]| {
        format!("  {name:width$}{}", cells.map(|cell| format!("{cell:>15}")).concat())
    };
    let mut lines = vec![line("", headings.map(String::from))];
    lines.extend(shown().enumerate().map(|(k, name)| line(name, row(k).map(number))));
    if names.len() > MOST_ROWS {
        lines.push(format!("  and {} more; {hint}", names.len() - MOST_ROWS));
    }
    lines.join("\n")
}

/// A number to seven digits, without trailing zeros.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e7).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A count with its noun, such as `1 step` or `2 steps`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
