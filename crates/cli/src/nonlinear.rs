//! Equation files without constant matrices: their consistent start, and the analysis there.

use tractable::chain::LocalChain;
use tractable::decouple::{
    ConsistentPoint, DecoupleError, StartOptions, consistent_point, generic_chain,
};
use tractable::formats::EquationFile;

use crate::analyze::{CriticalPoint, Findings};
use crate::arguments::Analyze;
use crate::report::{Console, number};
use crate::{Failure, margins};

/// The start time, and what the file says of the start.
fn wanted(file: &EquationFile) -> (f64, StartOptions) {
    let (start, end) = file.interval().map_or((0.0, 0.0), |interval| interval.into_inner());
    let mut options =
        StartOptions::default().with_guess(file.guess()).with_fixed(file.initial_values());
    options.time_scale = (end - start).abs();
    (start, options)
}

/// What a chain at one point says of the file's system.
pub fn findings_of(chain: &LocalChain, file: &EquationFile) -> Findings {
    let certain = !chain.structure().margin().is_close();
    let mut findings =
        Findings::of_equations(chain.structure(), certain, &chain.culprits(), file.equations());
    if !certain {
        findings.explanation += "\nThis is not certain: a rank decision was close.";
    }
    findings
}

/// Adds to the error of a singular system who causes it.
pub fn explain(error: DecoupleError, file: &EquationFile) -> Failure {
    let (t, options) = wanted(file);
    match (&error, generic_chain(file.equations(), t, &options)) {
        (DecoupleError::Singular, Ok(chain)) => {
            Failure::computation(findings_of(&chain, file).explanation)
        }
        _ => error.into(),
    }
}

/// The consistent value that the file's `init` and `guess` lines choose.
pub fn start(file: &EquationFile) -> Result<ConsistentPoint, Failure> {
    let (t, options) = wanted(file);
    consistent_point(file.equations(), t, &options).map_err(|error| explain(error, file))
}

/// What it means that the start is a critical point.
pub fn criticality(level: usize) -> String {
    format!(
        "the start is a critical point: the rank of G{level} differs from that nearby, so solutions may end or branch"
    )
}

/// The analysis at the consistent start, or if there is none, near the guess.
pub fn analyze(
    file: &EquationFile,
    arguments: &Analyze,
    console: Console,
) -> Result<Findings, Failure> {
    if arguments.exact {
        return Err(Failure::usage("--exact needs a linear system with constant coefficients"));
    }
    let (t, options) = wanted(file);
    let (chain, level, place) = match consistent_point(file.equations(), t, &options) {
        Ok(point) => (point.chain, point.critical_level, "around the consistent start"),
        Err(DecoupleError::Singular) => {
            (generic_chain(file.equations(), t, &options)?, None, "around the guess")
        }
        Err(DecoupleError::Critical { level, .. }) => {
            let later = t + 1e-6 * options.time_scale.max(t.abs()).max(1e-3);
            console
                .tell("note", "the start time is critical, so the ranks are those just after it");
            (generic_chain(file.equations(), later, &options)?, Some(level), "around the guess")
        }
        Err(error) => return Err(error.into()),
    };
    let mut findings = findings_of(&chain, file);
    findings.explanation +=
        &format!("\nThe system is nonlinear, and this holds {place} at t = {}.", number(t));
    if let Some(level) = level {
        findings.explanation += &format!("\nBut {}.", criticality(level));
        findings.critical_points.push(CriticalPoint { t, level });
    }
    if let Some(path) = &arguments.plot {
        let times = [t, t + options.time_scale.max(f64::from(options.time_scale == 0.0))];
        margins::plot(path, &times.map(|t| (t, chain.structure(), chain.structure().ranks())))?;
    }
    Ok(findings)
}
