//! The `control` command.

use serde_json::json;
use tractable::control::{ControlError, Problem, Terms};
use tractable::decouple::{StartOptions, consistent_point};
use tractable::formats::EquationFile;
use tractable::model::Names;

use crate::Failure;
use crate::arguments::Curve;
use crate::boundary::{Table, setting};
use crate::console::Console;
use crate::model::Model;
use crate::report::number;

pub fn run(arguments: &Curve, console: Console) -> Result<(), Failure> {
    if !arguments.model.inputs.is_empty() {
        return Err(Failure::usage("control finds the inputs, so it takes no --input"));
    }
    let model = Model::read(&arguments.model, console)?;
    let file = model.equation_file("a cost")?;
    let cost = file.cost().filter(|_| !file.inputs().is_empty());
    let cost = cost.ok_or_else(|| {
        Failure::usage("a control problem needs an `input` line and a `minimize` line")
    })?;
    let (schedule, options) = setting(&model, &arguments.curves)?;
    let span = &schedule.span;
    let (states, controlled) = (file.equations().unknowns(), file.controlled()?);
    let problem = Problem::new(states, file.inputs(), |t, x, u| {
        let [running, terminal] = cost.symbols(t, x, u);
        Terms::new(controlled.residuals(t, x, u), running).with_terminal(terminal)
    })?;

    let unknowns = problem.optimality_system().unknowns();
    let mut table = Table::create(arguments, &distinct(unknowns), &schedule, console)?;
    let demanded = demanded(file)?;
    let start = start(file, &demanded, *span.start(), span.end() - span.start());
    let optimum = problem.solve(span.clone(), &start, &options)?;
    let first = optimum.at(*span.start()).states;
    let size = first.iter().chain(&start).fold(0f64, |most, x| x.abs().max(most));
    // A start at rest has no size of its own to measure rounding by.
    let later = [0.1, 0.37, 0.71]
        .map(|share| optimum.at(span.start() + share * (span.end() - span.start())));
    let reach = later
        .iter()
        .flat_map(|at| at.states.iter().chain(&at.inputs))
        .fold(0f64, |most, x| x.abs().max(most));
    let slack = (100.0 * options.rtol).clamp(1e-8, 1e-3) * size + options.rtol.max(1e-12) * reach;
    let is_missed = |&&(j, value): &&(usize, f64)| {
        optimum.open_states().contains(&j) && (first[j] - value).abs() > slack
    };
    if let Some(&(j, value)) = demanded.iter().find(is_missed) {
        return Err(Failure::computation(format!(
            "the optimum starts with {} = {}, not {}: only what the equations differentiate can be given a start",
            &states[j],
            number(first[j]),
            number(value),
        )));
    }

    table.fill(|t| {
        let at = optimum.at(t);
        [at.states, at.inputs, at.costates].concat()
    });
    let criteria = optimum.criteria();
    let keys = json!({ "cost": optimum.cost(), "criteria": { "equations": criteria.of_equations, "cost": criteria.of_cost } });
    let index = match (criteria.of_equations, criteria.of_cost) {
        (true, true) => "Both rank criteria hold, so the optimality system has index 1.",
        (true, false) => {
            "The rank criterion on the cost fails, so the optimality system has a higher index."
        }
        _ => {
            "The rank criterion on the equations fails, so the optimality system has a higher index."
        }
    };
    table.finish(
        optimum.accuracy(),
        &options,
        keys,
        vec![format!("The least cost is {:.10e}.\n{index}", optimum.cost())],
    )
}

/// The names, with a mark on a costate whose name the file has taken.
fn distinct(names: &Names) -> Names {
    let own = |(k, name): (usize, &str)| {
        if names.position(name) == Some(k) { name.to_owned() } else { format!("{name}*") }
    };
    names.iter().enumerate().map(own).collect()
}

/// The values that `init` lines and `bc` lines demand at the start.
fn demanded(file: &EquationFile) -> Result<Vec<(usize, f64)>, Failure> {
    let mut values = file.initial_values().to_vec();
    for condition in file.boundary_conditions() {
        let ([(unknown, weight)], []) = (&condition.at_start[..], &condition.at_end[..]) else {
            return Err(Failure::computation(format!(
                "line {}: a control problem takes only initial values of single unknowns; put a target for the end into `final(...)`",
                condition.line
            )));
        };
        values.push((*unknown, condition.value / weight));
    }
    Ok(values)
}

/// The start that `init` gives without inputs, or if they are needed for it, the stated values.
fn start(file: &EquationFile, demanded: &[(usize, f64)], t: f64, length: f64) -> Vec<f64> {
    let mut stated = file.guess().to_vec();
    demanded.iter().for_each(|&(j, value)| stated[j] = value);
    let mut options = StartOptions::default().with_guess(file.guess()).with_fixed(demanded);
    options.time_scale = length;
    consistent_point(file.equations(), t, &options).map_or(stated, |point| point.values)
}

impl From<ControlError> for Failure {
    fn from(error: ControlError) -> Self {
        match error {
            ControlError::Transfer(error) => error.into(),
            _ => Self::computation(error),
        }
    }
}
