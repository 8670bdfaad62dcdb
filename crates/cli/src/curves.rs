//! Where the rows of a solution go: files, the JSON object, the report and the progress bar.

use std::ops::{ControlFlow, RangeInclusive};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use tractable::formats::{CurveFormat, CurveWriter, FileError};
use tractable::integrate::{Choice, Observer, Stats};
use tractable::model::Names;

use crate::Failure;
use crate::arguments::CurveArguments;
use crate::report::{Console, Named, counted, number, table};

const TICKS: u64 = 1000;

/// JSON lists each curve whole, so all its numbers are held: here 4 GB.
const MOST_HELD: usize = 500_000_000;

pub struct Curves {
    console: Console,
    names: Names,
    span: RangeInclusive<f64>,
    writers: Vec<CurveWriter>,
    /// With `--json`, all times and values.
    times: Vec<f64>,
    held: Vec<Vec<f64>>,
    /// Otherwise, each curve's first, last, least and greatest value.
    outlines: Vec<[f64; 4]>,
    last_time: Option<f64>,
    bar: ProgressBar,
    failure: Option<Failure>,
}

#[derive(Serialize)]
struct Solution<'a> {
    t: &'a [f64],
    values: Named<'a, Vec<f64>>,
    #[serde(flatten)]
    keys: serde_json::Value,
    warnings: Vec<String>,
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
        span: RangeInclusive<f64>,
        console: Console,
    ) -> Result<Self, Failure> {
        let mut files = Vec::new();
        for path in &arguments.outputs {
            let unknown = || {
                Failure::usage(format!("-o {}: the name must end in .csv or .raw", path.display()))
            };
            files.push((path, CurveFormat::from_path(path).ok_or_else(unknown)?));
        }
        if let Some(path) = &arguments.plot {
            if CurveFormat::from_path(path) != Some(CurveFormat::Svg) {
                return Err(Failure::usage(format!(
                    "--plot {}: the name must end in .svg",
                    path.display()
                )));
            }
            files.push((path, CurveFormat::Svg));
        }
        let list: Vec<_> = names.iter().collect();
        let writers =
            files.into_iter().map(|(path, format)| CurveWriter::create(path, format, title, &list));
        let writers = writers.collect::<Result<_, _>>()?;

        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {elapsed}")
            .expect("the template is valid");
        let bar = ProgressBar::new(TICKS).with_style(style).with_finish(ProgressFinish::AndClear);
        let held = vec![Vec::new(); if console.json { names.len() } else { 0 }];
        Ok(Self {
            console,
            names,
            span,
            writers,
            times: Vec::new(),
            held,
            outlines: Vec::new(),
            last_time: None,
            bar,
            failure: None,
        })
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
    pub fn conclude(self, ending: Ending) -> Result<(), Failure> {
        let Ending { keys, warnings, mut sections, how } = ending;
        self.bar.finish_and_clear();
        if let Some(failure) = self.failure {
            return Err(failure);
        }
        self.writers.into_iter().try_for_each(CurveWriter::finish).map_err(Failure::computation)?;
        self.console.warn_all(&warnings);
        if self.console.json {
            let values = Named(&self.names, &self.held);
            return self.console.print_json(&Solution { t: &self.times, values, keys, warnings });
        }
        let (heads, hint) =
            (["first", "last", "least", "greatest"], "--probe chooses, and -o writes all");
        sections.push(format!("{how}:\n{}", table(heads, &self.names, |k| self.outlines[k], hint)));
        self.console.print_report(&sections)
    }

    /// Adds to the failure of a run what it had computed. The files stay as they were.
    pub fn abandon(self, failure: Failure) -> Failure {
        self.bar.finish_and_clear();
        let rows = serde_json::json!({ "t": self.times, "values": Named(&self.names, &self.held) });
        match self.last_time {
            Some(_) if self.console.json => failure.with_results(rows),
            Some(t) => failure.with_advice(format!(
                "--until {t} gives the solution up to the last output before that"
            )),
            None => failure,
        }
    }

    fn record(&mut self, t: f64, values: &[f64]) -> Result<(), Failure> {
        let written: Result<(), FileError> =
            self.writers.iter_mut().try_for_each(|writer| writer.write_row(t, values));
        written.map_err(Failure::computation)?;
        self.last_time = (t != *self.span.start()).then_some(t);
        if self.console.json {
            if self.times.len() * (values.len() + 1) > MOST_HELD {
                let advice = "choose outputs with --probe or --points, or write them with -o and without --json";
                return Err(Failure::computation(format!(
                    "there are too many numbers for one JSON object: {advice}"
                )));
            }
            self.times.push(t);
            self.held.iter_mut().zip(values).for_each(|(curve, &value)| curve.push(value));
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
        let share = (t - self.span.start()) / (self.span.end() - self.span.start());
        let ticks = (share * TICKS as f64) as u64;
        if ticks != self.bar.position() {
            self.bar.set_position(ticks);
        }
        ControlFlow::Continue(())
    }
}
