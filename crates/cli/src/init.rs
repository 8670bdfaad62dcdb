//! The `init` command.

use serde::Serialize;
use tractable::decouple::Decoupling;

use crate::Failure;
use crate::analyze::regular_chain;
use crate::arguments::ModelArguments;
use crate::model::Model;
use crate::report::{Console, Named, number, table};

#[derive(Serialize)]
struct Start<'a> {
    t: f64,
    values: Named<'a, f64>,
    residual: f64,
}

pub fn run(arguments: &ModelArguments, console: Console) -> Result<(), Failure> {
    let model = Model::read(arguments, console)?;
    let t = model.start_time();
    let (title, mut values, residual) = match &model {
        Model::Circuit(circuit) if circuit.transient().is_none() => {
            let point = circuit.operating_point()?;
            let residual = circuit.residual_at_rest(&point);
            ("The operating point".to_owned(), point, residual)
        }
        _ => {
            let (chain, _) = regular_chain(&model, false, console)?;
            let start = Decoupling::new(&chain)?.start(model.system()?, t, &model.guess()?)?;
            model.check_start(&start.values, console);
            (format!("A consistent start at t = {}", number(t)), start.values, start.residual)
        }
    };
    // Adding zero turns -0 into 0.
    values.iter_mut().for_each(|value| *value += 0.0);
    let names = model.system()?.unknowns();
    if console.json {
        return console.print_json(&Start { t, values: Named(names, &values), residual });
    }
    let table = table(["value"], names, |k| [values[k]], "--json gives all");
    console
        .print_report(&[format!("{title}, with a relative residual of {residual:.1e}:\n{table}")])
}
