//! Standard output and standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};

use serde::{Serialize, Serializer};
use tractable::model::Names;

use crate::Failure;

/// A report shows at most this many rows of a table.
const MOST_ROWS: usize = 24;

#[derive(Clone, Copy)]
pub struct Console {
    pub json: bool,
}

impl Console {
    /// Writes to standard error, whose failure is no reason to stop.
    pub fn tell(self, label: &str, message: impl Display) {
        let _ = writeln!(io::stderr(), "{label}: {message}");
    }

    /// Writes the first few warnings, and the number of the others.
    pub fn warn_all(self, warnings: &[impl Display]) {
        const MOST: usize = 10;
        warnings.iter().take(MOST).for_each(|warning| self.tell("warning", warning));
        if warnings.len() > MOST {
            self.tell("warning", format_args!("and {} more like these", warnings.len() - MOST));
        }
    }

    pub fn print_json(self, object: &impl Serialize) -> Result<(), Failure> {
        print(|out| {
            serde_json::to_writer(&mut *out, object)?;
            writeln!(out)
        })
    }

    /// Prints the sections with a blank line between them.
    pub fn print_report(self, sections: &[String]) -> Result<(), Failure> {
        print(|out| writeln!(out, "{}", sections.join("\n\n")))
    }
}

fn print(
    write: impl FnOnce(&mut BufWriter<io::StdoutLock>) -> io::Result<()>,
) -> Result<(), Failure> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        // A reader that has seen enough, such as `head`, is no failure.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::computation(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Values by name, as a JSON object.
pub struct Named<'a, T>(pub &'a Names, pub &'a [T]);

impl<T: Serialize> Serialize for Named<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().zip(self.1))
    }
}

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
