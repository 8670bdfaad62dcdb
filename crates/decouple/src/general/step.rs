//! The linear systems that give a step on the derivative array.

use std::sync::Arc;

use tractable_chain::Splitting;
use tractable_linalg::{
    Factor, FactorError, Operator, Solve, SparseFactors, SparseMatrix, solve_refined,
};
use tractable_model::Dae;

use super::DerivativeArray;
use super::staged::{Stage, Staged};

/// Solves `J δ = r` for the `δ` that meets conditions on some unknowns and otherwise has the least
/// `|Π (δ₀ - target)|`, with `Π` the orthogonal projector along `N = N₀ + … + N_(μ-1)`.
pub(super) struct Step {
    solver: Solver,
    order: usize,
    equations: usize,
    /// The dimension of `N`.
    held: usize,
    closure: Closure,
}

enum Solver {
    Whole(Box<(SparseMatrix, SparseFactors)>),
    Staged(Box<Staged>),
}

/// The factors of the last step, whose pivots the next can use.
#[derive(Default)]
pub(super) struct Precedent {
    whole: Option<SparseFactors>,
    stage: Option<Arc<Stage>>,
}

/// How the free initial values are settled.
enum Closure {
    /// The target settles each of these coordinates, unless a condition replaces it.
    Coordinates { rows: SparseMatrix, replaced: Vec<usize> },
    /// The conditions settle all.
    Conditions,
    /// The optimality conditions of the least-squares problem settle the rest.
    LeastSquares,
}

/// For each condition, the coordinate that is its unknown alone, if they all have one that no
/// other coordinate shares. The least-squares problem then falls apart.
pub(super) fn own_coordinates(splitting: &Splitting, unknowns: &[usize]) -> Option<Vec<usize>> {
    if unknowns.is_empty() {
        return Some(Vec::new());
    }
    let (coordinates, rows) = (&splitting.coordinates, splitting.coordinates.transpose());
    let own = |&j: &usize| {
        let (row, _) = coordinates.column(j).next().filter(|_| coordinates.column(j).len() == 1)?;
        (rows.column(row).len() == 1).then_some(row)
    };
    unknowns.iter().map(own).collect()
}

impl Step {
    /// Factors the system. The conditions on `unknowns` must be independent of the array.
    pub fn new(
        dae: &dyn Dae,
        array: &DerivativeArray,
        splitting: &Splitting,
        unknowns: &[usize],
    ) -> Result<Self, FactorError> {
        Self::whole(dae, array, splitting, unknowns, &mut None)
    }

    /// The same for [`solve`](Self::solve) alone, on `earlier` pivots while those are stable.
    pub fn following(
        dae: &dyn Dae,
        array: &DerivativeArray,
        splitting: &Splitting,
        unknowns: &[usize],
        earlier: &mut Precedent,
    ) -> Result<Self, FactorError> {
        let separate = Staged::suits(dae, splitting).then(|| own_coordinates(splitting, unknowns));
        let Some(replaced) = separate.flatten() else {
            return Self::whole(dae, array, splitting, unknowns, &mut earlier.whole);
        };
        Ok(Self {
            solver: Solver::Staged(Box::new(Staged::new(
                array.jacobian(),
                splitting,
                &mut earlier.stage,
            )?)),
            order: splitting.basis.rows(),
            equations: array.jacobian().rows(),
            held: splitting.basis.columns(),
            closure: Closure::Coordinates { rows: splitting.coordinates.clone(), replaced },
        })
    }

