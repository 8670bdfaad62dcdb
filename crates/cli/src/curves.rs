//! Where the rows of a solution go: files, the JSON object, the report and the progress bar.

use std::ops::{ControlFlow, RangeInclusive};
use std::path::{Path, PathBuf};

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use tractable::formats::{CurveFormat, CurveWriter};
use tractable::integrate::{Choice, Observer, Stats};
use tractable::model::Names;

use crate::arguments::CurveArguments;
use crate::console::Console;
use crate::report::{Named, counted, number, table};
use crate::schedule::Schedule;
use crate::{Failure, interrupt, progress};

pub struct Curves {
    console: Console,
    span: RangeInclusive<f64>,
    files: Vec<CurveFile>,
    /// The names, and with `--json` all times and values.
    rows: Rows,
    /// Otherwise, each curve's first, last, least and greatest value.
    outlines: Vec<[f64; 4]>,
    last_time: Option<f64>,
    failure: Option<Failure>,
}

/// The keys `t` and `values`.
pub struct Rows {
    names: Names,
    times: Vec<f64>,
    values: Vec<Vec<f64>>,
}

impl Serialize for Rows {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut keys = serializer.serialize_map(Some(2))?;
        keys.serialize_entry("t", &self.times)?;
        keys.serialize_entry("values", &Named(&self.names, &self.values))?;
        keys.end()
    }
}

#[derive(Serialize)]
struct Solution {
    #[serde(flatten)]
    rows: Rows,
    #[serde(flatten)]
    keys: serde_json::Value,
}

/// A writer of curves whose failures are the command's.
pub struct CurveFile(PathBuf, CurveWriter);

impl CurveFile {
    pub fn create(
        path: &Path,
        format: CurveFormat,
        title: &str,
        names: &[impl AsRef<str>],
    ) -> Result<Self, Failure> {
        Ok(Self(path.into(), CurveWriter::create(path, format, title, names)?))
    }

    pub fn write_row(&mut self, t: f64, values: &[f64]) -> Result<(), Failure> {
        self.1.write_row(t, values).map_err(Failure::computation)
    }

    pub fn finish(self) -> Result<(), Failure> {
        interrupt::deliver(&self.0, || self.1.finish())
    }
}

/// What a command has to say beside its curves.
pub struct Ending {
    /// Further keys of the JSON object.
    pub keys: serde_json::Value,
    pub warnings: Vec<String>,
    /// The report's first sections, and the sentence above its table.
    pub sections: Vec<String>,
    pub how: String,
}

impl Ending {
    pub fn of_integration(
        stats: Stats,
        warnings: &[impl ToString],
        choice: Choice,
        end: f64,
    ) -> Self {
        let counts = serde_json::json!({
            "steps": stats.steps,
            "rejected_steps": stats.rejected_steps,
            "corners": stats.corners,
            "events": stats.events,
            "residuals": stats.residuals,
            "jacobians": stats.jacobians,
            "factorizations": stats.factorizations,
            "solves": stats.solves,
        });
        let how = format!(
            "Solved up to t = {} by {choice}, in {} with {} and {}",
            number(end),
            counted(stats.steps, "step"),
            counted(stats.factorizations, "factorization"),
            counted(stats.solves, "solve"),
        );
        let keys = serde_json::json!({ "stats": counts, "method": choice.to_string() });
        let warnings = warnings.iter().map(ToString::to_string).collect();
        Self { keys, warnings, sections: Vec::new(), how }
    }
}

impl Curves {
    /// Opens the files, so that a wrong path shows before the work is done.
    pub fn create(
        arguments: &CurveArguments,
        title: &str,
        names: Names,
        schedule: &Schedule,
        console: Console,
    ) -> Result<Self, Failure> {
        if console.json {
            schedule
                .check_held(names.len(), 8, "--json")
                .map_err(|failure| failure.with_advice("-o without --json writes any number"))?;
        }
        let list: Vec<_> = names.iter().collect();
        let plot = arguments.plot.iter().map(|path| (path, CurveFormat::Svg));
        let wanted = arguments.outputs.iter().map(|(path, format)| (path, *format)).chain(plot);
        let files = wanted.map(|(path, format)| CurveFile::create(path, format, title, &list));
        let values = vec![Vec::new(); if console.json { names.len() } else { 0 }];
        Ok(Self {
            console,
            span: schedule.span.clone(),
            files: files.collect::<Result<_, _>>()?,
            rows: Rows { names, times: Vec::new(), values },
            outlines: Vec::new(),
            last_time: None,
            failure: None,
        })
    }

    pub fn names(&self) -> &Names {
        &self.rows.names
    }

    /// The failure to write that has stopped the run, if any.
    pub fn check(&mut self) -> Result<(), Failure> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Concludes an integration.
    pub fn finish(
        self,
        stats: Stats,
        warnings: &[impl std::fmt::Display],
        choice: Choice,
        sections: Vec<String>,
    ) -> Result<(), Failure> {
        let ending = Ending::of_integration(stats, warnings, choice, *self.span.end());
        self.conclude(Ending { sections, ..ending })
    }

    /// Completes the files, and prints the JSON object or the report.
    pub fn conclude(mut self, ending: Ending) -> Result<(), Failure> {
        let Ending { keys, warnings, mut sections, how } = ending;
        self.check()?;
        self.files.into_iter().try_for_each(CurveFile::finish)?;
        self.console.warn_all(&warnings);
        if self.console.json {
            return self.console.print_json(&Solution { rows: self.rows, keys });
        }
        let (heads, hint) =
            (["first", "last", "least", "greatest"], "--probe chooses, and -o writes all");
        sections.push(format!(
            "{how}:\n{}",
            table(heads, &self.rows.names, |k| self.outlines[k], hint)
        ));
        self.console.print_report(&sections)
    }

    /// Adds to the failure of a run what it had computed. The files stay as they were.
    pub fn abandon(self, failure: Failure) -> Failure {
        match self.last_time {
            Some(_) if self.console.json => failure.with_rows(self.rows),
            Some(t) => failure.with_advice(format!(
                "--until {t} gives the solution up to the last output before that"
            )),
            None => failure,
        }
    }

    fn record(&mut self, t: f64, values: &[f64]) -> Result<(), Failure> {
        self.files.iter_mut().try_for_each(|file| file.write_row(t, values))?;
        self.last_time = (t != *self.span.start()).then_some(t);
        if self.console.json {
            self.rows.times.push(t);
            self.rows.values.iter_mut().zip(values).for_each(|(curve, &value)| curve.push(value));
        } else if self.outlines.is_empty() {
            self.outlines = values.iter().map(|&value| [value; 4]).collect();
        } else {
            for ([_, last, least, greatest], &value) in self.outlines.iter_mut().zip(values) {
                (*last, *least, *greatest) = (value, least.min(value), greatest.max(value));
            }
        }
        Ok(())
    }
}

impl Observer for Curves {
    fn row(&mut self, t: f64, values: &[f64]) -> ControlFlow<()> {
        self.failure = self.record(t, values).err();
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn progress(&mut self, t: f64) -> ControlFlow<()> {
        progress::show((t - self.span.start()) / (self.span.end() - self.span.start()));
        ControlFlow::Continue(())
    }
}
