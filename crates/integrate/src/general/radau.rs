//! The Radau IIA methods, applied to the charges.
//!
//! The error is estimated from the collocation polynomial's defect between two nodes. That bounds
//! the error of the dense output, in algebraic and stiff unknowns too, where an estimate at the
//! step's end sees nothing.

use tractable_linalg::{DenseMatrix, Operator};

use super::method::{Cause, Convergence, Rejection, Scheme, Shared};
use super::shifted::Shifted;
use super::tableau::{MOST_STAGES, Tableau};

const MOST_GROWTH: f64 = 6.0;

/// From this order on, a factorization costs far more than an iteration.
const LARGE: usize = 200;

/// A collocation polynomial: its start, and its changes from there at the nodes.
#[derive(Clone)]
struct Polynomial {
    t: f64,
    step: f64,
    start: Vec<f64>,
    changes: DenseMatrix,
    charge_changes: DenseMatrix,
}

pub struct Radau {
    tableau: &'static Tableau,
    matrices: Vec<Shifted>,
    /// The step for which the matrices are factored, if they are.
    factored: Option<f64>,
    needs_jacobian: bool,
    /// Whether the last step's polynomial predicts the next.
    can_predict: bool,
    was_rejected: bool,
    /// The steps that may grow only slowly, after Newton's iteration has failed.
    careful_steps: usize,
    last: Polynomial,
    next: Polynomial,
    /// The unknowns, their slope if nothing better predicts, the charges and the rates at the start.
    state: Vec<f64>,
    slope: Vec<f64>,
    charges: Vec<f64>,
    rates: Vec<f64>,
    residuals: DenseMatrix,
    corrections: DenseMatrix,
    point: Vec<f64>,
    pair: Vec<f64>,
    point_rates: Vec<f64>,
    point_charges: Vec<f64>,
}

impl Radau {
    pub fn new(stages: usize, order: usize, charges: usize) -> Self {
        let tableau = Tableau::of(stages);
        let (vector, stagewise) = (vec![0.0; order], DenseMatrix::zeros(order, stages));
        let charge_changes = DenseMatrix::zeros(charges, stages);
        let last = Polynomial {
            t: 0.0,
            step: 1.0,
            start: vector.clone(),
            changes: stagewise.clone(),
            charge_changes,
        };
        Self {
            matrices: (0..tableau.eigenvalues.len()).map(|k| Shifted::new(k > 0)).collect(),
            tableau,
            factored: None,
            needs_jacobian: true,
            can_predict: false,
            was_rejected: false,
            careful_steps: 0,
            next: last.clone(),
            last,
            state: vector.clone(),
            slope: vector.clone(),
            charges: vec![0.0; charges],
            rates: vec![0.0; charges],
            residuals: stagewise.clone(),
            corrections: stagewise,
            point: vector,
            pair: vec![0.0; 2 * order],
            point_rates: vec![0.0; charges],
            point_charges: vec![0.0; charges],
        }
    }

    fn stages(&self) -> usize {
        self.tableau.nodes.len()
    }

    fn predict(&mut self, t: f64, step: f64) {
        (self.next.t, self.next.step) = (t, step);
        self.next.start.copy_from_slice(&self.state);
        let stages = self.stages();
        for (i, node) in self.tableau.nodes.iter().enumerate() {
            let change = self.next.changes.column_mut(i);
            if self.can_predict {
                let mut weights = self.tableau.basis(1.0 + node * step / self.last.step)[0];
                weights[stages - 1] -= 1.0;
                self.last.changes.apply_into(&weights[..stages], change);
            } else {
                change
                    .iter_mut()
                    .zip(&self.slope)
                    .for_each(|(change, slope)| *change = node * step * slope);
            }
        }
    }

    /// Puts stage `i` into `point`, and returns its time.
    fn load_stage(&mut self, i: usize) -> f64 {
        let changes = self.state.iter().zip(self.next.changes.column(i));
        self.point
            .iter_mut()
            .zip(changes)
            .for_each(|(point, (start, change))| *point = start + change);
        self.next.t + self.tableau.nodes[i] * self.next.step
    }

    fn update_charges(&mut self, shared: &mut Shared) {
        for i in 0..self.stages() {
            let t = self.load_stage(i);
            let changes = self.next.charge_changes.column_mut(i);
            shared.system.charges_into(t, &self.point, changes);
            changes.iter_mut().zip(&self.charges).for_each(|(change, start)| *change -= start);
        }
    }

