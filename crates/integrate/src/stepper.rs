//! The interface for callers that run the loop themselves.

use crate::{IntegrateError, Warning};

/// An integration in progress, which advances one step at a time.
pub trait Stepper: Send {
    /// Takes one step and says where it ended. At the end of the span it does nothing.
    ///
    /// # Errors
    /// If the integration cannot go on. Time and state then stay those of the last step.
    fn step(&mut self) -> Result<Stop, IntegrateError>;

    /// The time reached.
    fn time(&self) -> f64;

    /// The unknowns at the time reached, as limits from the right.
    fn state(&self) -> &[f64];

    /// Writes the values of the listed `unknowns` at a time within the last step.
    ///
    /// # Panics
    /// If `values` is not as long as `unknowns`, or there is no such unknown.
    fn interpolate_into(&mut self, t: f64, unknowns: &[usize], values: &mut [f64]);

    /// The work done so far.
    fn stats(&self) -> Stats;

    /// The warnings so far, in the order in which they arose.
    fn warnings(&self) -> &[Warning];
}

/// Where a step ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// Where the error control chose.
    Step,
    /// At a source's corner, where the state may have jumped.
    Corner,
    /// At the end of the time span.
    End,
}

/// Counts of the work done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Accepted steps.
    pub steps: usize,
    /// Steps that were tried and found too long.
    pub rejected_steps: usize,
    /// Corners of the sources.
    pub corners: usize,
    /// Factorizations of a step's matrix.
    pub factorizations: usize,
    /// Linear solves.
    pub solves: usize,
}

/// The distance within which two times are the same but for rounding.
pub(crate) fn resolution(t: f64) -> f64 {
    16.0 * f64::EPSILON * t.abs()
}
