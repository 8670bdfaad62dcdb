//! Where the optimum starts, and how accurately it is found.

use crate::ControlError;

/// The start and the tolerances.
///
/// The start is the consistent value that `guess` and `fixed` give while the inputs are zero, or if
/// there is none, the guess with the fixed values in place. Of it, the optimum keeps `A D x`: what
/// the equations differentiate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The error allowed, as a share of the solution's size. Default: 1e-6.
    pub rtol: f64,
    /// A bound on the absolute error of each step, for solutions that pass through many decades.
    /// Default: none.
    pub atol: Option<f64>,
    /// The start takes its dynamic part from these states. Default: none, which stands for zero.
    pub guess: Option<Vec<f64>>,
    /// `(state, value)` pairs that must hold at the start. Default: none.
    pub fixed: Vec<(usize, f64)>,
}

impl Default for Options {
    fn default() -> Self {
        let tractable_transfer::Options { rtol, atol, .. } = Default::default();
        Self { rtol, atol, guess: None, fixed: Vec::new() }
    }
}

impl Options {
    /// These options with another relative tolerance.
    #[must_use]
    pub fn with_rtol(self, rtol: f64) -> Self {
        Self { rtol, ..self }
    }

    /// These options with an absolute tolerance.
    #[must_use]
    pub fn with_atol(self, atol: f64) -> Self {
        Self { atol: Some(atol), ..self }
    }

    /// These options with a guess for the start.
    #[must_use]
    pub fn with_guess(self, guess: impl Into<Vec<f64>>) -> Self {
        Self { guess: Some(guess.into()), ..self }
    }

    /// These options with values that must hold at the start.
    #[must_use]
    pub fn with_fixed(self, fixed: impl Into<Vec<(usize, f64)>>) -> Self {
        Self { fixed: fixed.into(), ..self }
    }

    /// The tolerances, which the transfer validates.
    pub(crate) fn of_transfer(&self) -> tractable_transfer::Options {
        let mut options = tractable_transfer::Options::default();
        (options.rtol, options.atol) = (self.rtol, self.atol);
        options
    }

    pub(crate) fn validate(&self, states: usize) -> Result<(), ControlError> {
        let fits = |guess: &Vec<f64>| guess.len() == states && guess.iter().all(|x| x.is_finite());
        let (argument, requirement) = if !self.guess.as_ref().is_none_or(fits) {
            ("the guess", "must have a finite value for each state")
        } else if !self.fixed.iter().all(|&(j, value)| j < states && value.is_finite()) {
            ("a fixed value", "must be finite, and belong to a state")
        } else {
            return Ok(());
        };
        Err(ControlError::Argument { argument, requirement })
    }
}