    /// Renews the Jacobian if it is due, and the factors. Says whether the Jacobian is this step's.
    fn prepare(&mut self, shared: &mut Shared) -> Result<bool, Cause> {
        let is_fresh = std::mem::take(&mut self.needs_jacobian);
        if is_fresh {
            // The middle of the step is nearest to all stages, if the prediction can be trusted.
            let middle = self.stages() / 2;
            let t = self.load_stage(middle);
            let x = if self.was_rejected { &self.state } else { &self.point };
            shared.linearize(t, x, &self.rates);
            self.factored = None;
        }
        if self.factored.take() != Some(self.next.step) {
            for (matrix, eigenvalue) in self.matrices.iter_mut().zip(&self.tableau.eigenvalues) {
                shared.factor(matrix, eigenvalue.map(|part| part / self.next.step))?;
            }
        }
        self.factored = Some(self.next.step);
        Ok(is_fresh || shared.settings.is_constant)
    }

    /// One simplified Newton step on all stages. Returns the size of the correction.
    fn correct(&mut self, shared: &mut Shared) -> Result<f64, Cause> {
        let stages = self.stages();
        self.update_charges(shared);
        for i in 0..stages {
            let t = self.load_stage(i);
            let weights: [f64; MOST_STAGES] = std::array::from_fn(|j| {
                self.tableau.slopes[(i, j.min(stages - 1))] / self.next.step
            });
            self.next.charge_changes.apply_into(&weights[..stages], &mut self.point_rates);
            shared.residual_into(
                t,
                &self.point,
                &self.point_rates,
                self.residuals.column_mut(i),
            )?;
        }
        combine(&self.tableau.inverse, &self.residuals, &mut self.corrections);
        self.matrices[0].solve(self.corrections.column_mut(0), shared.stats);
        for (k, matrix) in self.matrices.iter_mut().enumerate().skip(1) {
            for (j, pair) in self.pair.chunks_exact_mut(2).enumerate() {
                (pair[0], pair[1]) =
                    (self.corrections[(j, 2 * k - 1)], self.corrections[(j, 2 * k)]);
            }
            matrix.solve(&mut self.pair, shared.stats);
            for (j, pair) in self.pair.chunks_exact(2).enumerate() {
                (self.corrections[(j, 2 * k - 1)], self.corrections[(j, 2 * k)]) =
                    (pair[0], pair[1]);
            }
        }
        combine(&self.tableau.vectors, &self.corrections, &mut self.residuals);
        let changes = self.next.changes.values_mut().iter_mut();
        changes.zip(self.residuals.values()).for_each(|(change, correction)| *change -= correction);
        for i in 0..stages {
            shared.system.add_charge_change(
                -1.0,
                self.residuals.column(i),
                self.next.charge_changes.column_mut(i),
            );
        }
        Ok((0..stages)
            .map(|i| shared.weights.correction(self.residuals.column(i)))
            .fold(0.0, f64::max))
    }

    fn solve_stages(
        &mut self,
        shared: &mut Shared,
        is_fresh: &mut bool,
    ) -> Result<Convergence, Cause> {
        *is_fresh = self.needs_jacobian;
        let mut convergence = Convergence::new(7 + self.stages(), self.prepare(shared)?, shared);
        while !convergence.is_done(self.correct(shared)?)? {}
        Ok(convergence)
    }

    /// The worst unknown and its estimated error, as a multiple of the tolerance.
    fn estimate(&mut self, shared: &mut Shared) -> Result<(usize, f64), Cause> {
        let (stages, t, step) = (self.stages(), self.next.t, self.next.step);
        let part = 0.5 * (1.0 + self.tableau.nodes.get(stages.wrapping_sub(2)).unwrap_or(&0.0));
        let ([values, slopes], shift) =
            (self.tableau.basis(part), self.tableau.eigenvalues[0][0] / step);
        self.next.changes.apply_into(&values[..stages], &mut self.point);
        self.point.iter_mut().zip(&self.state).for_each(|(point, start)| *point += start);
        // Where the unknowns' polynomial misses the charges' own, that counts as an error too.
        let weights: [f64; MOST_STAGES] =
            std::array::from_fn(|j| slopes[j] / step - shift * values[j]);
        self.next.charge_changes.apply_into(&weights[..stages], &mut self.point_rates);
        shared.system.charges_into(t + part * step, &self.point, &mut self.point_charges);
        let changes = self.point_charges.iter().zip(&self.charges);
        self.point_rates
            .iter_mut()
            .zip(changes)
            .for_each(|(rate, (charge, start))| *rate += shift * (charge - start));

        let (error, spare) = self.pair.split_at_mut(self.point.len());
        shared.residual_into(t + part * step, &self.point, &self.point_rates, error)?;
        self.matrices[0].solve(error, shared.stats);
        let (worst, size) = shared.measure(error, spare, &mut self.matrices[0], shift);
        Ok((worst, 2.0 * size))
    }

