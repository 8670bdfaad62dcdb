//! Results that are kept in memory.

use tractable_model::Names;

use crate::{IntegrateError, Stats, Warning};

/// The outputs of an integration at the output times.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Solution {
    /// The output times.
    pub times: Vec<f64>,
    /// The outputs' names.
    pub names: Names,
    /// For each output, its value at each time. At a corner, that is the limit from the right.
    pub curves: Vec<Vec<f64>>,
    /// The work done.
    pub stats: Stats,
    /// What the curves alone do not show.
    pub warnings: Vec<Warning>,
}

/// An integration that failed, with what it had computed. It displays as its error.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{error}")]
#[non_exhaustive]
pub struct Interrupted {
    /// Why it failed.
    pub error: IntegrateError,
    /// The solution up to there; empty if it did not start.
    pub solution: Box<Solution>,
}

impl From<IntegrateError> for Interrupted {
    fn from(error: IntegrateError) -> Self {
        Self { error, solution: Box::default() }
    }
}

impl Solution {
    /// The values of the output called `name`.
    pub fn curve(&self, name: &str) -> Option<&[f64]> {
        Some(self.curves.get(self.names.position(name)?)?)
    }
}
