//! Solves with very sparse unit triangular matrices.

/// Updates are reordered within runs of this length, whose unknowns fit the nearest cache.
const WINDOW: usize = 4096;

/// A unit lower triangular matrix, as one flat list of updates `x[target] -= l * x[source]`.
///
/// Columns of a few entries make a loop over each mispredict its end. The flat list has no such
/// branch, and is ordered so that neighbouring updates do not wait for each other.
#[derive(Debug)]
pub(super) struct Sweep {
    updates: Vec<[u32; 2]>,
    /// Where each update's multiplier is gathered from.
    origins: Vec<usize>,
}

impl Sweep {
    /// Takes `(source, target, origin)` in an order that is valid for forward substitution.
    pub fn new(order: usize, mut updates: impl Iterator<Item = (u32, u32, usize)>) -> Self {
        let mut sweep = Self { updates: Vec::new(), origins: Vec::new() };
        // An update's level exceeds that of all earlier ones that share an unknown with it, so
        // sorting by level changes no result, in either direction.
        let (mut levels, mut window, mut starts) = (vec![0u16; order], Vec::new(), Vec::new());
        loop {
            window.extend(updates.by_ref().take(WINDOW).map(|(source, target, origin)| {
                let level = levels[source as usize].max(levels[target as usize]);
                (levels[source as usize], levels[target as usize]) = (level + 1, level + 1);
                (level as usize, [source, target], origin)
            }));
            if window.is_empty() {
                return sweep;
            }
            starts.clear();
            starts.resize(window.len() + 1, 0);
            starts[0] = sweep.updates.len();
            window.iter().for_each(|update| starts[update.0 + 1] += 1);
            (0..window.len()).for_each(|level| starts[level + 1] += starts[level]);
            sweep.updates.resize(starts[window.len()], [0; 2]);
            sweep.origins.resize(starts[window.len()], 0);
            for (level, update, origin) in window.drain(..) {
                (sweep.updates[starts[level]], sweep.origins[starts[level]]) = (update, origin);
                starts[level] += 1;
                update.iter().for_each(|&k| levels[k as usize] = 0);
            }
        }
    }

    /// The multipliers, in the order of the updates.
    pub fn gather(&self, values: &[f64]) -> Vec<f64> {
        self.origins.iter().map(|&p| values[p]).collect()
    }

    /// Solves with the matrix.
    pub fn forward(&self, multipliers: &[f64], x: &mut [f64]) {
        for (&[source, target], multiplier) in self.updates.iter().zip(multipliers) {
            x[target as usize] -= multiplier * x[source as usize];
        }
    }

    /// Solves with its transpose.
    pub fn backward(&self, multipliers: &[f64], x: &mut [f64]) {
        for (&[source, target], multiplier) in self.updates.iter().zip(multipliers).rev() {
            x[source as usize] -= multiplier * x[target as usize];
        }
    }
}
