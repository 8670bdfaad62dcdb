//! What to integrate, and how accurately.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use tractable_model::Probe;

use crate::{Formulation, IntegrateError, LinearSolver, Method};

/// Without an absolute tolerance, an unknown counts as at least this share of the largest.
pub(crate) const SMALL: f64 = 1e-3;

/// One that the system remembers counts as no more than its own peak, down to this share. Its error
/// passes to unknowns in other units: a microampere in a coil may become volts.
pub(crate) const TINY: f64 = 1e-6;

/// The most output times, and the most numbers that are held at once.
const MOST_OUTPUTS: f64 = 1e9 + 2.0;
pub(crate) const MOST_HELD: f64 = 5e8;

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
    /// A smaller unknown whose derivative occurs is held to its own peak, down to a millionth,
    /// or to its fixed start value if that is smaller still.
    pub atol: Option<f64>,
    /// An absolute tolerance for each unknown, in place of `atol`. Default: none.
    pub atols: Option<Vec<f64>>,
    /// The start takes its dynamic part from this value. Default: none, which stands for zero.
    pub guess: Option<Vec<f64>>,
    /// `(unknown, value)` pairs that must hold at the start. Default: none.
    pub fixed: Vec<(usize, f64)>,
    /// The outputs. Default: none, which stands for all unknowns.
    pub probes: Option<Vec<Probe>>,
    /// The times of the outputs. They do not affect the steps. Default: 1,001 points.
    pub output: Output,
    /// The integration fails after this many steps. Default: 100 million.
    pub max_steps: usize,
    /// The longest step. Default: none, which for a nonlinear or time-varying system stands for a
    /// 32nd of the span.
    pub max_step: Option<f64>,
    /// Takes steps of this length whatever their error, and shorter ones only to reach a corner or
    /// to make Newton's iteration converge. It needs a nonlinear or time-varying system's methods.
    /// Default: none.
    pub fixed_step: Option<f64>,
    /// The method. Default: automatic.
    pub method: Method,
    /// The equations that it is applied to. Default: automatic.
    pub formulation: Formulation,
    /// What solves the linear systems of BDF and Radau IIA. Default: the built-in solvers.
    pub solver: LinearSolver,
}

/// The times at which outputs are wanted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// This many equally spaced times, with both ends of the span.
    Points(usize),
    /// Equally spaced times from `first` onwards, and the end of the span.
    Every {
        /// The first time, within the span.
        first: f64,
        /// The distance between times.
        step: f64,
    },
    /// These times, which must be in the run's order and within the span.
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
            atols: None,
            fixed: Vec::new(),
            max_step: None,
            fixed_step: None,
            method: Method::Automatic,
            formulation: Formulation::Automatic,
            solver: LinearSolver::default(),
        }
    }
}

impl Options {
    /// These options with a relative tolerance.
    pub fn with_rtol(self, rtol: f64) -> Self {
        Self { rtol, ..self }
    }

    /// These options with an absolute tolerance.
    pub fn with_atol(self, atol: f64) -> Self {
        Self { atol: Some(atol), ..self }
    }

    /// These options with a guess for the start.
    pub fn with_guess(self, guess: impl Into<Vec<f64>>) -> Self {
        Self { guess: Some(guess.into()), ..self }
    }

    /// These options with values that must hold at the start.
    pub fn with_fixed(self, fixed: impl Into<Vec<(usize, f64)>>) -> Self {
        Self { fixed: fixed.into(), ..self }
    }

    /// These options with a chosen method.
    pub fn with_method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// These options with a chosen formulation.
    pub fn with_formulation(self, formulation: Formulation) -> Self {
        Self { formulation, ..self }
    }

    /// These options with chosen outputs.
    pub fn with_probes(self, probes: impl Into<Vec<Probe>>) -> Self {
        Self { probes: Some(probes.into()), ..self }
    }

    /// These options with chosen output times.
    pub fn with_output(self, output: Output) -> Self {
        Self { output, ..self }
    }

    /// Each unknown's absolute tolerance, if they are given. Unknowns beyond the list get the tightest.
    pub(crate) fn absolute(&self, order: usize) -> Option<Vec<f64>> {
        let mut all = self.atols.clone().or(self.atol.map(|atol| vec![atol]))?;
        all.resize(order, all.iter().copied().fold(f64::INFINITY, f64::min));
        Some(all)
    }

    /// The size of each unknown's fixed value; infinite without one, or if it is zero.
    pub(crate) fn stated_sizes(&self, order: usize) -> Vec<f64> {
        let mut sizes = vec![f64::INFINITY; order];
        let stated = self.fixed.iter().filter(|&&(j, value)| j < order && value != 0.0);
        stated.for_each(|&(j, value)| sizes[j] = value.abs());
        sizes
    }

