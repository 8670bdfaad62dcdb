//! A unit triangular factor, stored for solving.

use super::panel;
use super::supernodes::{Shape, Supernodes};

/// The factor, in the two parts that [`Supernodes`] lays out.
#[derive(Clone, Debug)]
pub(super) struct Triangle {
    sweep: Vec<f64>,
    panels: Vec<f64>,
}

impl Triangle {
    /// Repacks the panels of all supernodes, in their own memory.
    pub fn new(plan: &Supernodes, mut panels: Vec<f64>) -> Self {
        let sweep = plan.sweep.gather(&panels);
        let (mut packed, mut length) = (Vec::new(), 0);
        for &s in &plan.dense {
            let shape = plan.shape(s as usize);
            panel::pack(&panels[shape.values], shape.height, &mut packed);
            panels[length..][..packed.len()].copy_from_slice(&packed);
            length += packed.len();
        }
        panels.truncate(length);
        panels.shrink_to_fit();
        Self { sweep, panels }
    }

    pub fn entry_count(&self) -> usize {
        self.sweep.len() + self.panels.len()
    }

    /// Solves with the factor.
    pub fn forward(&self, plan: &Supernodes, x: &mut [f64], work: &mut [f64]) {
        plan.sweep.forward(&self.sweep, x);
        let mut panels = &self.panels[..];
        for &s in &plan.dense {
            let shape = plan.shape(s as usize);
            let local = gather(&shape, x, work);
            panels = panel::forward(panels, shape.columns.len(), local);
            let (own, below) = local.split_at(shape.columns.len());
            x[shape.columns].copy_from_slice(own);
            shape.below.iter().zip(below).for_each(|(&i, &value)| x[i as usize] = value);
        }
    }

    /// Solves with its transpose.
    pub fn backward(&self, plan: &Supernodes, x: &mut [f64], work: &mut [f64]) {
        let mut panels = &self.panels[..];
        for &s in plan.dense.iter().rev() {
            let shape = plan.shape(s as usize);
            let local = gather(&shape, x, work);
            panels = panel::backward(panels, shape.columns.len(), local);
            x[shape.columns.clone()].copy_from_slice(&local[..shape.columns.len()]);
        }
        plan.sweep.backward(&self.sweep, x);
    }
}

/// The part of `x` that a panel's rows touch, and a zero.
#[inline(always)]
fn gather<'a>(shape: &Shape, x: &[f64], work: &'a mut [f64]) -> &'a mut [f64] {
    let (own, below) = work.split_at_mut(shape.columns.len());
    own.copy_from_slice(&x[shape.columns.clone()]);
    below.iter_mut().zip(shape.below).for_each(|(value, &i)| *value = x[i as usize]);
    work[shape.height] = 0.0;
    &mut work[..=shape.height]
}
