//! The sparse solver: which method is used, and when it is given up.

use std::sync::Arc;

use super::assignment::Assignment;
use super::blocks::ordered_blocks;
use super::lists::Lists;
use super::pivoted::PivotedLu;
use super::refine::{ACCURATE, System};
use super::scaling::{Equilibration, power_of_two};
use super::{Orientation, lend};
use crate::{Factor, FactorError, Operator, Solve, SparseMatrix};

/// Factors are stable if their trial solves have at most this backward error.
const STABLE: f64 = 1e-12;
/// The pivot thresholds to try: the first keeps the factors sparse, and the second is the safest.
const THRESHOLDS: [f64; 2] = [0.01, 1.0];

/// The work that sparse matrices of one pattern share: orderings and the layout of the factors.
///
/// The values guide the choices, so they should be typical. Other values cost time at worst.
///
/// ```
/// use tractable_linalg::{Solve, SparseAnalysis, SparseMatrix};
///
/// let e = SparseMatrix::from_rows(&[[1.0, 0.0], [0.0, 0.0]]);
/// let b = SparseMatrix::from_rows(&[[0.0, 1.0], [1.0, 0.0]]);
/// let analysis = SparseAnalysis::new(&e.add_scaled(1.0, &b))?;
/// let mut factors = analysis.factor(&e.add_scaled(0.5, &b))?;
/// assert_eq!(factors.solve(&[3.0, 1.0]), [2.0, 2.0]);
/// factors.refactor(&e.add_scaled(0.25, &b))?;
/// assert_eq!(factors.solve(&[3.0, 1.0]), [4.0, -4.0]);
/// # Ok::<(), tractable_linalg::FactorError>(())
/// ```
#[derive(Clone, Debug)]
pub struct SparseAnalysis {
    pattern: Arc<SparseMatrix<()>>,
    plan: Plan,
}

#[derive(Clone, Debug)]
enum Plan {
    /// The ordered columns of each diagonal block.
    Pivoted(Arc<Lists>),
}

/// The factors of a sparse matrix.
///
/// Every factorization is tried on two right sides. If the backward error of a row is above
/// `1e-12`, other pivots are sought, and if the best are still above it, each solve corrects its
/// result by iterative refinement. Solves with small matrices always check their residual.
#[derive(Clone, Debug)]
pub struct SparseFactors {
    analysis: SparseAnalysis,
    method: Method,
    /// The matrix itself, if solves must check their residual.
    checked: Option<SparseMatrix>,
}

#[derive(Clone, Debug)]
enum Method {
    Pivoted(PivotedLu),
}

impl SparseAnalysis {
    /// Analyses a square matrix.
    ///
    /// # Errors
    /// If the matrix is not square or not finite, or if its pattern alone makes it singular.
    pub fn new(matrix: &SparseMatrix) -> Result<Self, FactorError> {
        validate(matrix)?;
        let plan =
            Plan::Pivoted(Arc::new(ordered_blocks(matrix, &Assignment::new(matrix)?.row_of)?));
        Ok(Self { pattern: Arc::new(matrix.map(|_| ())), plan })
    }

    /// Factors a matrix of the analysed pattern. A matrix of another pattern is analysed anew.
    ///
    /// # Errors
    /// As [`Factor::factor`].
    pub fn factor(&self, matrix: &SparseMatrix) -> Result<SparseFactors, FactorError> {
        if !self.fits(matrix) {
            return matrix.factor();
        }
        validate(matrix)?;
        let trial = Trial::new(matrix);
        let Plan::Pivoted(blocks) = &self.plan;
        let (method, _) = pivoted(&trial, blocks, &Assignment::new(matrix)?)?;
        let checked = Some(matrix.clone());
        Ok(SparseFactors { analysis: self.clone(), method, checked })
    }

    fn fits(&self, matrix: &SparseMatrix) -> bool {
        let pattern = &self.pattern;
        pattern.rows() == matrix.rows()
            && pattern.starts() == matrix.starts()
            && pattern.indices() == matrix.indices()
    }
}

/// Factors with pivoting, and returns the trial's backward error too.
fn pivoted(
    trial: &Trial,
    blocks: &Lists,
    assignment: &Assignment,
) -> Result<(Method, f64), FactorError> {
    let [loose, strict] = THRESHOLDS.map(|threshold| {
        move || {
            let method =
                Method::Pivoted(PivotedLu::new(trial.matrix, blocks, assignment, threshold)?);
            let error = trial.backward_error(&method);
            Ok((method, error))
        }
    });
    match loose() {
        Ok(first) if first.1 <= STABLE.sqrt() => Ok(first),
        Ok(first) => Ok(strict().ok().filter(|second| second.1 < first.1).unwrap_or(first)),
        Err(FactorError::Singular { .. }) => strict(),
        Err(error) => Err(error),
    }
}

