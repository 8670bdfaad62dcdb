//! The loop to beat: fixed trapezoidal steps on one factorization.

use std::collections::HashMap;

use tractable::linalg::SparseMatrix;
use tractable::model::{LinearSystem, Probe, Waveform};

/// The number of steps.
pub const STEPS: usize = 1000;

/// The matrix `E + h/2 B` of every step up to time `stop`.
pub fn step_matrix(system: &LinearSystem, stop: f64) -> SparseMatrix {
    system.pencil().leading().add_scaled(stop / STEPS as f64 / 2.0, system.pencil().trailing())
}

/// Integrates from `x` at time 0, and returns the probes' values at the start and after each step.
/// `solve` solves with the [`step_matrix`], and the probes read unknowns only.
///
/// A step finds the mean `y` of the old and the new value from `(E + h/2 B) y = E x + h/2 q`, with
/// the mean `q` of the sources, and so needs no product with `B`.
pub fn integrate(
    system: &LinearSystem,
    mut x: Vec<f64>,
    stop: f64,
    probes: &[Probe],
    mut solve: impl FnMut(&mut [f64]),
) -> Vec<f64> {
    let step = stop / STEPS as f64;
    let leading = system.pencil().leading().triplets();
    let leading: Vec<_> = leading.map(|(i, j, value)| (i as u32, j as u32, value)).collect();
    let mut sources = Sources::new(system, step / 2.0);
    let (mut y, mut values) = (x.clone(), Vec::new());
    for k in 0..=STEPS {
        if k > 0 {
            sources.advance(k as f64 * step, &mut y);
            leading.iter().for_each(|&(i, j, value)| y[i as usize] += value * x[j as usize]);
            solve(&mut y);
            x.iter_mut().zip(&y).for_each(|(x, y)| *x = 2.0 * y - *x);
        }
        for probe in probes {
            values.push(probe.unknowns.iter().map(|&(i, weight)| weight * x[i]).sum());
        }
    }
    values
}

/// The weighted right side. Each distinct shape is evaluated once, and skipped while it rests.
struct Sources {
    constant: Vec<f64>,
    groups: Vec<Group>,
}

struct Group {
    shape: Waveform,
    last_value: f64,
    entries: Vec<(usize, f64)>,
}

impl Sources {
    fn new(system: &LinearSystem, weight: f64) -> Self {
        let (mut constant, mut groups) = (vec![0.0; system.order()], Vec::new());
        let mut group_of = HashMap::new();
        for (j, input) in system.inputs().iter().enumerate() {
            let levels = input.waveform.normalized();
            let column = system.input_matrix().column(j).map(|(i, value)| (i, weight * value));
            column.clone().for_each(|(i, value)| constant[i] += levels.offset * value);
            let group = *group_of.entry(levels.shape.clone()).or_insert_with(|| {
                let last_value = levels.shape.value(0.0);
                groups.push(Group { shape: levels.shape, last_value, entries: Vec::new() });
                groups.len() - 1
            });
            groups[group].entries.extend(column.map(|(i, value)| (i, levels.scale * value)));
        }
        Self { constant, groups }
    }

    /// Overwrites `mean` with the mean of the values at `t` and at the last time.
    fn advance(&mut self, t: f64, mean: &mut [f64]) {
        mean.copy_from_slice(&self.constant);
        for group in &mut self.groups {
            let value = group.shape.value(t);
            let level = (value + std::mem::replace(&mut group.last_value, value)) / 2.0;
            if level != 0.0 {
                group.entries.iter().for_each(|&(i, weight)| mean[i] += level * weight);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use tractable::circuit::Circuit;
    use tractable::linalg::{Factor, Solve};

    use super::*;

    #[test]
    fn follows_a_ramp_through_a_low_pass_to_second_order() {
        let netlist = "Ramp\nV1 a 0 PWL(0 1 1 3)\nR1 a b 1\nC1 b 0 1\n.print tran v(a) v(b)\n.end";
        let circuit = Circuit::parse(netlist).unwrap();
        let factors = step_matrix(circuit.linear_system().unwrap(), 1.0).factor().unwrap();
        let solve = |x: &mut [f64]| factors.solve_in_place(x, &mut Vec::new());
        let start = circuit.initial_guess().unwrap();
        let probes: Vec<_> =
            circuit.printed().names().iter().map(|name| circuit.probe(name).unwrap()).collect();
        let values = integrate(circuit.linear_system().unwrap(), start, 1.0, &probes, solve);
        // v = 1 + 2 (t - 1 + exp(-t))
        assert!((values[2 * STEPS + 1] - 1.0 - 2.0 * (-1f64).exp()).abs() < 1e-7);
    }
}
