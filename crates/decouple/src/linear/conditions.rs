//! Which initial and boundary conditions a linear system admits.

use std::fmt;

use tractable_linalg::{Rank, RankOptions, Scalar, SparseMatrix, Tracked};
use tractable_model::{ModelError, listed};

use super::Constraints;
use super::constraints::SIGNIFICANT;
use super::terms::Matrix;
use crate::DecoupleError;

/// What is wrong with initial or boundary conditions. They are counted from 0, and shown from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConditionFault {
    /// The conditions leave a family of solutions.
    TooFew {
        /// How many of them say something new.
        independent: usize,
        /// The number of free values.
        free: usize,
    },
    /// There are more conditions than free values.
    TooMany {
        /// Their number.
        stated: usize,
        /// The number of free values.
        free: usize,
    },
    /// A condition's left side follows from the constraints and other conditions, so it repeats or
    /// contradicts them.
    Determined {
        /// The condition.
        condition: usize,
        /// The other conditions from which it follows.
        others: Vec<usize>,
    },
    /// A condition touches `N₀ + … + N_(μ-1)`. It may still fix a solution, but which one then
    /// depends on `q` and its derivatives at that end.
    NotFree {
        /// The condition.
        condition: usize,
        /// The unknowns through which it does, from 0.
        unknowns: Vec<usize>,
    },
}

impl ConditionFault {
    /// The reason in words, with these names for the unknowns.
    pub fn explain(&self, name: impl Fn(usize) -> String) -> String {
        match self {
            Self::TooFew { independent, free } => {
                format!(
                    "too few conditions: {independent} independent, and the solution needs {free}"
                )
            }
            Self::TooMany { stated, free } => {
                format!("too many conditions: {stated} stated, and the solution takes {free}")
            }
            Self::Determined { condition, others } => {
                let others = others.iter().map(|k| format!("condition {}", k + 1));
                let causes: Vec<_> = ["the equations".into()].into_iter().chain(others).collect();
                let (number, causes) = (condition + 1, listed(&causes));
                format!("condition {number} prescribes what is already determined by {causes}")
            }
            Self::NotFree { condition, unknowns } => {
                let names: Vec<_> = unknowns.iter().map(|&j| name(j)).collect();
                let (number, names) = (condition + 1, listed(&names));
                format!(
                    "condition {number} touches a part of {names} that is not free, since the constraints set it"
                )
            }
        }
    }
}

impl fmt::Display for ConditionFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.explain(|j| format!("x{}", j + 1)))
    }
}

impl Constraints {
    /// A matrix `C` with a row for each free value, whose kernel is `N₀ + … + N_(μ-1)`.
    ///
    /// `C x(t) = c` has exactly one solution for every `c` and every smooth `q`. The admissible
    /// conditions at this time are the combinations of its rows.
    ///
    /// # Errors
    /// If rounding errors hide that subspace.
    pub fn admissible_conditions(&self) -> Result<SparseMatrix, DecoupleError> {
        Ok(self.splitting()?.coordinates)
    }

    /// The faults of the conditions `rows · x(t) = c`; none if they are admissible and complete.
    ///
    /// ```
    /// use tractable_decouple::Constraints;
    /// use tractable_linalg::SparseMatrix;
    /// use tractable_model::Pencil;
    ///
    /// // x1' = q1, x2 = q2
    /// let leading = SparseMatrix::from_rows(&[[1.0, 0.0], [0.0, 0.0]]);
    /// let trailing = SparseMatrix::from_rows(&[[0.0, 0.0], [0.0, 1.0]]);
    /// let constraints = Constraints::of_pencil(&Pencil::new(leading, trailing)?)?;
    /// assert!(constraints.check_initial(&SparseMatrix::from_rows(&[[2.0, 0.0]]))?.is_empty());
    /// assert!(!constraints.check_initial(&SparseMatrix::from_rows(&[[0.0, 1.0]]))?.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If `rows` does not have a column for each unknown or is not finite, or as
    /// [`admissible_conditions`](Self::admissible_conditions).
    pub fn check_initial(&self, rows: &SparseMatrix) -> Result<Vec<ConditionFault>, DecoupleError> {
        check(&[(self, rows)])
    }