    /// Whether a system with constant coefficients may get the stepper that is made for it.
    pub(crate) fn allow_series_method(&self, span: &RangeInclusive<f64>) -> bool {
        matches!(self.method, Method::Automatic | Method::Laguerre)
            && self.formulation == Formulation::Automatic
            && self.fixed_step.is_none()
            && span.start() < span.end()
    }

    pub(crate) fn validate(
        &self,
        span: &RangeInclusive<f64>,
        order: usize,
    ) -> Result<(), IntegrateError> {
        let length = span.end() - span.start();
        require(
            length != 0.0 && length.is_finite(),
            "the time span",
            "must be finite and not empty",
        )?;
        require(order > 0, "the system", "must have an unknown")?;
        require((1e-14..1.0).contains(&self.rtol), "rtol", "must be at least 1e-14 and below 1")?;
        let mut atols = self.atol.iter().chain(self.atols.iter().flatten());
        require(
            atols.all(|atol| *atol > 0.0 && atol.is_finite()),
            "atol",
            "must be positive and finite",
        )?;
        require(
            self.atols.as_ref().is_none_or(|all| all.len() == order),
            "atols",
            "must have a value for each unknown",
        )?;
        let mut steps = self.max_step.iter().chain(&self.fixed_step);
        require(steps.all(|step| *step > 0.0 && step.is_finite()), "a step", "must be positive")?;
        let mut steps = self.max_step.iter().chain(&self.fixed_step);
        require(
            steps.all(|step| length.abs() <= 1e8f64.max(self.max_steps as f64) * step),
            "the longest step",
            "asks for more than 1e8 steps, and more than `max_steps`",
        )?;
        match self.method {
            Method::Bdf { highest_order } => {
                require((1..=5).contains(&highest_order), "BDF's order", "must be from 1 to 5")?
            }
            Method::Radau { stages } => {
                require([1, 3, 5, 7].contains(&stages), "Radau's stages", "must be 1, 3, 5 or 7")?
            }
            _ => {}
        }
        require(
            self.output.count(span) <= MOST_OUTPUTS,
            "the output times",
            "must be at most 1e9",
        )?;
        let is_within =
            |t: &f64| (t - span.start()) * length >= 0.0 && (span.end() - t) * length >= 0.0;
        match &self.output {
            Output::Points(count) => {
                require(*count >= 2, "the number of points", "must be at least 2")
            }
            Output::Every { first, step } => require(
                is_within(first) && *step > 0.0 && step.is_finite(),
                "the output times",
                "must start within the time span, and have a positive step",
            ),
            Output::Times(times) => require(
                times.is_sorted_by_key(|t| t * length.signum()) && times.iter().all(is_within),
                "the output times",
                "must be in order and within the time span",
            ),
        }
    }
}

impl Output {
    /// All the times on `span`.
    ///
    /// # Errors
    /// If they do not fit it, or would take more than 4 GB.
    pub fn times(&self, span: &RangeInclusive<f64>) -> Result<Vec<f64>, IntegrateError> {
        Options::default().with_output(self.clone()).validate(span, 1)?;
        require(self.count(span) <= MOST_HELD, "a list of output times", "must take at most 4 GB")?;
        Ok((0..).map_while(|k| self.time(k, span)).collect())
    }

    /// About how many times there are. A step that makes no sense gives none.
    pub(crate) fn count(&self, span: &RangeInclusive<f64>) -> f64 {
        match *self {
            Self::Points(count) => count as f64,
            Self::Every { first, step } if step > 0.0 && first.is_finite() => {
                (span.end() - first).abs() / step + 1.0
            }
            Self::Every { .. } => 0.0,
            Self::Times(ref times) => times.len() as f64,
        }
    }

    /// Output time number `k`, unless they have run out.
    #[doc(hidden)]
    pub fn time(&self, k: usize, span: &RangeInclusive<f64>) -> Option<f64> {
        let length = span.end() - span.start();
        match *self {
            Self::Points(count) if k + 1 == count => Some(*span.end()),
            Self::Points(count) => {
                (k < count).then(|| span.start() + length * k as f64 / (count - 1) as f64)
            }
            Self::Every { first, step } => {
                // A last time that only rounding keeps from the end is the end.
                let count = ((span.end() - first).abs() / step * (1.0 - 1e-12)).ceil();
                match (k as f64).total_cmp(&count) {
                    Ordering::Less => Some(first + step.copysign(length) * k as f64),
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
    argument: &'static str,
    requirement: &'static str,
) -> Result<(), IntegrateError> {
    if holds { Ok(()) } else { Err(IntegrateError::Argument { argument, requirement }) }
}
