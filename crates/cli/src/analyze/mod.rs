//! The `analyze` command.

mod findings;
mod local;
mod margins;
mod sweep;

use tractable::chain::{Arithmetic, Chain, Options};
use tractable::circuit;
use tractable::formats::OutputFile;
use tractable::linalg::Residue;
use tractable::model::{Dae, LinearSystem, Pencil};

use crate::Failure;
use crate::arguments::Analyze;
use crate::console::Console;
use crate::model::Model;
pub use findings::Findings;

pub fn run(arguments: &Analyze, console: Console) -> Result<(), Failure> {
    let model = Model::read(&arguments.model, console)?;
    // A wrong path shows before the work is done.
    arguments.plot.as_ref().map(OutputFile::create).transpose()?;
    let findings = match &model {
        Model::Equations(written) if written.system.is_none() => {
            let (file, form) = (&written.file, written.file.equations().form());
            // A source inside a leading term, as in (x - sin(t))', leaves the pencil as it is.
            let expanded = form.is_constant().then(|| file.equations().to_standard_form());
            match expanded.and_then(|equations| equations.to_linear_system()) {
                Some(system) => of_constant(&model, &system, arguments)?,
                None if form.linear => sweep::analyze(file, arguments)?,
                None => local::analyze(file, arguments, console)?,
            }
        }
        Model::Circuit(circuit) => {
            let findings = Findings::of_circuit(&circuit.analyze_with(&chain_options(arguments)));
            plot_constant(&model, &findings, arguments)?;
            findings
        }
        _ => of_constant(&model, model.system()?, arguments)?,
    };
    // Freeing a large model takes time that no one needs to wait for.
    std::mem::forget(model);
    console.answer(&findings, &findings.sections())
}

fn of_constant(
    model: &Model,
    system: &LinearSystem,
    arguments: &Analyze,
) -> Result<Findings, Failure> {
    let findings =
        Findings::of_chain(&Chain::with_options(system.pencil(), &chain_options(arguments)), model);
    if arguments.exact && matches!(model, Model::Equations(_)) {
        check_rounding(system.pencil(), &findings.ranks)?;
    }
    plot_constant(model, &findings, arguments)?;
    Ok(findings)
}

fn chain_options(arguments: &Analyze) -> Options {
    Options::default().with_arithmetic(if arguments.exact {
        Arithmetic::Exact
    } else {
        Arithmetic::Automatic
    })
}

/// Draws margins that do not change in time, if a plot is wanted.
fn plot_constant(model: &Model, findings: &Findings, arguments: &Analyze) -> Result<(), Failure> {
    let Some(path) = &arguments.plot else { return Ok(()) };
    let (start, end) = model.interval().map_or((0.0, 1.0), |interval| interval.into_inner());
    margins::plot(path, &[start, end].map(|t| (t, &findings.structure, &findings.ranks[..])))
}

/// Refuses `exact` ranks that may only reflect how a file's coefficients were rounded.
fn check_rounding(pencil: &Pencil, exact: &[usize]) -> Result<(), Failure> {
    let mut values = pencil.leading().values().iter().chain(pencil.trailing().values());
    match values.find(|&&value| !Residue::is_short_decimal(value)) {
        Some(value) if Chain::new(pencil).ranks() != exact => Err(Failure::computation(format!(
            "--exact cannot decide this system: its ranks depend on how coefficients such as \
             {value} were rounded. Write them as plain decimals, or leave out --exact"
        ))),
        _ => Ok(()),
    }
}

/// The chain of a model that is to be solved, with its findings if a report will show them.
pub fn regular_chain(
    model: &Model,
    is_reported: bool,
    console: Console,
) -> Result<(Chain, Vec<String>), Failure> {
    if let Model::Circuit(circuit) = model {
        let (analysis, sections) = regular_circuit(circuit, console)?;
        return Ok((analysis.into_chain(), sections));
    }
    let system = model.system()?;
    let chain = Chain::new(system.pencil());
    let findings = (is_reported || !chain.is_regular()).then(|| Findings::of_chain(&chain, model));
    let sections = accept(findings, chain.margin().is_close(), console)?;
    Ok((chain, sections))
}

/// The analysis of a circuit that is to be solved, and the report's sections on it.
pub fn regular_circuit(
    circuit: &circuit::Circuit,
    console: Console,
) -> Result<(circuit::Analysis, Vec<String>), Failure> {
    accept_circuit(circuit, circuit.analyze(), console)
}

/// The same for an analysis that has been made.
pub fn accept_circuit(
    circuit: &circuit::Circuit,
    analysis: circuit::Analysis,
    console: Console,
) -> Result<(circuit::Analysis, Vec<String>), Failure> {
    // A nonlinear circuit's solvers do not use this chain's vectors.
    let is_close = circuit.linear_system().is_some() && analysis.chain().margin().is_close();
    let sections = accept(Some(Findings::of_circuit(&analysis)), is_close, console)?;
    Ok((analysis, sections))
}

fn accept(
    findings: Option<Findings>,
    is_close: bool,
    console: Console,
) -> Result<Vec<String>, Failure> {
    if let Some(findings) = findings.as_ref().filter(|findings| !findings.regular) {
        return Err(Failure::computation(&findings.explanation));
    } else if is_close {
        let warning =
            "a rank decision was close in floating point, so the results may have lost many digits";
        console.warn(warning);
    }
    Ok(findings.map(|findings| findings.sections()).unwrap_or_default())
}
