//! The `simulate` command.

use std::ops::RangeInclusive;

use tractable::circuit::Circuit;
use tractable::integrate::{IntegrateError, Options, Output, Simulation};

use crate::analyze::{regular_chain, regular_circuit};
use crate::arguments::{CurveArguments, Simulate};
use crate::curves::Curves;
use crate::model::Model;
use crate::report::{Console, counted, number};
use crate::{Failure, nonlinear};

/// More rows than this are taken for a slip in the output step.
const MOST_ROWS: f64 = 1e9;

pub fn run(arguments: &Simulate, console: Console) -> Result<(), Failure> {
    let model = Model::read(&arguments.model, console)?;
    let (end, output) = schedule(&model, &arguments.curves)?;
    if let Model::Circuit(circuit) = model {
        return run_circuit(*circuit, end, output, arguments, console);
    }
    let span = model.start_time()..=end;
    let probes = model.probes(&arguments.curves.probes)?;
    let title = arguments.model.path.display().to_string();
    let names = probes.iter().map(|probe| &probe.name).collect();
    let mut curves = Curves::create(&arguments.curves, &title, names, span.clone(), console)?;

    let options =
        with_arguments(Options::default().with_probes(probes).with_output(output), arguments);
    let (simulation, sections) = prepare(&model, span, options, console)?;
    drop(model);

    let choice = simulation.choice();
    match simulation.run(&mut curves) {
        Ok(summary) => curves.finish(summary.stats, &summary.warnings, choice, sections),
        Err(error) => Err(curves.abandon(error.into())),
    }
}

fn run_circuit(
    circuit: Circuit,
    end: f64,
    output: Output,
    arguments: &Simulate,
    console: Console,
) -> Result<(), Failure> {
    let wanted = &arguments.curves.probes;
    let outputs = if wanted.is_empty() {
        circuit.printed()
    } else {
        circuit.outputs(wanted).map_err(Failure::usage)?
    };
    let mut curves = Curves::create(
        &arguments.curves,
        circuit.title(),
        outputs.names().clone(),
        0.0..=end,
        console,
    )?;

    let (analysis, sections) = regular_circuit(&circuit, console)?;
    let run = circuit.start(
        &analysis,
        outputs,
        end,
        &with_arguments(circuit.options().with_output(output), arguments),
    )?;
    console.warn_all(&circuit.overridden_conditions(run.start()));
    drop((circuit, analysis));

    let choice = run.choice();
    match run.run(&mut curves) {
        Ok(outcome) => curves.finish(outcome.stats, &outcome.incidents, choice, sections),
        Err(error) => Err(curves.abandon(error.into())),
    }
}

fn with_arguments(mut options: Options, arguments: &Simulate) -> Options {
    options.rtol = arguments.curves.rtol.unwrap_or(options.rtol);
    (options.atol, options.max_step) =
        (arguments.curves.atol, arguments.max_step.or(options.max_step));
    options.with_method(arguments.method.into(), arguments.formulation.into())
}

/// The simulation, and the report's sections on the model.
fn prepare(
    model: &Model,
    span: RangeInclusive<f64>,
    options: Options,
    console: Console,
) -> Result<(Simulation, Vec<String>), Failure> {
    let Model::Equations(written) = model else {
        let (chain, sections) = regular_chain(model, !console.json, console)?;
        return Ok((
            Simulation::with_chain(
                model.system()?,
                &chain,
                span,
                &options.with_guess(model.guess()?),
            )?,
            sections,
        ));
    };
    let file = &written.file;
    let options = options.with_guess(file.guess()).with_fixed(file.initial_values());
    let simulation =
        Simulation::new(file.equations(), span, &options).map_err(|error| match error {
            IntegrateError::Start(error) => nonlinear::explain(error, file),
            other => other.into(),
        })?;
    let section = format!(
        "{}; index {}",
        counted(model.unknowns().len(), "unknown"),
        simulation.choice().index
    );
    Ok((simulation, vec![section]))
}

/// The end time, and the times of the outputs.
pub fn schedule(model: &Model, arguments: &CurveArguments) -> Result<(f64, Output), Failure> {
    let (card, hint) = match model {
        Model::Circuit(circuit) => (circuit.transient(), "add a .tran card, or give --until"),
        Model::Matrices(_) => (None, "give --until"),
        Model::Equations(_) => (None, "add a `time` line, or give --until"),
    };
    let end = arguments.until.or(model.interval().map(|interval| *interval.end()));
    let end = end.ok_or_else(|| Failure::usage(format!("the model has no end time: {hint}")))?;
    let first = card.map_or(model.start_time(), |card| card.start);
    // Only equation files can be solved backwards.
    if end == first || (end < first && !matches!(model, Model::Equations(_))) {
        return Err(Failure::usage(format!(
            "--until must lie after the first output time, {}",
            number(first)
        )));
    }
    let step = match (arguments.points, card.and_then(|card| card.step)) {
        (None, Some(step)) => step,
        (points, _) => (end - first).abs() / (points.unwrap_or(1001) - 1) as f64,
    };
    if (end - first).abs() / step > MOST_ROWS {
        return Err(Failure::usage(
            "the .tran step asks for more than 1e9 outputs: widen it, or give --points",
        ));
    }
    Ok((end, Output::Every { first, step }))
}
