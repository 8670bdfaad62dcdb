//! Regularizing a netlist by resistors.

use std::io::Write;

use serde_json::json;
use tractable::circuit::{Circuit, Correction, CorrectionError, Placement};
use tractable::formats::OutputFile;
use tractable::integrate::Output;
use tractable::model::listed;

use super::Arguments;
use super::comparison::{Comparison, MOST_PLOTTED};
use crate::Failure;
use crate::console::Console;
use crate::curves::Ending;
use crate::interrupt::deliver;
use crate::model::Model;
use crate::report::{counted, number};
use crate::schedule::Schedule;

/// Corrects the netlist, and writes it if that is asked for.
pub fn correct(arguments: &Arguments, eps: f64) -> Result<Correction, Failure> {
    let file = arguments.netlist.as_ref().map(OutputFile::create).transpose()?;
    let correction =
        Correction::from_file(&arguments.model.path, eps).map_err(|error| match error {
            CorrectionError::Eps | CorrectionError::Read(_) => Failure::usage(error),
            _ => Failure::computation(error),
        })?;
    if let Some((mut file, path)) = file.zip(arguments.netlist.as_ref()) {
        // A failure here is that of `finish` too, which names the file.
        _ = file.write_all(correction.netlist.as_bytes());
        deliver(path, || file.finish())?;
    }
    Ok(correction)
}

pub fn run(
    arguments: &Arguments,
    model: &Model,
    original: &Circuit,
    console: Console,
) -> Result<(), Failure> {
    let is_plain =
        arguments.order.is_none() && arguments.extrapolate.is_none() && arguments.start.is_none();
    let eps = arguments.eps.filter(|_| is_plain).ok_or_else(|| {
        Failure::usage(
            "resistors take --eps alone; --order, --extrapolate, --start, --noise and --tolerance \
             need a linear model and another --method",
        )
    })?;
    let Correction { circuit, resistors, .. } = correct(arguments, eps)?;
    let analysis = circuit.analyze();
    let phrases: Vec<_> = resistors.iter().map(ToString::to_string).collect();
    let section = match phrases.len() {
        0 => "The index is at most 1 already, so no resistor is added".into(),
        count => format!(
            "With eps = {}, the index is 1 after adding {}: {}",
            number(eps),
            counted(count, "resistor"),
            listed(&phrases)
        ),
    };
    let listing = resistors.iter().map(|resistor| {
        let placement = if resistor.placement == Placement::Across { "across" } else { "series" };
        json!({ "element": resistor.element, "placement": placement, "ohms": resistor.ohms })
    });
    let mut keys =
        json!({ "eps": eps, "index": analysis.index(), "resistors": listing.collect::<Vec<_>>() });
    if model.interval().is_none() && arguments.curves.until.is_none() && arguments.netlist.is_some()
    {
        return console.answer(&keys, &[section]);
    }

    let schedule = Schedule::new(model, &arguments.curves)?;
    let end = schedule.end();
    let mut names = arguments.curves.probes.clone();
    if names.is_empty() {
        names = original.printed().names().iter().map(String::from).collect();
    }
    let outputs = circuit.outputs(&names).map_err(Failure::usage)?;
    let mut comparison = Comparison::create(
        arguments,
        original.title(),
        outputs.names().clone(),
        &schedule,
        console,
    )?;
    let options = arguments.curves.apply(circuit.options().with_output(schedule.output.clone()));
    let run = circuit.simulation(&analysis, outputs, 0.0..=end, &options)?;
    let choice = run.choice();
    let outcome = match run.run(&mut comparison) {
        Ok(outcome) => outcome,
        Err(error) => return Err(comparison.abandon(error)),
    };
    let mut ending = Ending::of_integration(outcome.stats, &outcome.incidents, choice, end);
    super::merge(&mut keys, ending.keys.take());
    let plotted: Vec<_> = comparison.names().iter().take(MOST_PLOTTED).map(String::from).collect();
    let unchanged = |times: &[f64]| {
        let (outputs, options) = (
            original.outputs(&plotted).map_err(Failure::usage)?,
            options.with_output(Output::Times(times.into())),
        );
        Ok(original.simulation(&original.analyze(), outputs, 0.0..=end, &options)?.solve()?.curves)
    };
    comparison.conclude(Ending { keys, sections: vec![section], ..ending }, unchanged, &[])
}
