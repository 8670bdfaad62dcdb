//! The `init` command.

use serde::Serialize;
use tractable::decouple::Decoupling;

use crate::analyze::{regular_chain, regular_circuit};
use crate::arguments::ModelArguments;
use crate::console::Console;
use crate::model::Model;
use crate::report::{JSON_HAS_ALL, Named, number, table};
use crate::{Failure, nonlinear};

#[derive(Serialize)]
struct Start<'a> {
    t: f64,
    values: Named<'a, f64>,
    residual: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    derivatives: Option<Named<'a, f64>>,
}

pub fn run(arguments: &ModelArguments, console: Console) -> Result<(), Failure> {
    let model = Model::read(arguments, console)?;
    let t = model.start_time();
    let mut title = format!("A consistent start at t = {}", number(t));
    let (mut values, mut derivatives, residual) = match &model {
        Model::Circuit(circuit) if circuit.transient().is_none() => {
            let point = circuit.operating_point()?;
            let residual = circuit.residual_at_rest(&point).unwrap_or(f64::NAN);
            title = "The operating point".into();
            (point, None, residual)
        }
        Model::Circuit(circuit) if circuit.linear_system().is_none() => {
            regular_circuit(circuit, console)?;
            let point = circuit.consistent_start()?;
            model.check_start(&point.values, console);
            (point.values, None, point.residual)
        }
        Model::Equations(written) => {
            let point = nonlinear::start(&written.file)?;
            point.critical_level.inspect(|&level| console.warn(nonlinear::criticality(level)));
            (point.values, point.derivatives, point.residual)
        }
        _ => {
            let (chain, _) = regular_chain(&model, false, console)?;
            let start = Decoupling::new(&chain)?.start(model.system()?, t, &model.guess()?)?;
            model.check_start(&start.values, console);
            (start.values, None, start.residual)
        }
    };
    // Adding zero turns -0 into 0.
    values.iter_mut().chain(derivatives.iter_mut().flatten()).for_each(|value| *value += 0.0);
    let names = model.unknowns();
    if console.json {
        let derivatives = derivatives.as_ref().map(|derivatives| Named(names, derivatives));
        return console.print_json(&Start {
            t,
            values: Named(names, &values),
            residual,
            derivatives,
        });
    }
    let table = match derivatives {
        Some(derivatives) => {
            table(["value", "derivative"], names, |k| [values[k], derivatives[k]], JSON_HAS_ALL)
        }
        None => table(["value"], names, |k| [values[k]], JSON_HAS_ALL),
    };
    console
        .print_report(&[format!("{title}, with a relative residual of {residual:.1e}:\n{table}")])
}