    /// The faults of `left · x(a) + right · x(b) = c`, where these are the constraints at `a` and
    /// `at_end` those at `b`.
    ///
    /// Without faults the problem is well stated. Whether it has exactly one solution depends on
    /// the flow between the ends as well, as for an ODE.
    ///
    /// # Errors
    /// If the shapes do not fit, or as [`check_initial`](Self::check_initial).
    pub fn check_boundary(
        &self,
        left: &SparseMatrix,
        at_end: &Self,
        right: &SparseMatrix,
    ) -> Result<Vec<ConditionFault>, DecoupleError> {
        check(&[(self, left), (at_end, right)])
    }
}

fn check(ends: &[(&Constraints, &SparseMatrix)]) -> Result<Vec<ConditionFault>, DecoupleError> {
    let (first, stated) = (ends[0].0, ends[0].1.rows());
    let (order, fixed) = (first.matrix.columns(), first.matrix.rows());
    for (end, rows) in ends {
        for (matrix, found, expected) in [
            ("the matrix of conditions", (rows.rows(), rows.columns()), (stated, order)),
            (
                "the matrix of constraints",
                (end.matrix.rows(), end.matrix.columns()),
                (fixed, order),
            ),
        ] {
            if found != expected {
                return Err(ModelError::Shape { matrix, found, expected }.into());
            }
        }
        if rows.values().iter().any(|entry| !entry.is_finite()) {
            let (argument, requirement) = ("the conditions", "must be finite");
            return Err(tractable_chain::ChainError::Argument { argument, requirement }.into());
        }
    }

    // The conditions and then the constraints, as columns. Only conditions may come out dependent.
    let all = Matrix::assemble(ends.len() * order, stated + ends.len() * fixed, |add| {
        for (k, (end, rows)) in ends.iter().enumerate() {
            rows.triplets()
                .for_each(|(i, j, entry)| add(k * order + j, i, Tracked::from_f64(entry)));
            let first = stated + k * fixed;
            end.matrix.triplets().for_each(|(i, j, entry)| add(k * order + j, first + i, entry));
        }
    });
    let mut options = RankOptions::default();
    options.weights = Some((0..all.columns()).map(|j| f64::from(j < stated)).collect());
    let kernel = all.kernel_with(&options);
    let mut dependent: Vec<_> = kernel.free_columns().iter().copied().zip(0..).collect();
    dependent.sort_unstable();
    if dependent.last().is_some_and(|pair| pair.0 >= stated) {
        return Err(first.inaccurate());
    }

    let (free, independent) = (order - fixed, stated - dependent.len());
    let mut faults = Vec::new();
    if independent < free {
        faults.push(ConditionFault::TooFew { independent, free });
    }
    if stated > free {
        faults.push(ConditionFault::TooMany { stated, free });
    }
    for (condition, k) in dependent {
        let involved = kernel.basis().column(k).map(|entry| entry.0);
        let others = involved.filter(|&j| j < stated && j != condition).collect();
        faults.push(ConditionFault::Determined { condition, others });
    }
    let mut touched = vec![Vec::new(); stated];
    for (end, rows) in ends {
        let (basis, by_rows) = (end.splitting()?.basis, rows.transpose());
        let met = rows.map(Tracked::from_f64).multiply(&basis.map(Tracked::from_f64));
        for (i, k, _) in met.triplets().filter(|entry| entry.2.significance() > SIGNIFICANT) {
            let shared =
                by_rows.column(i).filter(|&(j, entry)| entry != 0.0 && basis.get(j, k) != 0.0);
            touched[i].extend(shared.map(|entry| entry.0));
        }
    }
    for (condition, mut unknowns) in touched.into_iter().enumerate().filter(|e| !e.1.is_empty()) {
        unknowns.sort_unstable();
        unknowns.dedup();
        faults.push(ConditionFault::NotFree { condition, unknowns });
    }
    Ok(faults)
}
