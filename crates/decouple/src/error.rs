//! Why a system cannot be decoupled or initialised.

use tractable_linalg::FactorError;
use tractable_model::ModelError;

/// Why a system cannot be decoupled or initialised.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum DecoupleError {
    /// The system is singular, so it has no solution or infinitely many.
    #[error("the system is singular: it has no solution or infinitely many")]
    Singular,
    /// The chain found the system regular, but its last matrix cannot be factored.
    #[error("the system is regular, but too close to a singular one for double precision")]
    Factor(#[source] FactorError),
    /// The parts of the problem do not fit each other.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// A value of the guess is infinite or not a number.
    #[error("the guess for {unknown} is not finite")]
    Guess {
        /// The unknown's name.
        unknown: String,
    },
    /// The solution needs a derivative that a source does not have.
    #[error("the solution needs derivative {order} of {input}, which is not finite at t = {t:e}")]
    Input {
        /// The source's name.
        input: String,
        /// The derivative, where 0 is the value.
        order: usize,
        /// The time.
        t: f64,
    },
    /// No value was found that meets the equations to rounding.
    #[error(
        "equation {} keeps a relative residual of {residual:.1e}: the system is too \
         ill-conditioned for double precision",
        equation + 1
    )]
    Residual {
        /// The equation with the largest residual, from 0.
        equation: usize,
        /// That residual.
        residual: f64,
    },
}
