//! The `control` command.

use serde_json::json;
use tractable::control::{ControlError, Options, Problem, Terms};
use tractable::formats::EquationFile;
use tractable::model::Names;

use crate::Failure;
use crate::arguments::Curve;
use crate::boundary::{Table, setting};
use crate::console::Console;
use crate::model::Model;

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
    let (states, controlled) = (file.equations().unknowns(), file.controlled()?);
    let problem = Problem::new(states, file.inputs(), |t, x, u| {
        let [running, terminal] = cost.symbols(t, x, u);
        Terms::new(controlled.residuals(t, x, u), running).with_terminal(terminal)
    })?;

    let unknowns = problem.optimality_system().unknowns();
    let mut table = Table::create(arguments, &distinct(unknowns), &schedule, console)?;
    let mut wanted = Options::default().with_guess(file.guess()).with_fixed(demanded(file)?);
    (wanted.rtol, wanted.atol) = (options.rtol, options.atol);
    let optimum = problem.solve(schedule.span.clone(), &wanted)?;

    table.fill(|t| optimum.at(t).map(|at| [at.states, at.inputs, at.costates].concat()));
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

impl From<ControlError> for Failure {
    fn from(error: ControlError) -> Self {
        match error {
            ControlError::Argument { .. } => Self::usage(error),
            _ => Self::computation(error),
        }
    }
}
