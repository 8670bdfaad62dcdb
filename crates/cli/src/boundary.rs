//! The `bvp` command, and what `control` shares with it.

use std::ops::RangeInclusive;

use serde_json::json;
use tractable::formats::EquationFile;
use tractable::integrate::Output;
use tractable::model::{Names, Probe, listed};
use tractable::transfer::{Accuracy, Condition, Options, Outcome, Solution, TransferError, solve};

use crate::Failure;
use crate::arguments::{Curve, CurveArguments};
use crate::curves::{Curves, Ending};
use crate::model::{Model, choose};
use crate::report::{Console, Named, counted, number};

pub fn run(arguments: &Curve, console: Console) -> Result<(), Failure> {
    let model = Model::read(&arguments.model, console)?;
    let file = model.equation_file("boundary conditions")?;
    let (span, options) = setting(file, &arguments.curves)?;
    let (system, unknowns) = (file.equations(), file.equations().unknowns());
    let (mut conditions, mut names) = (Vec::new(), Vec::new());
    for stated in file.boundary_conditions() {
        conditions.push(Condition::new(&*stated.at_start, &*stated.at_end, stated.value));
        names.push(format!("line {}", stated.line));
    }
    for &(unknown, value) in file.initial_values() {
        conditions.push(Condition::at_start([(unknown, 1.0)], value));
        names.push(format!("`init {} = {}`", &unknowns[unknown], number(value)));
    }
    let mut table = Table::create(arguments, unknowns, span.clone(), console)?;

    match solve(system, span, &conditions, &options)? {
        Outcome::Unique(solution) => {
            table.fill(|t| solution.at(t));
            table.finish(solution.accuracy(), &options, json!({}), Vec::new())
        }
        Outcome::Family { particular, basis, .. } => {
            let curves = |solution: &Solution| table.curves_of(solution);
            let results = || {
                let basis: Vec<_> = basis.iter().map(curves).collect();
                json!({ "dimension": basis.len(), "t": table.times, "particular": curves(&particular), "basis": basis })
            };
            let message = format!(
                "the solution is not unique: the conditions leave a family of dimension {}",
                basis.len()
            );
            let advice = format!(
                "add {}; --json gives one solution and a basis",
                counted(basis.len(), "independent condition")
            );
            Err(Failure::computation(message).with_advice(advice).with_results(if console.json {
                results()
            } else {
                json!({})
            }))
        }
        Outcome::Conflict { conditions, .. } => {
            let names: Vec<_> = conditions.iter().map(|&k| &names[k]).collect();
            let message = match names[..] {
                [name] => format!(
                    "there is no solution: the condition of {name} contradicts the equations"
                ),
                _ => format!(
                    "there is no solution: the equations do not allow the conditions of {} together",
                    listed(&names)
                ),
            };
            Err(Failure::computation(message).with_results(json!({ "conflict": names })))
        }
        other => Err(Failure::computation(format!("there is no single solution: {other:?}"))),
    }
}

/// The interval and the tolerances. Conditions at the end move with it.
pub fn setting(
    file: &EquationFile,
    arguments: &CurveArguments,
) -> Result<(RangeInclusive<f64>, Options), Failure> {
    let start = file.interval().map_or(0.0, |interval| *interval.start());
    let end = arguments.until.or(file.interval().map(|interval| *interval.end()));
    let end = end.ok_or_else(|| {
        Failure::usage("the model has no end time: add a `time` line, or give --until")
    })?;
    if end <= start {
        return Err(Failure::usage(format!(
            "the end time must lie after the start, {}",
            number(start)
        )));
    }
    let mut options = Options::default();
    (options.rtol, options.atol) = (arguments.rtol.unwrap_or(options.rtol), arguments.atol);
    Ok((start..=end, options))
}

/// The outputs of a solution that is known at all times.
pub struct Table {
    curves: Curves,
    names: Names,
    probes: Vec<Probe>,
    times: Vec<f64>,
}

impl Table {
    pub fn create(
        arguments: &Curve,
        unknowns: &Names,
        span: RangeInclusive<f64>,
        console: Console,
    ) -> Result<Self, Failure> {
        let mut probes = choose(&[], unknowns, &arguments.curves.probes)?;
        let mut seen = std::collections::HashSet::new();
        probes.retain(|probe| seen.insert(probe.name.clone()));
        let names: Names = probes.iter().map(|probe| &probe.name).collect();
        let times = Output::Points(arguments.curves.points.unwrap_or(1001)).times(&span)?;
        let title = arguments.model.path.display().to_string();
        let curves = Curves::create(&arguments.curves, &title, names.clone(), span, console)?;
        Ok(Self { curves, names, probes, times })
    }

    fn row(&self, x: &[f64]) -> Vec<f64> {
        let value = |probe: &Probe| probe.unknowns.iter().map(|&(j, weight)| weight * x[j]).sum();
        self.probes.iter().map(value).collect()
    }

    pub fn fill(&mut self, solution: impl Fn(f64) -> Vec<f64>) {
        use tractable::integrate::Observer;
        for &t in &self.times {
            let row = self.row(&solution(t));
            if self.curves.row(t, &row).is_break() {
                break;
            }
        }
    }

    fn curves_of(&self, solution: &Solution) -> serde_json::Value {
        let rows: Vec<_> = self.times.iter().map(|&t| self.row(&solution.at(t))).collect();
        let curves: Vec<Vec<_>> =
            (0..self.probes.len()).map(|k| rows.iter().map(|row| row[k]).collect()).collect();
        json!(Named(&self.names, &curves))
    }

    pub fn finish(
        self,
        accuracy: Accuracy,
        options: &Options,
        mut keys: serde_json::Value,
        sections: Vec<String>,
    ) -> Result<(), Failure> {
        let Accuracy { error, drift, conditioning, steps, .. } = accuracy;
        // Runs that stay this far apart share their rounding, so their distance no longer bounds the error.
        if error > (30.0 * options.rtol).max(1e-3) {
            return Err(Failure::computation(
                "the problem is too ill-conditioned: runs at tighter and tighter tolerances do not settle",
            ).with_advice("a mode that grows needs a condition at the end towards which it grows"));
        }
        keys["stats"] =
            json!({ "steps": steps, "error": error, "drift": drift, "conditioning": conditioning });
        let doubt = format!(
            "the error may be as large as {error:.1e} of the solution's size, since the problem is ill-conditioned"
        );
        let how = format!(
            "Solved by transfer in {}. The error is below about {error:.1e} of the solution's size,\n\
             the invariant drifts by {drift:.1e}, and the conditioning is {conditioning:.1e}",
            counted(steps, "step")
        );
        let warnings = (error > 30.0 * options.rtol).then_some(doubt).into_iter().collect();
        self.curves.conclude(Ending { keys, warnings, sections, how })
    }
}

impl From<TransferError> for Failure {
    fn from(error: TransferError) -> Self {
        match error {
            TransferError::Argument { .. } => Self::usage(error),
            _ => Self::computation(error),
        }
    }
}
