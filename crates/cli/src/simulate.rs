//! The `simulate` command.

use tractable::integrate::{Options, Output, Simulation};

use crate::Failure;
use crate::analyze::regular_chain;
use crate::arguments::{CurveArguments, Simulate};
use crate::curves::Curves;
use crate::model::Model;
use crate::report::{Console, number};

/// More rows than this are taken for a slip in the output step.
const MOST_ROWS: f64 = 1e9;

pub fn run(arguments: &Simulate, console: Console) -> Result<(), Failure> {
    let model = Model::read(&arguments.model, console)?;
    let (end, output) = schedule(&model, &arguments.curves)?;
    let span = model.start_time()..=end;
    let probes = model.probes(&arguments.curves.probes)?;
    let title = match &model {
        Model::Circuit(circuit) => circuit.title().to_owned(),
        _ => arguments.model.path.display().to_string(),
    };
    let names = probes.iter().map(|probe| &probe.name).collect();
    let mut curves = Curves::create(&arguments.curves, &title, names, span.clone(), console)?;

    let (chain, sections) = regular_chain(&model, !console.json, console)?;
    let mut options =
        Options::default().with_guess(model.guess()?).with_probes(probes).with_output(output);
    options.rtol = arguments.curves.rtol.unwrap_or(options.rtol);
    options.atol = arguments.curves.atol;
    let simulation = Simulation::with_chain(model.system()?, &chain, span, &options)?;
    model.check_start(simulation.start(), console);
    drop((model, chain, options));

    let summary = simulation.run(&mut curves)?;
    curves.finish(&summary, sections)
}

/// The end time, and the times of the outputs.
fn schedule(model: &Model, arguments: &CurveArguments) -> Result<(f64, Output), Failure> {
    let (card, hint) = match model {
        Model::Circuit(circuit) => (circuit.transient(), "add a .tran card, or give --until"),
        Model::Matrices(_) => (None, "give --until"),
        Model::Equations(_) => (None, "add a `time` line, or give --until"),
    };
    let end = arguments.until.or(model.interval().map(|interval| *interval.end()));
    let end = end.ok_or_else(|| Failure::usage(format!("the model has no end time: {hint}")))?;
    let first = card.map_or(model.start_time(), |card| card.start);
    if end <= first {
        return Err(Failure::usage(format!(
            "--until must lie after the first output time, {}",
            number(first)
        )));
    }
    let step = match (arguments.points, card.and_then(|card| card.step)) {
        (None, Some(step)) => step,
        (points, _) => (end - first) / (points.unwrap_or(1001) - 1) as f64,
    };
    if (end - first) / step > MOST_ROWS {
        return Err(Failure::usage(
            "the .tran step asks for more than 1e9 outputs: widen it, or give --points",
        ));
    }
    Ok((end, Output::Every { first, step }))
}
