//! The `simulate` command.

use std::ops::RangeInclusive;

use tractable::circuit::Circuit;
use tractable::integrate::{IntegrateError, Options, Simulation};

use crate::analyze::{accept_circuit, regular_chain};
use crate::arguments::Simulate;
use crate::console::Console;
use crate::curves::Curves;
use crate::model::Model;
use crate::report::counted;
use crate::schedule::Schedule;
use crate::{Failure, nonlinear};

pub fn run(arguments: &Simulate, console: Console) -> Result<(), Failure> {
    let model = Model::read(&arguments.model, console)?;
    let schedule = Schedule::new(&model, &arguments.curves)?;
    let (span, most) = (schedule.span.clone(), Options::default().max_steps as f64);
    if arguments.max_step.is_some_and(|step| (span.end() - span.start()).abs() > most * step) {
        return Err(Failure::usage(format!("--max-step asks for more than {most:e} steps")));
    }
    if let Model::Circuit(circuit) = model {
        return run_circuit(*circuit, schedule, arguments, console);
    }
    let probes = model.probes(&arguments.curves.probes)?;
    let title = model.title(&arguments.model);
    let names = probes.iter().map(|probe| &probe.name).collect();
    let mut curves = Curves::create(&arguments.curves, &title, names, &schedule, console)?;

    let options = with_arguments(
        Options::default().with_probes(probes).with_output(schedule.output.clone()),
        arguments,
    );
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
    schedule: Schedule,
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
        &schedule,
        console,
    )?;

    let (analysis, sections) = accept_circuit(&circuit, circuit.analyze_for_start(), console)?;
    let run = circuit.simulation(
        &analysis,
        outputs,
        schedule.span.clone(),
        &with_arguments(circuit.options().with_output(schedule.output.clone()), arguments),
    )?;
    console.warn_all(&circuit.overridden_conditions(run.start()).unwrap_or_default());
    drop((circuit, analysis));

    let choice = run.choice();
    match run.run(&mut curves) {
        Ok(outcome) => curves.finish(outcome.stats, &outcome.incidents, choice, sections),
        Err(error) => Err(curves.abandon(error.into())),
    }
}

fn with_arguments(mut options: Options, arguments: &Simulate) -> Options {
    options.max_step = arguments.max_step.or(options.max_step);
    arguments
        .curves
        .apply(options)
        .with_method(arguments.method.into())
        .with_formulation(arguments.formulation.into())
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
