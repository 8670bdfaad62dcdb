//! What a transient gives.

use tractable_integrate::Stats;
use tractable_model::Names;

use crate::Incident;

/// How a run ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// Whether the observer stopped the run.
    pub stopped: bool,
    /// The work done.
    pub stats: Stats,
    /// What the curves alone do not show.
    pub incidents: Vec<Incident>,
}

/// The outputs of a transient at the output times.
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
    pub incidents: Vec<Incident>,
}

impl Solution {
    /// The values of the output called `name`, in lower case and without blanks.
    pub fn curve(&self, name: &str) -> Option<&[f64]> {
        self.curves.get(self.names.position(name)?).map(Vec::as_slice)
    }
}
