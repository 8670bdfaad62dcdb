//! Keeping the state on the constraints when the sources jump.

use rustc_hash::FxHashMap;
use tractable_decouple::{Decoupling, Workspace};

use super::sources::Sources;
use crate::Stats;

/// From this order on, a solve costs enough to remember its result.
const LARGE: usize = 1000;

/// The numbers that may be remembered, and the responses that one corner may add.
const MOST_KEPT: usize = 8_000_000;
const MOST_NEW: usize = 2;

/// The decoupling, with room for the shapes' derivatives that it is applied to.
pub struct Constraints {
    pub decoupling: Decoupling,
    pub derivatives: Vec<Vec<f64>>,
    workspace: Workspace,
    /// What a unit jump of a shape's derivative adds to the state. A clock's corners repeat.
    responses: FxHashMap<(usize, usize), Vec<f64>>,
}

impl Constraints {
    pub fn new(decoupling: &Decoupling, shapes: usize) -> Self {
        Self {
            decoupling: decoupling.clone(),
            derivatives: vec![vec![0.0; shapes]; decoupling.index()],
            workspace: Workspace::default(),
            responses: FxHashMap::default(),
        }
    }

    /// Makes `x` consistent with the derivatives.
    pub fn impose(&mut self, x: &mut [f64], sources: &Sources, stats: &mut Stats) {
        let add_source =
            |k: usize, q: &mut [f64]| sources.matrix().apply_add(1.0, &self.derivatives[k], q);
        self.decoupling.make_consistent(x, add_source, &mut self.workspace);
        stats.solves += self.decoupling.index();
    }

    /// Adds the responses to the last corner's jumps, and says whether it did. It does not where
    /// imposing the constraints anew is as cheap.
    pub fn jump(&mut self, x: &mut [f64], sources: &Sources, stats: &mut Stats) -> bool {
        let new = sources
            .jumps
            .iter()
            .filter(|jump| !self.responses.contains_key(&(jump.0, jump.1)))
            .count();
        let pays = x.len() >= LARGE
            && new <= MOST_NEW
            && (self.responses.len() + new) * x.len() <= MOST_KEPT;
        if !pays
            || self.derivatives.is_empty()
            || sources.jumps.iter().any(|jump| !jump.2.is_finite())
        {
            return sources.jumps.is_empty();
        }
        for &(shape, derivative, size) in &sources.jumps {
            if !self.responses.contains_key(&(shape, derivative)) {
                let mut response = vec![0.0; x.len()];
                self.derivatives.iter_mut().for_each(|all| all.fill(0.0));
                self.derivatives[derivative][shape] = 1.0;
                self.impose(&mut response, sources, stats);
                self.responses.insert((shape, derivative), response);
            }
            x.iter_mut()
                .zip(&self.responses[&(shape, derivative)])
                .for_each(|(x, response)| *x += size * response);
        }
        true
    }
}
