//! What can go wrong in an integration.

use std::fmt;

use tractable_decouple::DecoupleError;
use tractable_linalg::FactorError;

/// Why an integration could not start or go on.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum IntegrateError {
    /// An option or the time span makes no sense.
    #[error("{option} {requirement}")]
    Option {
        /// The option.
        option: &'static str,
        /// What it must be.
        requirement: &'static str,
    },
    /// The system has no consistent start.
    #[error(transparent)]
    Start(#[from] DecoupleError),
    /// A source is not finite, or changes too abruptly to be followed.
    #[error("{input} is not finite or not smooth near t = {t:e}")]
    Input {
        /// The source's name.
        input: String,
        /// The time.
        t: f64,
    },
    /// The solution has grown beyond the range of floating-point numbers.
    #[error("{unknown} overflows at t = {t:e}: the system is unstable")]
    Overflow {
        /// The largest unknown's name.
        unknown: String,
        /// The time.
        t: f64,
    },
    /// No step is short enough to meet the tolerance.
    #[error(
        "the error in {unknown} does not fall with the step at t = {t:e}, so rounding outweighs \
         the tolerance: loosen the absolute tolerance"
    )]
    Stalled {
        /// The name of the unknown with the largest error.
        unknown: String,
        /// The time.
        t: f64,
    },
    /// The steps are so short that the end is out of reach.
    #[error(
        "{steps} steps reached only t = {t:e}, since {unknown} changes within {step:.1e}: shorten \
         the time span, damp that oscillation, or allow more steps"
    )]
    TooManySteps {
        /// The steps taken.
        steps: usize,
        /// The name of the unknown that limits the step.
        unknown: String,
        /// The time.
        t: f64,
        /// The last step's length.
        step: f64,
    },
    /// The matrix of a step cannot be factored, whatever the step's length.
    #[error("the step from t = {t:e} cannot be solved")]
    Factor {
        /// The time.
        t: f64,
        /// The solver's reason.
        source: FactorError,
    },
}

/// Something that the results alone do not show.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// A source jumps where the system differentiates it. The true solution has an impulse there,
    /// and the results hold the values before and after it. Given once for each source.
    #[non_exhaustive]
    Impulse {
        /// The source's name.
        input: String,
        /// The first time at which it happens.
        t: f64,
        /// The derivative that jumps, where 0 is the value.
        order: usize,
    },
    /// A pulse is too short for double precision at its time, and the results leave it out. Given
    /// once for each source.
    #[non_exhaustive]
    LostPulse {
        /// The source's name.
        input: String,
        /// The first time at which it happens.
        t: f64,
    },
    /// Rounding errors exceed the tolerance, which was widened to them. Given once.
    #[non_exhaustive]
    Rounding {
        /// The unknown's name.
        unknown: String,
        /// The first time at which it happens.
        t: f64,
        /// The largest error to be expected in that unknown.
        error: f64,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Impulse { input, t, order } => {
                match order {
                    0 => write!(f, "{input} jumps")?,
                    1 => write!(f, "the slope of {input} jumps")?,
                    _ => write!(f, "derivative {order} of {input} jumps")?,
                }
                write!(
                    f,
                    " at t = {t:e}, and the system differentiates it: the true solution has an \
                     impulse there, which the results leave out. Smooth that edge to see it."
                )
            }
            Self::LostPulse { input, t } => write!(
                f,
                "a pulse of {input} is too short to resolve at t = {t:e}, and the results leave \
                 it out. Widen it, or move it closer to t = 0."
            ),
            Self::Rounding { unknown, t, error } => write!(
                f,
                "rounding limits the accuracy of {unknown} to about {error:.0e} from t = {t:e} \
                 on, which is more than the tolerance"
            ),
        }
    }
}
