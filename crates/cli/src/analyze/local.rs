//! The analysis of a nonlinear equation file, which holds around one point.

use tractable::decouple::{DecoupleError, consistent_point, generic_chain};
use tractable::formats::EquationFile;

use super::findings::{CriticalPoint, Findings};
use super::margins;
use crate::Failure;
use crate::arguments::Analyze;
use crate::console::Console;
use crate::nonlinear::{criticality, findings_of, wanted};
use crate::report::number;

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
