//! The solutions without a layer, near one time.
//!
//! The outer terms obey `A xⱼ' + B xⱼ = -(M xⱼ₋₁' + K xⱼ₋₁)`: the original system each time. It is
//! solved on Taylor series, so the many derivatives that a later term takes cost no accuracy.

use tractable_linalg::{DenseMatrix, FactorError, MatrixSeries};

use super::sampler::{Coefficients, Sampler, Site};
use super::series::{above, add_product, inverse, invert, kernel, times, used};
use crate::error::Result;

/// A regular system as an ODE with constraints. Each level replaces equations by the derivatives of
/// the constraints that they hold.
pub struct Reduction {
    /// For each level, the combinations of equations that are constraints, and the rows they replace.
    levels: Vec<(MatrixSeries, Vec<usize>)>,
    constraints: DenseMatrix,
    /// The ODE is `x' = gain r - drift x`, for the right side `r` after the replacements.
    gain: MatrixSeries,
    drift: MatrixSeries,
}

fn with_rows(series: &MatrixSeries, rows: &[usize], new: &MatrixSeries) -> MatrixSeries {
    let replaced = |(old, new): (&DenseMatrix, &DenseMatrix)| {
        let mut term = old.clone();
        for j in 0..term.columns() {
            rows.iter().zip(new.column(j)).for_each(|(&i, &entry)| term[(i, j)] = entry);
        }
        term
    };
    MatrixSeries::new(series.terms().iter().zip(new.terms()).map(replaced).collect())
}

impl Reduction {
    /// `ranks` are those of the chain's singular matrices. Each costs the series a term.
    pub fn new(a: &MatrixSeries, b: &MatrixSeries, ranks: &[usize]) -> Result<Self, FactorError> {
        let (mut a, mut b, order) = (a.clone(), b.clone(), a.rows());
        let (mut levels, mut constraints) = (Vec::new(), DenseMatrix::zeros(0, order));
        for &rank in ranks {
            let left = kernel(&a.transpose(), rank)?.transpose();
            // A kernel basis holds a unit matrix.
            let is_unit = |i, k| {
                left.value().column(i).iter().enumerate().all(|(l, &w)| w == f64::from(l == k))
            };
            let rows = (0..left.rows()).map(|k| (0..order).find(|&i| is_unit(i, k)));
            let rows: Vec<_> = rows.collect::<Option<_>>().ok_or(FactorError::Rank { rank })?;
            let held = times(&left, &b);
            constraints = above(&constraints, held.value());
            (a, b) = (with_rows(&a, &rows, &held), with_rows(&b, &rows, &held.derivative()));
            levels.push((left, rows));
        }
        let gain = inverse(&a)?;
        Ok(Self { levels, constraints, drift: times(&gain, &b), gain })
    }

    /// What takes the constraints' right sides and `coordinates · x` to `x`.
    pub fn closure(&self, coordinates: &DenseMatrix) -> Result<DenseMatrix, FactorError> {
        invert(&above(&self.constraints, coordinates))
    }

    /// The solution for the right side `r` whose coordinates are `u`.
    pub fn solve(
        &self,
        closure: &DenseMatrix,
        mut r: MatrixSeries,
        u: &DenseMatrix,
    ) -> MatrixSeries {
        let mut known = DenseMatrix::zeros(0, r.columns());
        for (left, rows) in &self.levels {
            let held = times(left, &r);
            known = above(&known, held.value());
            r = with_rows(&r, rows, &held.derivative());
        }
        let (mut x, drift) = (vec![closure * &above(&known, u)], used(&self.drift));
        for (k, term) in times(&self.gain, &r).terms().iter().enumerate() {
            let mut next = term.clone();
            drift
                .iter()
                .zip(x.iter().rev())
                .for_each(|(drift, x)| add_product(&mut next, -1.0, drift, x));
            x.push(next.map(|entry| entry / (k + 1) as f64));
        }
        MatrixSeries::new(x)
    }
}

