//! The `bvp` command, and what `control` shares with it.

use serde_json::json;
use tractable::formats::EquationFile;
use tractable::integrate::Observer;
use tractable::model::{Names, Probe, listed};
use tractable::transfer::{Accuracy, Condition, Options, Outcome, Solution, TransferError, solve};

use crate::Failure;
use crate::arguments::{Curve, CurveArguments};
use crate::console::Console;
use crate::curves::{Curves, Ending};
use crate::model::{Model, choose};
use crate::report::{BYTES_IN_A_TREE, Named, counted, number};
use crate::schedule::Schedule;

pub fn run(arguments: &Curve, console: Console) -> Result<(), Failure> {
    let model = Model::read(&arguments.model, console)?;
    let file = model.equation_file("boundary conditions")?;
    let (schedule, options) = setting(&model, &arguments.curves)?;
    let (system, unknowns) = (file.equations(), file.equations().unknowns());
    let (mut conditions, names) = stated_conditions(file);
    let at_start = |&(unknown, value): &(usize, f64)| Condition::at_start([(unknown, 1.0)], value);
    conditions.extend(file.initial_values().iter().map(at_start));
    let mut table = Table::create(arguments, unknowns, &schedule, console)?;

    match solve(system, schedule.span.clone(), &conditions, &options)? {
        Outcome::Unique(solution) => {
            table.fill(|t| solution.at(t));
            table.finish(solution.accuracy(), &options, json!({}), Vec::new())
        }
        Outcome::Family { particular, basis, .. } => {
            if console.json {
                schedule.check_held(
                    table.probes.len() * (basis.len() + 1),
                    BYTES_IN_A_TREE,
                    "a family of solutions",
                )?;
            }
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

/// The conditions of the `bc` lines, and what messages call them and then the `init` values.
pub fn stated_conditions(file: &EquationFile) -> (Vec<Condition>, Vec<String>) {
    let (stated, unknowns) = (file.boundary_conditions().iter(), file.equations().unknowns());
    let conditions =
        stated.clone().map(|own| Condition::new(&*own.at_start, &*own.at_end, own.value));
    let initial =
        |&(j, value): &(usize, f64)| format!("`init {} = {}`", &unknowns[j], number(value));
    let lines = stated.map(|own| format!("line {}", own.line));
    (conditions.collect(), lines.chain(file.initial_values().iter().map(initial)).collect())
}

/// The interval and the tolerances. Conditions at the end move with it.
pub fn setting(model: &Model, arguments: &CurveArguments) -> Result<(Schedule, Options), Failure> {
    let schedule = Schedule::new(model, arguments)?;
    if schedule.end() < model.start_time() {
        let start = number(model.start_time());
        return Err(Failure::usage(format!("--until must lie after the start, {start}")));
    }
    let mut options = Options::default();
    (options.rtol, options.atol) = (arguments.rtol.unwrap_or(options.rtol), arguments.atol);
    Ok((schedule, options))
}

/// The outputs of a solution that is known at all times.
pub struct Table {
    curves: Curves,
    probes: Vec<Probe>,
    times: Vec<f64>,
}

impl Table {
    pub fn create(
        arguments: &Curve,
        unknowns: &Names,
        schedule: &Schedule,
        console: Console,
    ) -> Result<Self, Failure> {
        let probes = choose(&[], unknowns, &arguments.curves.probes)?;
        let names: Names = probes.iter().map(|probe| &probe.name).collect();
        let title = arguments.model.path.display().to_string();
        let curves = Curves::create(&arguments.curves, &title, names, schedule, console)?;
        let times = schedule.output.times(&schedule.span)?;
        Ok(Self { curves, probes, times })
    }

    fn row(&self, x: Option<Vec<f64>>) -> Vec<f64> {
        let x = x.expect("the output times lie within the span");
        let value = |probe: &Probe| probe.unknowns.iter().map(|&(j, weight)| weight * x[j]).sum();
        self.probes.iter().map(value).collect()
    }

    pub fn fill(&mut self, solution: impl Fn(f64) -> Option<Vec<f64>>) {
        for &t in &self.times {
            let row = self.row(solution(t));
            if self.curves.row(t, &row).is_break() {
                break;
            }
        }
    }

    fn curves_of(&self, solution: &Solution) -> serde_json::Value {
        let rows: Vec<_> = self.times.iter().map(|&t| self.row(solution.at(t))).collect();
        let curves: Vec<Vec<_>> =
            (0..self.probes.len()).map(|k| rows.iter().map(|row| row[k]).collect()).collect();
        json!(Named(self.curves.names(), &curves))
    }

    pub fn finish(
        self,
        accuracy: Accuracy,
        options: &Options,
        mut keys: serde_json::Value,
        sections: Vec<String>,
    ) -> Result<(), Failure> {
        let Accuracy { error, drift, conditioning, steps, .. } = accuracy;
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
