//! The terms `eₖ = sᵏ x` of one step.

use tractable_linalg::SparseMatrix;

use super::fit::LENGTH;
use super::ladder::Ladder;
use super::laguerre::{self, MOST_TERMS};
use super::sources::{Polynomials, StepSources};
use super::tolerance::Tolerance;
use crate::Stats;

/// The error within a step is at most about this many times its last term.
const ERROR_FACTOR: f64 = 2.0;

/// The series of one step, from which the solution at any time within it follows.
///
/// The polynomials that stand for the sources count as further unknowns, which makes the system
/// autonomous. Then `s = -γD / (1 - γD)` with `D = d/dt` acts on both, and polynomial solutions
/// are reproduced exactly: there is no order reduction, whatever the stiffness or the index.
pub struct Terms {
    vectors: Vec<Vec<f64>>,
    /// The number of solves, so that the terms are `0..=count`.
    count: usize,
    ratio: f64,
    /// The sources' part of the latest term, as derivatives times powers of `γ`.
    scaled: Polynomials,
    inputs: Vec<Vec<f64>>,
}

/// How a series converged.
#[derive(Clone, Copy)]
pub struct Outcome {
    /// The estimated error as a multiple of the tolerance.
    pub error: f64,
    /// By what factor the last term was smaller than the one before.
    pub rate: f64,
    pub count: usize,
    /// The unknown with the largest error.
    pub worst: usize,
    pub accepted: bool,
}

impl Terms {
    pub fn new(order: usize, shapes: usize, index: usize) -> Self {
        Self {
            vectors: vec![vec![0.0; order]; MOST_TERMS + 1],
            count: 0,
            ratio: 0.0,
            scaled: Vec::with_capacity(shapes),
            inputs: vec![vec![0.0; shapes]; index.max(1)],
        }
    }

    /// The first term: the step's start, which must be consistent with the polynomials.
    pub fn start_mut(&mut self) -> &mut [f64] {
        &mut self.vectors[0]
    }

    /// Adds terms until at least `least` of them make an L-stable step within the tolerance, or
    /// until that is out of reach.
    pub fn converge(
        &mut self,
        ladder: &mut Ladder,
        (matrix, sources): (&SparseMatrix, &StepSources),
        least: usize,
        tolerance: &mut Tolerance,
        stats: &mut Stats,
    ) -> Outcome {
        self.ratio = sources.length / ladder.gamma();
        self.scaled.clone_from(&sources.polynomials);
        let mut factor = 1.0;
        for k in 1..LENGTH {
            factor *= k as f64 / self.ratio;
            self.scaled.iter_mut().for_each(|polynomial| polynomial[k] *= factor);
        }
        let usable = |count: usize| count >= least && laguerre::is_stable(count, self.ratio);
        let usable: [bool; MOST_TERMS + 1] = std::array::from_fn(usable);
        let most = usable.iter().rposition(|&usable| usable).expect("the step's ratio is in range");

        self.count = 0;
        self.add_term(ladder, matrix, stats);
        tolerance.measure(&self.vectors[0], &self.vectors[1]);
        let mut previous = f64::INFINITY;
        loop {
            self.add_term(ladder, matrix, stats);
            let count = self.count;
            let (norm, worst) = tolerance.norm(&self.vectors[count]);
            let error = ERROR_FACTOR * norm;
            let rate = if error < previous { error / previous } else { 1.0 };
            let accepted = usable[count] && error <= 1.0;
            // Up to their degree the sources feed the terms, which may then fall abruptly.
            let hopeless = count > least && error * (0.5 * rate).powi((most - count) as i32) > 1.0;
            if accepted || hopeless || count == most {
                return Outcome { error, rate, count, worst, accepted };
            }
            previous = error;
        }
    }

    fn add_term(&mut self, ladder: &mut Ladder, matrix: &SparseMatrix, stats: &mut Stats) {
        let (earlier, later) = self.vectors.split_at_mut(self.count + 1);
        let (last, next) = (&earlier[self.count], &mut later[0]);
        next.fill(0.0);
        if smooth_sources(&mut self.scaled, ladder.gamma(), &mut self.inputs) {
            ladder.add_source(matrix, &self.inputs, next);
        }
        if self.count == 0 {
            // Solving for the change keeps a steady state steady, however the solver rounds.
            next.iter_mut().for_each(|value| *value = -*value);
            ladder.trailing_products(last, |i, product| next[i] += product);
            ladder.solve(next);
        } else {
            ladder.add_leading(last, next);
            ladder.solve(next);
            next.iter_mut().zip(last).for_each(|(next, last)| *next = last - *next);
        }
        self.count += 1;
        stats.solves += 1;
    }

    /// Measures what rounding in the equations' terms does to a step from this start.
    pub fn sample_noise(
        &mut self,
        ladder: &mut Ladder,
        (matrix, sources): (&SparseMatrix, &StepSources),
        t: f64,
        tolerance: &mut Tolerance,
        stats: &mut Stats,
    ) {
        let mut random = fastrand::Rng::with_seed(stats.solves as u64);
        let [start, sizes, sample, ..] = &mut self.vectors[..] else { return };
        sizes.fill(0.0);
        ladder.trailing_products(start, |i, product| sizes[i] += product.abs());
        for (shape, polynomial) in sources.polynomials.iter().enumerate() {
            let drift = polynomial[1] / sources.length * t;
            let size = ladder.gamma() * (polynomial[0].abs() + drift.abs());
            matrix.column(shape).for_each(|(i, weight)| sizes[i] += weight.abs() * size);
        }
        tolerance.clear_noise();
        for _ in 0..2 {
            let draw =
                |size: &f64| size * (random.f64() + 0.5) * if random.bool() { 1.0 } else { -1.0 };
            sample.iter_mut().zip(sizes.iter().map(draw)).for_each(|(slot, value)| *slot = value);
            ladder.solve(sample);
            tolerance.include_noise(32.0 * f64::EPSILON, sample);
            stats.solves += 1;
        }
    }

    /// Writes the listed unknowns at the share `part` of the step.
    pub fn evaluate_into(&self, part: f64, unknowns: &[usize], values: &mut [f64]) {
        let weights = laguerre::weights(self.count, self.ratio, part);
        values.fill(0.0);
        for (weight, term) in weights.iter().zip(&self.vectors[..=self.count]).rev() {
            values.iter_mut().zip(unknowns).for_each(|(value, &j)| *value += weight * term[j]);
        }
    }

    /// Writes all unknowns at the end of the step.
    pub fn end_into(&self, x: &mut [f64]) {
        let weights = laguerre::weights(self.count, self.ratio, 1.0);
        x.fill(0.0);
        for (weight, term) in weights.iter().zip(&self.vectors[..=self.count]).rev() {
            x.iter_mut().zip(term).for_each(|(x, term)| *x += weight * term);
        }
    }
}

/// Writes the derivatives of `w p` to `inputs` and replaces `p` by `s p`, for each polynomial.
/// Says whether any of them is not zero.
fn smooth_sources(scaled: &mut Polynomials, gamma: f64, inputs: &mut [Vec<f64>]) -> bool {
    let mut any = false;
    for (shape, polynomial) in scaled.iter_mut().enumerate() {
        let mut tail = 0.0;
        for (k, coefficient) in polynomial.iter_mut().enumerate().rev() {
            tail += std::mem::replace(coefficient, -tail);
            any |= tail != 0.0;
            if let Some(input) = inputs.get_mut(k) {
                input[shape] = if tail == 0.0 { 0.0 } else { tail / gamma.powi(k as i32) };
            }
        }
    }
    any
}
