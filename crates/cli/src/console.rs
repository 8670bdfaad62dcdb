//! Standard output and standard error. All text leaves here, and loses its control characters.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};
use tractable::formats::printable;

use crate::{Failure, progress};

#[derive(Clone, Copy)]
pub struct Console {
    pub json: bool,
}

/// The warnings so far, which the JSON object repeats.
fn warnings() -> MutexGuard<'static, Vec<String>> {
    static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());
    WARNINGS.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Console {
    pub fn tell(self, label: &str, message: impl Display) {
        self.tell_styled(&plain(&format!("{label}: {message}")));
    }

    /// Writes text that is safe already to standard error, whose failure is no reason to stop.
    pub fn tell_styled(self, text: &str) {
        progress::clear();
        _ = writeln!(io::stderr(), "{text}");
    }

    pub fn warn(self, warning: impl Display) {
        self.warn_all(&[warning]);
    }

    /// Writes the first few warnings, and the number of the others.
    pub fn warn_all(self, all: &[impl Display]) {
        const MOST: usize = 10;
        all.iter().take(MOST).for_each(|warning| self.tell("warning", warning));
        if all.len() > MOST {
            self.tell("warning", format_args!("and {} more like these", all.len() - MOST));
        }
        warnings().extend(all.iter().map(ToString::to_string));
    }

    /// Prints the object or the report, whichever is asked for.
    pub fn answer(self, object: &impl Serialize, sections: &[String]) -> Result<(), Failure> {
        if self.json { self.print_json(object) } else { self.print_report(sections) }
    }

    pub fn print_json(self, object: &impl Serialize) -> Result<(), Failure> {
        #[derive(Serialize)]
        struct Whole<'a, T> {
            #[serde(flatten)]
            object: &'a T,
            warnings: &'a [String],
        }
        print(|out| {
            let mut serializer = Serializer::with_formatter(&mut *out, Escaping);
            Whole { object, warnings: &warnings() }.serialize(&mut serializer)?;
            writeln!(out)
        })
    }

    /// Prints the sections with a blank line between them.
    pub fn print_report(self, sections: &[String]) -> Result<(), Failure> {
        print(|out| writeln!(out, "{}", plain(&sections.join("\n\n"))))
    }
}

/// Lines of text that cannot steer a terminal.
pub fn plain(text: &str) -> String {
    text.chars().map(|c| if c == '\n' { c } else { printable(c) }).collect()
}

fn print(
    write: impl FnOnce(&mut BufWriter<io::StdoutLock>) -> io::Result<()>,
) -> Result<(), Failure> {
    progress::clear();
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    printed(write(&mut out).and_then(|()| out.flush()))
}

/// Judges a write to standard output. A reader that has seen enough, such as `head`, is no failure.
pub fn printed(outcome: io::Result<()>) -> Result<(), Failure> {
    match outcome {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::computation(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Also escapes the control characters that JSON allows, since it is read on terminals too.
struct Escaping;

impl Formatter for Escaping {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        let mut done = 0;
        for (place, found) in text.match_indices(|c| printable(c) != c) {
            out.write_all(&text.as_bytes()[done..place])?;
            found.encode_utf16().try_for_each(|unit| write!(out, "\\u{unit:04x}"))?;
            done = place + found.len();
        }
        out.write_all(&text.as_bytes()[done..])
    }
}
