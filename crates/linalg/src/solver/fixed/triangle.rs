//! A unit triangular factor, stored for solving.

use super::panel;
use super::supernodes::{Shape, Supernodes};

/// The factor, as [`Supernodes`] lays it out.
#[derive(Clone, Debug)]
pub(super) struct Triangle {
    sweeps: [Vec<f64>; 3],
    panels: Vec<f64>,
    /// Where each part's panels start, and where the last end.
    starts: [usize; 4],
}

impl Triangle {
    /// Repacks the panels of all supernodes, in their own memory.
    pub fn new(plan: &Supernodes, mut panels: Vec<f64>) -> Self {
        let sweeps = plan.parts.each_ref().map(|part| part.sweep.gather(&panels));
        let (mut packed, mut length, mut starts) = (Vec::new(), 0, [0; 4]);
        for (part, end) in plan.parts.iter().zip(&mut starts[1..]) {
            for &s in &part.dense {
                let shape = plan.shape(s as usize);
                panel::pack(&panels[shape.values], shape.height, &mut packed);
                panels[length..][..packed.len()].copy_from_slice(&packed);
                length += packed.len();
            }
            *end = length;
        }
        panels.truncate(length);
        panels.shrink_to_fit();
        Self { sweeps, panels, starts }
    }

    pub fn into_memory(self) -> Vec<f64> {
        self.panels
    }

    pub fn entry_count(&self) -> usize {
        self.sweeps.iter().map(Vec::len).sum::<usize>() + self.panels.len()
    }

    /// Solves with one part of the factor.
    pub fn forward(&self, plan: &Supernodes, part: usize, x: &mut [f64], work: &mut [f64]) {
        plan.parts[part].sweep.forward(&self.sweeps[part], x);
        let mut panels = &self.panels[self.starts[part]..];
        for &s in &plan.parts[part].dense {
            let shape = plan.shape(s as usize);
            let local = gather(&shape, x, work);
            panels = panel::forward(panels, shape.columns.len(), local);
            let (own, below) = local.split_at(shape.columns.len());
            x[shape.columns].copy_from_slice(own);
            shape.below.iter().zip(below).for_each(|(&i, &value)| x[i as usize] = value);
        }
    }

    /// Solves with its transpose.
    pub fn backward(&self, plan: &Supernodes, part: usize, x: &mut [f64], work: &mut [f64]) {
        let mut panels = &self.panels[..self.starts[part + 1]];
        for &s in plan.parts[part].dense.iter().rev() {
            let shape = plan.shape(s as usize);
            let local = gather(&shape, x, work);
            panels = panel::backward(panels, shape.columns.len(), local);
            x[shape.columns.clone()].copy_from_slice(&local[..shape.columns.len()]);
        }
        plan.parts[part].sweep.backward(&self.sweeps[part], x);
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
