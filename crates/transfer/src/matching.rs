//! The conditions of both ends together: a linear system at each time (Balla and März 1996, (3.2.5)).

use std::sync::Arc;

use tractable_linalg::{DenseMatrix, Operator, Piecewise, Svd};

use crate::TransferError;
use crate::inherent::Inherent;
use crate::sweep::{Conditions, Run, Sweep};
use crate::vectors::{add, largest, svd};

pub struct Matching {
    inherent: Arc<Inherent>,
    sweeps: [Sweep; 2],
    is_forced: bool,
    pub mesh: Vec<f64>,
}

/// The system at one time.
pub struct Local {
    pub t: f64,
    pub svd: Svd,
    pub values: Vec<f64>,
}

impl Local {
    /// What the best solution of this rank leaves of each condition.
    pub fn miss(&self, rank: usize) -> Vec<f64> {
        let mut shares = self.svd.left.transpose().apply(&self.values);
        shares[..rank].fill(0.0);
        self.svd.left.apply(&shares)
    }
}

impl Matching {
    pub fn new(
        inherent: &Arc<Inherent>,
        ends: [&Conditions; 2],
        run: Run,
    ) -> Result<Self, TransferError> {
        let sweep = |end: usize| Sweep::new(inherent, ends[end], end == 1, run);
        let (left, right) = rayon::join(|| sweep(0), || sweep(1));
        let sweeps = [left?, right?];
        let paths = sweeps.iter().map(|sweep| &sweep.path).chain(&inherent.segments);
        let mut mesh: Vec<_> = paths.flat_map(Piecewise::mesh).collect();
        mesh.sort_by(f64::total_cmp);
        mesh.dedup();
        Ok(Self { inherent: Arc::clone(inherent), sweeps, is_forced: run.is_forced, mesh })
    }

    pub fn local(&self, t: f64) -> Result<Local, TransferError> {
        let [left, right] = self.sweeps.each_ref().map(|sweep| sweep.at(t));
        let (projector, count) = (self.inherent.at(t).projector, left.values.len());
        let weights = DenseMatrix::from_fn(count + right.values.len(), projector.rows(), |k, j| {
            if k < count { left.weights[(j, k)] } else { right.weights[(j, k - count)] }
        });
        Ok(Local {
            t,
            svd: svd(&(&weights * &projector), t)?,
            values: [left.values, right.values].concat(),
        })
    }

    /// The solution at `t` in scaled unknowns, if the conditions have full rank.
    pub fn scaled_at(&self, t: f64) -> Vec<f64> {
        let Ok(local) = self.local(t) else { return vec![f64::NAN; self.inherent.order()] };
        let mut x = local.svd.solve(&local.values, self.inherent.freedom);
        if self.is_forced {
            add(1.0, &self.inherent.at(t).offset, &mut x);
        }
        x
    }

    pub fn at(&self, t: f64) -> Vec<f64> {
        self.scaled_at(t).iter().zip(&self.inherent.scales).map(|(x, scale)| x * scale).collect()
    }

    /// The greatest difference from another solution, as a share of this one's size.
    pub fn distance(&self, other: &Self) -> f64 {
        let (mut distance, mut size) = (0f64, f64::MIN_POSITIVE);
        let middles = other.mesh.windows(2).map(|ends| 0.6 * ends[0] + 0.4 * ends[1]);
        for t in other.mesh.iter().copied().chain(middles) {
            let mut x = self.scaled_at(t);
            size = size.max(largest(&x));
            add(-1.0, &other.scaled_at(t), &mut x);
            distance = distance.max(largest(&x));
        }
        distance / size
    }

    pub fn drift(&self) -> f64 {
        self.sweeps[0].drift().max(self.sweeps[1].drift())
    }

    pub fn steps(&self) -> usize {
        self.sweeps.iter().map(|sweep| sweep.path.patches.len()).sum()
    }
}