    fn whole(
        dae: &dyn Dae,
        array: &DerivativeArray,
        splitting: &Splitting,
        unknowns: &[usize],
        earlier: &mut Option<SparseFactors>,
    ) -> Result<Self, FactorError> {
        let (jacobian, gauge) = (
            array.jacobian(),
            array.gauge(dae, splitting).ok_or(FactorError::Singular { column: 0 })?,
        );
        let (order, free) = (splitting.basis.rows(), splitting.coordinates.rows());
        let (equations, size) = (jacobian.rows(), jacobian.columns());
        let separate = own_coordinates(splitting, unknowns)
            .filter(|_| unknowns.is_empty() || splitting.exchanged.len() <= 1);
        let closure = match separate {
            Some(replaced) => {
                Closure::Coordinates { rows: splitting.coordinates.clone(), replaced }
            }
            None if unknowns.len() == free => Closure::Conditions,
            None => Closure::LeastSquares,
        };
        // The array, then its gauge, then the closure.
        let first_closing = size - free;
        let constraints = |add: &mut dyn FnMut(usize, usize, f64)| {
            jacobian
                .triplets()
                .filter(|entry| entry.2 != 0.0)
                .for_each(|(i, j, value)| add(i, j, value));
            gauge.triplets().for_each(|(i, j, value)| add(equations + i, j, value));
            match &closure {
                Closure::Coordinates { rows, .. } => {
                    rows.triplets().for_each(|(i, j, value)| add(first_closing + i, j, value))
                }
                _ => unknowns.iter().zip(first_closing..).for_each(|(&j, i)| add(i, j, 1.0)),
            }
        };
        let matrix = if let Closure::LeastSquares = closure {
            // The unknowns are δ, the multipliers, the miss e = δ₀ - target - Z w, and w.
            let count = first_closing + unknowns.len();
            let (miss, weights) = (size + count, size + count + order);
            let total = weights + splitting.basis.columns();
            SparseMatrix::assemble(total, total, |add| {
                constraints(&mut |i, j, value| {
                    add(i, j, value);
                    add(count + j, size + i, value);
                });
                for j in 0..order {
                    add(count + j, miss + j, 1.0);
                    add(miss + j, j, 1.0);
                    add(miss + j, miss + j, -1.0);
                }
                for (j, k, z) in splitting.basis.triplets() {
                    add(miss + j, weights + k, -z);
                    add(weights + k, miss + j, -z);
                }
            })
        } else {
            SparseMatrix::assemble(size, size, constraints)
        };
        let renewed =
            earlier.take().and_then(|mut factors| factors.refactor(&matrix).ok().map(|()| factors));
        let factors = earlier.insert(renewed.map_or_else(|| matrix.factor(), Ok)?).clone();
        Ok(Self {
            solver: Solver::Whole(Box::new((matrix, factors))),
            order,
            equations,
            held: order - free,
            closure,
        })
    }

    /// The step that cancels `residual`, changes the conditions' unknowns by `changes`, and
    /// follows `target`. An empty list stands for zeros.
    pub fn solve(&self, residual: &[f64], changes: &[f64], target: &[f64]) -> Vec<f64> {
        let size = self.equations + self.order;
        let length = match &self.solver {
            Solver::Whole(whole) => whole.0.rows(),
            Solver::Staged(_) => size,
        };
        let mut right = vec![0.0; length];
        right.iter_mut().zip(residual).for_each(|(right, value)| *right = -value);
        match &self.closure {
            Closure::Coordinates { rows, replaced } => {
                let closing = &mut right[size - rows.rows()..];
                if !target.is_empty() {
                    rows.apply_into(target, closing);
                }
                for (k, &row) in replaced.iter().enumerate() {
                    closing[row] = changes.get(k).copied().unwrap_or(0.0);
                }
            }
            Closure::Conditions => right[size - changes.len()..].copy_from_slice(changes),
            Closure::LeastSquares => {
                let held = self.held;
                right[self.equations + held..][..changes.len()].copy_from_slice(changes);
                let miss = length - held - self.order;
                right[miss..][..target.len()].copy_from_slice(target);
            }
        }
        let mut solution = match &self.solver {
            Solver::Whole(whole) => solve_refined(&whole.0, &whole.1, &right).solution,
            Solver::Staged(staged) => staged.solve(right),
        };
        solution.truncate(size);
        solution
    }

    /// How the form `weights` on `δ₀` depends on the right sides of the last `count` rows.
    pub fn closing_multipliers(&self, weights: &[f64], count: usize) -> Vec<f64> {
        let Solver::Whole(whole) = &self.solver else { unreachable!("`new` factors the whole") };
        let mut multipliers = weights.to_vec();
        multipliers.resize(whole.0.rows(), 0.0);
        whole.1.solve_transposed_in_place(&mut multipliers, &mut Vec::new());
        multipliers.split_off(multipliers.len() - count)
    }

    /// Whether a target has any effect.
    pub fn follows_target(&self) -> bool {
        match &self.closure {
            Closure::Coordinates { rows, replaced } => replaced.len() < rows.rows(),
            Closure::Conditions => false,
            Closure::LeastSquares => true,
        }
    }
}
