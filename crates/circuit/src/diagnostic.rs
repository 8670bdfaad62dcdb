//! Errors and notices about a netlist.

use std::fmt::{self, Display};
use std::path::PathBuf;

/// An error or a notice, with its place. It displays as `file:line: message`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The file, unless the netlist was given as text.
    pub file: Option<PathBuf>,
    /// The line, from 1, on which the card starts; none if the whole file is meant.
    pub line: Option<usize>,
    /// The cause.
    pub message: String,
}

impl Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{}:{line}: ", file.display())?,
            (Some(file), None) => write!(f, "{}: ", file.display())?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}

/// Why a netlist cannot be read. It displays one error a line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct ReadError {
    /// The errors, by file and line: at least one, and at most twenty.
    pub errors: Vec<Diagnostic>,
    /// How many more were found. Reading stops at a thousand.
    pub omitted: usize,
}

impl Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.errors.iter().map(Diagnostic::to_string).collect();
        f.write_str(&lines.join("\n"))?;
        if self.omitted > 0 {
            write!(f, "\nand {} more errors", self.omitted)?;
        }
        Ok(())
    }
}

/// Names for a sentence: the first few, and a count of the rest.
pub(crate) fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 8;
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(SHOWN).map(|name| name.as_ref().to_owned()).collect();
    match names.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

/// The end of a message about an unknown `name`.
pub(crate) fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    // A search through millions of names for each of many errors would take minutes.
    let near = tractable_model::expr::closest(name, known.into_iter().take(20_000));
    near.map(|near| format!("; did you mean `{near}`?")).unwrap_or_default()
}
