//! Equation files without constant matrices: their consistent start.

use tractable::chain::LocalChain;
use tractable::decouple::{
    ConsistentPoint, DecoupleError, StartOptions, consistent_point, generic_chain,
};
use tractable::formats::EquationFile;

use crate::Failure;
use crate::analyze::Findings;

/// The start time, and what the file says of the start.
pub fn wanted(file: &EquationFile) -> (f64, StartOptions) {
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
        (DecoupleError::Singular, Ok(chain)) if chain.structure().is_regular() => {
            Failure::computation("the system is regular near the guess, but its ranks are lost at this start and time scale")
                .with_advice("try another guess, or an --until nearer to the model's own times")
        }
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
