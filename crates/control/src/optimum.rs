//! Solving the optimality system, and the cost of its solution.

use std::ops::RangeInclusive;

use tractable_model::Dae;
use tractable_transfer::internal::rising_ends;
use tractable_transfer::{Accuracy, Outcome, Solution};

use crate::{ControlError, Criteria, Options, Problem};

/// The optimal states, inputs and costates at one time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Values {
    /// `x`.
    pub states: Vec<f64>,
    /// `u`.
    pub inputs: Vec<f64>,
    /// `λ`, with an entry for each equation.
    pub costates: Vec<f64>,
}

/// The solution of a control problem.
#[derive(Clone, Debug)]
pub struct Optimum {
    solution: Solution,
    counts: [usize; 2],
    cost: f64,
    criteria: Criteria,
}

impl Optimum {
    /// The values at `t`. There are none outside the span.
    pub fn at(&self, t: f64) -> Option<Values> {
        let mut states = self.solution.at(t)?;
        let costates = states.split_off(self.counts[0] + self.counts[1]);
        Some(Values { inputs: states.split_off(self.counts[0]), states, costates })
    }

    /// The least cost.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The problem's rank criteria.
    pub fn criteria(&self) -> Criteria {
        self.criteria
    }

    /// The estimates of the error.
    pub fn accuracy(&self) -> Accuracy {
        self.solution.accuracy()
    }
}

impl Problem {
    /// The optimum among the solutions that have the start of the [`Options`].
    ///
    /// The optimality system may have any index. Its solution is optimal, since the cost is convex.
    ///
    /// # Errors
    /// If the cost is not convex, the terminal cost depends on algebraic unknowns, the optimality
    /// system does not have exactly one solution, or that does not keep a fixed value.
    pub fn solve(
        &self,
        span: RangeInclusive<f64>,
        options: &Options,
    ) -> Result<Optimum, ControlError> {
        let ends = rising_ends(&span)?;
        options.validate(self.states)?;
        self.check(&span)?;
        let start = self.start(ends, options);
        let (criteria, conditions) =
            (self.criteria(span.clone())?, self.conditions(&span, &start)?);
        let solution = match tractable_transfer::solve(
            self.optimality_system(),
            span.clone(),
            &conditions,
            &options.of_transfer(),
        )? {
            Outcome::Unique(solution) => solution,
            Outcome::Family { basis, .. } => {
                return Err(ControlError::NotUnique { dimension: basis.len() });
            }
            _ => return Err(ControlError::NoSolution { are_necessary: criteria.of_equations }),
        };
        // The mesh resolves the weights, so it shows a dip between the first samples.
        if !self.optimality_system().form().is_constant() {
            solution.mesh().iter().try_for_each(|&t| self.check_convex(t, false))?;
        }
        let costs = self.costs();
        let costs = |t| solution.at(t).map_or([f64::NAN; 2], |z| costs(t, &z));
        let running = |t| costs(t)[0];
        let integral: f64 =
            solution.mesh().windows(2).map(|ends| gauss(&running, ends[0], ends[1])).sum();
        let cost = integral + costs(ends[1])[1];
        if !cost.is_finite() {
            return Err(ControlError::CostNotFinite);
        }
        let optimum = Optimum { solution, counts: [self.states, self.inputs], cost, criteria };
        self.check_start(&optimum, &start, ends, options)?;
        Ok(optimum)
    }
}

/// Gauss's rule of five points, on halves until they agree with the whole.
fn gauss(f: &dyn Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    let (root, spread) = (2.0 * (10f64 / 7.0).sqrt(), 13.0 * 70f64.sqrt());
    let pairs = [
        ((5.0 - root).sqrt() / 3.0, (322.0 + spread) / 900.0),
        ((5.0 + root).sqrt() / 3.0, (322.0 - spread) / 900.0),
    ];
    let rule = |from: f64, to: f64| {
        let (middle, half) = (0.5 * (from + to), 0.5 * (to - from));
        let sides = pairs
            .iter()
            .map(|(node, weight)| weight * (f(middle - half * node) + f(middle + half * node)));
        half * (128.0 / 225.0 * f(middle) + sides.sum::<f64>())
    };
    let (mut open, mut sum) = (vec![(from, to, rule(from, to), 0)], 0.0);
    let size = open[0].2.abs();
    while let Some((from, to, whole, depth)) = open.pop() {
        let middle = 0.5 * (from + to);
        let (left, right) = (rule(from, middle), rule(middle, to));
        // A mesh resolves the solution, so only a term of the cost in t alone can need many halvings.
        if (left + right - whole).abs() <= 1e-10 * size || depth == 8 || !whole.is_finite() {
            sum += left + right;
        } else {
            open.extend([(from, middle, left, depth + 1), (middle, to, right, depth + 1)]);
        }
    }
    sum
}
