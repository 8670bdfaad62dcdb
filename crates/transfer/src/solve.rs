//! Checking a problem, and choosing its method.

use std::ops::RangeInclusive;

use tractable_chain::{Sweep, SweepOptions};
use tractable_decouple::CanonicalProjector;
use tractable_linalg::DenseMatrix;
use tractable_model::{Equations, ModelError, Path};

use crate::condition::separate;
use crate::error::require;
use crate::span::rising_ends;
use crate::{Condition, Options, Outcome, TransferError, one_sided, two_sided};

/// The dense method integrates so many weights at ease, and its table holds the square of so many unknowns.
const FEW_WEIGHTS: usize = 500;
const MOST_UNKNOWNS: usize = 500;

/// It finds the rank of at most so many conditions at an end.
const MOST_CONDITIONS: usize = 2000;

/// The operations that a dense sweep may take at all, and if the sparse method can take its place.
const BUDGETS: [f64; 2] = [2.2e12, 3e10];

/// The sparse method is the first choice for so many conditions at the emptier end, and takes at most so many.
pub(crate) const FEW_CONDITIONS: [usize; 2] = [6, 100];

/// Solves a linear system of any index on `span` under linear conditions.
///
/// There may be any number of conditions, and they may hold algebraic unknowns or join the ends.
/// `docs/boundary-values.md` has the methods and their costs.
///
/// # Errors
/// If an argument makes no sense; if the system is not linear, is not regular throughout, or is too
/// large for its conditions; or if the problem is too ill-conditioned for its error to be bounded.
pub fn solve(
    system: &Equations,
    span: RangeInclusive<f64>,
    conditions: &[Condition],
    options: &Options,
) -> Result<Outcome, TransferError> {
    let ends = rising_ends(&span)?;
    let (index, freedom) = check(system, ends, conditions, options)?;
    let problem = separate(system, conditions)?;
    let (unknowns, freedom) = (problem.system.unknowns().len(), freedom + problem.carried.len());
    let counts = problem.rows.each_ref().map(Vec::len);
    let few = counts[0].min(counts[1]);
    let many = counts[0].max(counts[1]).max(freedom.saturating_sub(few)).min(freedom);
    let dense = |budget| {
        if unknowns <= MOST_UNKNOWNS && counts[0].max(counts[1]) <= MOST_CONDITIONS {
            two_sided::solve(&problem, ends, freedom, budget, options)
        } else {
            Ok(None)
        }
    };

    let mut refusal =
        TransferError::TooLarge { unknowns, conditions: many.max(counts[0]).max(counts[1]) };
    let is_large = unknowns * many > FEW_WEIGHTS || unknowns > MOST_UNKNOWNS;
    if is_large && few <= FEW_CONDITIONS[1] && index <= 2 && counts[0] + counts[1] == freedom {
        if few > FEW_CONDITIONS[0]
            && unknowns <= 10 * few
            && let Some(outcome) = dense(BUDGETS[1])?
        {
            return Ok(outcome);
        }
        match one_sided::solve(&problem, ends, options) {
            Some(Ok(solution)) => return Ok(Outcome::Unique(solution)),
            // The dense method may say why.
            Some(Err(error)) => refusal = error,
            None => {}
        }
    }
    dense(BUDGETS[0])?.ok_or(refusal)
}

/// The index and the number of free values, which must be the same between the rising `ends`.
pub(crate) fn check(
    system: &Equations,
    ends: [f64; 2],
    conditions: &[Condition],
    options: &Options,
) -> Result<(usize, usize), TransferError> {
    let (order, length) = (system.unknowns().len(), ends[1] - ends[0]);
    options.validate()?;
    let are_valid = conditions.iter().all(|condition| condition.is_valid(order));
    require(are_valid, "a condition", "must have finite numbers, and unknowns of the system")?;
    let form = tractable_model::Dae::form(system);
    if !form.linear {
        return Err(ModelError::NotLinear { job: "the transfer of boundary conditions" }.into());
    }
    let points = if form.is_constant() { 2 } else { (20_000 / order.max(1)).clamp(9, 101) };
    let sweep =
        Sweep::new(system, ends[0]..=ends[1], &SweepOptions::default().with_points(points))?;
    if let Some(point) = sweep.critical_points().first() {
        return Err(TransferError::Critical { t: point.t });
    }
    let structure = sweep.first_regular().map(|stretch| &stretch.structure);
    match structure.and_then(|structure| structure.index().zip(structure.degrees_of_freedom())) {
        Some(found) => Ok(found),
        None => {
            // The projector's refusal says how the system is singular.
            CanonicalProjector::new(
                system,
                Path::new(ends[0], &DenseMatrix::zeros(order, 0)),
                length,
            )?;
            Err(TransferError::Critical { t: ends[0] })
        }
    }
}