    fn accept(&mut self) {
        let t = self.load_stage(self.stages() - 1);
        self.state.copy_from_slice(&self.point);
        let changes = self.next.charge_changes.column(self.tableau.nodes.len() - 1);
        self.charges.iter_mut().zip(changes).for_each(|(charge, change)| *charge += change);
        std::mem::swap(&mut self.last, &mut self.next);
        let mut rates = std::mem::take(&mut self.rates);
        self.rates_into(t, &mut rates);
        (self.rates, self.can_predict) = (rates, true);
        self.slope.fill(0.0);
    }
}

/// Overwrites each column `i` of `target` with the sum of `matrix[i, j]` times column `j` of `source`.
fn combine(matrix: &DenseMatrix, source: &DenseMatrix, target: &mut DenseMatrix) {
    for i in 0..matrix.rows() {
        let weights: [f64; MOST_STAGES] =
            std::array::from_fn(|j| matrix[(i, j.min(matrix.rows() - 1))]);
        source.apply_into(&weights[..matrix.rows()], target.column_mut(i));
    }
}

impl Scheme for Radau {
    fn reset(&mut self, shared: &mut Shared, t: f64, x: &[f64], slope: &[f64], rates: &[f64]) {
        self.resume(shared, t, x, rates);
        self.slope.copy_from_slice(slope);
        (self.can_predict, self.was_rejected, self.careful_steps) = (false, false, 0);
    }

    fn resume(&mut self, shared: &mut Shared, t: f64, x: &[f64], rates: &[f64]) {
        self.state.copy_from_slice(x);
        self.rates.copy_from_slice(rates);
        shared.system.charges_into(t, x, &mut self.charges);
        self.needs_jacobian = true;
    }

    fn attempt(&mut self, shared: &mut Shared, t: f64, step: f64) -> Result<f64, Rejection> {
        self.predict(t, step);
        self.load_stage(self.stages() - 1);
        shared.weights.update(&self.state, &self.point, t, step);
        let mut is_fresh = false;
        let outcome = self
            .solve_stages(shared, &mut is_fresh)
            .and_then(|convergence| Ok((self.estimate(shared)?, convergence)));
        let was_rejected = std::mem::replace(&mut self.was_rejected, true);
        let ((worst, error), convergence) = outcome.map_err(|cause| {
            self.needs_jacobian = true;
            // A second failure in a row is blamed on the prediction as well.
            self.can_predict &= !was_rejected;
            let shrinks = is_fresh || matches!(cause, Cause::Undefined(_));
            self.careful_steps = if shrinks { 6 } else { self.careful_steps };
            Rejection { cause, next: if shrinks { 0.5 * step } else { step } }
        })?;

        // Many iterations mean that a longer step would not converge.
        let effort =
            (convergence.count().saturating_sub(4) as f64 / (3 + self.stages()) as f64).min(1.0);
        let growth = (0.85 * error.powf(-1.0 / (self.stages() + 1) as f64))
            .clamp(0.1, MOST_GROWTH.powf(1.0 - 1.2 * effort));
        let growth = if self.careful_steps > 0 { growth.min(1.15) } else { growth };
        self.careful_steps = self.careful_steps.saturating_sub(1);
        let growth = if shared.settings.is_fixed { MOST_GROWTH } else { growth };
        let slow = if self.state.len() < LARGE { 3e-3 } else { 0.1 };
        self.needs_jacobian = convergence.rate > slow && !shared.settings.is_constant;
        if error > 1.0 && !shared.settings.is_fixed {
            return Err(Rejection { cause: Cause::Error(worst), next: growth.min(0.8) * step });
        }
        self.accept();
        self.was_rejected = false;
        let holds = growth >= 1.0 && (was_rejected || (growth < 1.3 && !self.needs_jacobian));
        Ok(if holds { step } else { growth * step })
    }

    fn state(&self) -> &[f64] {
        &self.state
    }

    fn values_into(&self, t: f64, unknowns: &mut dyn Iterator<Item = usize>, values: &mut [f64]) {
        let weights = self.tableau.basis((t - self.last.t) / self.last.step)[0];
        for (value, j) in values.iter_mut().zip(unknowns) {
            *value = self.last.start[j]
                + (0..self.stages()).map(|i| weights[i] * self.last.changes[(j, i)]).sum::<f64>();
        }
    }

    fn rates_into(&self, t: f64, rates: &mut [f64]) {
        let weights = self.tableau.basis((t - self.last.t) / self.last.step)[1]
            .map(|slope| slope / self.last.step);
        self.last.charge_changes.apply_into(&weights[..self.stages()], rates);
    }

    fn forget_jacobian(&mut self) {
        self.needs_jacobian = true;
    }

    fn matrix(&mut self) -> &mut Shifted {
        &mut self.matrices[0]
    }
}