fn validate(matrix: &SparseMatrix) -> Result<(), FactorError> {
    if matrix.rows() != matrix.columns() {
        return Err(FactorError::NotSquare { rows: matrix.rows(), columns: matrix.columns() });
    }
    match matrix.triplets().find(|entry| !entry.2.is_finite()) {
        Some((row, column, _)) => Err(FactorError::NotFinite { row, column }),
        None => Ok(()),
    }
}

/// Right sides that show whether factors are stable.
///
/// The first is random, and so excites what the matrix amplifies. The second has a random
/// solution, and so involves every entry.
struct Trial<'a> {
    matrix: &'a SparseMatrix,
    sides: [Vec<f64>; 2],
}

impl<'a> Trial<'a> {
    fn new(matrix: &'a SparseMatrix) -> Self {
        let scales = Equilibration::new(matrix);
        let mut rng = fastrand::Rng::with_seed(0);
        let mut random = |exponent| {
            let centred = rng.f64() - 0.5;
            (centred + 0.5f64.copysign(centred)) * power_of_two(exponent)
        };
        let solution: Vec<f64> = scales.columns.iter().map(|&e| random(e)).collect();
        let sides = [scales.rows.iter().map(|&e| random(-e)).collect(), matrix.apply(&solution)];
        Self { matrix, sides }
    }

    fn backward_error(&self, method: &Method) -> f64 {
        let (n, orientation) = (self.matrix.rows(), Orientation::Plain);
        let mut space = vec![0.0; 3 * n + method.work_length(n)];
        let (x, space) = space.split_at_mut(n);
        let (residual, space) = space.split_at_mut(n);
        let (terms, work) = space.split_at_mut(n);
        let errors = self.sides.iter().map(|b| {
            x.copy_from_slice(b);
            method.solve(orientation, x, work);
            System { matrix: self.matrix, orientation }.backward_error(x, b, residual, terms)
        });
        errors.fold(0.0, f64::max)
    }
}

impl Method {
    fn work_length(&self, order: usize) -> usize {
        match self {
            Self::Pivoted(_) => order,
        }
    }

    fn solve(&self, orientation: Orientation, x: &mut [f64], work: &mut [f64]) {
        match self {
            Self::Pivoted(lu) => lu.solve(orientation, x, work),
        }
    }

    fn refactor(&mut self, matrix: &SparseMatrix) -> bool {
        match self {
            Self::Pivoted(lu) => lu.refactor(matrix),
        }
    }

    fn memory(&self) -> usize {
        match self {
            Self::Pivoted(lu) => lu.memory(),
        }
    }
}

impl SparseFactors {
    /// Replaces the factors by those of another matrix, on the same pivots while they are stable.
    ///
    /// # Errors
    /// As [`Factor::factor`]. The factors must then not solve until a later call succeeds.
    pub fn refactor(&mut self, matrix: &SparseMatrix) -> Result<(), FactorError> {
        validate(matrix)?;
        if self.analysis.fits(matrix)
            && self.method.refactor(matrix)
            && Trial::new(matrix).backward_error(&self.method) <= STABLE
        {
            self.checked = Some(matrix.clone());
        } else {
            *self = self.analysis.factor(matrix)?;
        }
        Ok(())
    }

    /// The bytes that the factors hold, without what they share with their analysis.
    pub fn memory(&self) -> usize {
        let copy = self.checked.as_ref().map_or(0, |matrix| {
            size_of_val(matrix.starts())
                + size_of_val(matrix.indices())
                + size_of_val(matrix.values())
        });
        self.method.memory() + copy
    }

    fn solve_oriented(&self, orientation: Orientation, x: &mut [f64], scratch: &mut Vec<f64>) {
        let n = self.order();
        assert_eq!(x.len(), n, "the length does not fit the matrix");
        let length = self.method.work_length(n);
        let Some(matrix) = &self.checked else {
            return self.method.solve(orientation, x, lend(scratch, length));
        };
        let (work, vectors) = lend(scratch, length + System::WORK * n).split_at_mut(length);
        let mut solve = |x: &mut [f64]| self.method.solve(orientation, x, work);
        System { matrix, orientation }.refine(&mut solve, ACCURATE, x, vectors);
    }
}

impl Factor for SparseMatrix {
    type Factors = SparseFactors;

    fn factor(&self) -> Result<SparseFactors, FactorError> {
        SparseAnalysis::new(self)?.factor(self)
    }
}

impl Solve for SparseFactors {
    fn order(&self) -> usize {
        self.analysis.pattern.rows()
    }

    fn solve_in_place(&self, x: &mut [f64], scratch: &mut Vec<f64>) {
        self.solve_oriented(Orientation::Plain, x, scratch);
    }

    fn solve_transposed_in_place(&self, x: &mut [f64], scratch: &mut Vec<f64>) {
        self.solve_oriented(Orientation::Transposed, x, scratch);
    }
}
