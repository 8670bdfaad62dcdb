//! What to integrate, and how accurately.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use tractable_model::Probe;

use crate::IntegrateError;

/// What to integrate, and how accurately.
///
/// Each step keeps its estimated error in an unknown `x` below `atol + rtol |x|`. That holds for
/// every single unknown that is an output or whose derivative occurs, not just on average. Errors
/// add up in an undamped system, so the bound tightens in a long run of steps without a corner.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The relative tolerance. Default: 1e-6.
    pub rtol: f64,
    /// The absolute tolerance. Default: none, which stands for `rtol` times a thousandth of the
    /// largest unknown so far, so that the result does not depend on the size of the sources.
    /// A smaller unknown whose derivative occurs is held to its own peak, down to a millionth.
    pub atol: Option<f64>,
    /// The start takes its dynamic part from this value. Default: none, which stands for zero.
    pub guess: Option<Vec<f64>>,
    /// The outputs. Default: none, which stands for all unknowns.
    pub probes: Option<Vec<Probe>>,
    /// The times of the outputs. They do not affect the steps. Default: 1,001 points.
    pub output: Output,
    /// The integration fails after this many steps. Default: 100 million.
    pub max_steps: usize,
}

/// The times at which outputs are wanted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// This many equally spaced times, with both ends of the span.
    Points(usize),
    /// Equally spaced times from `first` on, and the end of the span.
    Every {
        /// The first time, within the span.
        first: f64,
        /// The distance between times.
        step: f64,
    },
    /// These times, which must be in order and within the span.
    Times(Vec<f64>),
}

impl Default for Options {
    fn default() -> Self {
        Self {
            rtol: 1e-6,
            atol: None,
            guess: None,
            probes: None,
            output: Output::Points(1001),
            max_steps: 100_000_000,
        }
    }
}

impl Options {
    /// These options with both tolerances set.
    pub fn with_tolerances(self, rtol: f64, atol: f64) -> Self {
        Self { rtol, atol: Some(atol), ..self }
    }

    /// These options with a guess for the start.
    pub fn with_guess(self, guess: impl Into<Vec<f64>>) -> Self {
        Self { guess: Some(guess.into()), ..self }
    }

    /// These options with chosen outputs.
    pub fn with_probes(self, probes: impl Into<Vec<Probe>>) -> Self {
        Self { probes: Some(probes.into()), ..self }
    }

    /// These options with chosen output times.
    pub fn with_output(self, output: Output) -> Self {
        Self { output, ..self }
    }

    pub(crate) fn validate(&self, span: &RangeInclusive<f64>) -> Result<(), IntegrateError> {
        let length = span.end() - span.start();
        require(length > 0.0 && length.is_finite(), "the time span", "must end after it starts")?;
        require((1e-14..1.0).contains(&self.rtol), "rtol", "must be at least 1e-14 and below 1")?;
        let atol = self.atol.unwrap_or(0.0);
        require(atol >= 0.0 && atol.is_finite(), "atol", "must be finite and not negative")?;
        match &self.output {
            Output::Points(count) => {
                require(*count >= 2, "the number of points", "must be at least 2")
            }
            Output::Every { first, step } => require(
                span.contains(first) && *step > 0.0 && step.is_finite(),
                "the output times",
                "must start within the time span, and have a positive step",
            ),
            Output::Times(times) => require(
                times.is_sorted() && times.iter().all(|t| span.contains(t)),
                "the output times",
                "must be in order and within the time span",
            ),
        }
    }
}

impl Output {
    /// Output time number `k`, unless they have run out.
    pub(crate) fn time(&self, k: usize, span: &RangeInclusive<f64>) -> Option<f64> {
        match *self {
            Self::Points(count) if k + 1 == count => Some(*span.end()),
            Self::Points(count) => (k < count).then(|| {
                span.start() + (span.end() - span.start()) * k as f64 / (count - 1) as f64
            }),
            Self::Every { first, step } => {
                // A last time that only rounding keeps from the end is the end.
                let count = ((span.end() - first) / step * (1.0 - 1e-12)).ceil();
                match (k as f64).total_cmp(&count) {
                    Ordering::Less => Some(first + step * k as f64),
                    Ordering::Equal => Some(*span.end()),
                    Ordering::Greater => None,
                }
            }
            Self::Times(ref times) => times.get(k).copied(),
        }
    }
}

pub(crate) fn require(
    holds: bool,
    option: &'static str,
    requirement: &'static str,
) -> Result<(), IntegrateError> {
    if holds { Ok(()) } else { Err(IntegrateError::Option { option, requirement }) }
}