/// The original system at one time, ready to give `orders` outer terms.
pub struct Local {
    pub coefficients: Coefficients,
    pub reduction: Reduction,
    orders: usize,
    /// At index 1, what takes the right side and the unknowns to the coordinates' slopes.
    shortcut: Option<[DenseMatrix; 2]>,
}

/// For each power of `ε`, its share in the unknowns, and under that in the coordinates' slopes.
pub type Terms = Vec<DenseMatrix>;

impl Local {
    pub fn new(sampler: &Sampler, site: Site, orders: usize) -> Result<Self> {
        let ranks = &sampler.regularization.ranks;
        let index = ranks.len() - 1;
        let coefficients = sampler.coefficients(site, index * orders + 2)?;
        let reduction = Reduction::new(&coefficients.a, &coefficients.b, &ranks[..index]);
        Ok(Self {
            reduction: reduction.map_err(site.inaccurate())?,
            coefficients,
            orders,
            shortcut: None,
        })
    }

    /// These coordinates of `P x`, at index 1. Fixed ones would see the algebraic unknowns of a turning
    /// null space, which in a regularized system are `1/ε` times as sensitive.
    pub fn follow(&mut self, coordinates: &DenseMatrix) -> Result<DenseMatrix, FactorError> {
        if coordinates.rows() == 0 {
            return Ok(coordinates.clone());
        }
        let basis = kernel(&self.coefficients.a.clone().truncated(2), coordinates.rows())?;
        let along = &(&basis * &inverse(&(&basis.transpose() * &basis))?) * &basis.transpose();
        let moved = &MatrixSeries::constant(coordinates.clone(), 2) * &along.complement();
        // The slopes then need no derivative of a constraint, which would lose a further power of ε.
        let Coefficients { a, b, .. } = &self.coefficients;
        let gain =
            moved.value() * a.clone().truncated(1).reflexive_inverse(coordinates.rows())?.value();
        let by_unknowns = &moved.terms()[1] - &(&gain * b.value());
        self.shortcut = Some([gain, by_unknowns]);
        Ok(moved.value().clone())
    }

    /// `X` and `F` in `x = X u + p`, `u' = F u + g`, where `u = coordinates · x`.
    pub fn linear(&self, coordinates: &DenseMatrix, closure: &DenseMatrix) -> Terms {
        let zeros = DenseMatrix::zeros(coordinates.columns(), coordinates.rows());
        let rest = MatrixSeries::constant(zeros, self.coefficients.a.terms().len());
        self.terms(coordinates, closure, rest, DenseMatrix::identity(coordinates.rows()))
    }

    /// `p` and `g`.
    pub fn forced(
        &self,
        sampler: &Sampler,
        site: Site,
        coordinates: &DenseMatrix,
        closure: &DenseMatrix,
    ) -> Result<Terms> {
        let q = sampler.source(site, self.coefficients.a.terms().len())?;
        Ok(self.forced_by(q, coordinates, closure))
    }

    /// The same for any right side.
    pub fn forced_by(
        &self,
        q: MatrixSeries,
        coordinates: &DenseMatrix,
        closure: &DenseMatrix,
    ) -> Terms {
        self.terms(coordinates, closure, q, DenseMatrix::zeros(coordinates.rows(), 1))
    }

    fn terms(
        &self,
        coordinates: &DenseMatrix,
        closure: &DenseMatrix,
        mut r: MatrixSeries,
        mut u: DenseMatrix,
    ) -> Terms {
        let mut terms = Vec::new();
        for _ in 0..self.orders {
            let load = r.value().clone();
            let x = self.reduction.solve(closure, r, &u);
            let slope = match &self.shortcut {
                Some([gain, by_unknowns]) => &(gain * &load) + &(by_unknowns * x.value()),
                None => coordinates * &x.terms()[1],
            };
            terms.push(above(x.value(), &slope));
            r = self.coefficients.load(&x);
            u.values_mut().fill(0.0);
        }
        terms
    }
}
