//! A system's standard form `E x' + B x = q`, as Taylor series of sparse matrices.

use tractable_chain::{ChainError, LocalChain, Options};
use tractable_linalg::{
    DenseMatrix, Kernel, Rank, RankOptions, RankScalar, Scalar, Scaling, SparseMatrix, Tracked,
};
use tractable_model::{
    Dae, Equations, Jacobians, Linearization, ModelError, Path, Pencil, Scratch,
};

use crate::DecoupleError;

pub(super) type Matrix = SparseMatrix<Tracked>;

/// The first Taylor coefficients of a matrix. All series of a computation are equally long, so each
/// derivative spoils one more of the last coefficients, unless the matrices are constant.
#[derive(Clone, Debug)]
pub(super) struct Terms(pub Vec<Matrix>);

impl Terms {
    pub fn constant(matrix: Matrix, count: usize) -> Self {
        let mut terms = vec![Matrix::zeros(matrix.rows(), matrix.columns()); count];
        terms[0] = matrix;
        Self(terms)
    }

    pub fn map(&self, f: impl Fn(&Matrix) -> Matrix) -> Self {
        Self(self.0.iter().map(f).collect())
    }

    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        let sum = |(a, b): (&Matrix, &Matrix)| cleaned(&a.add_scaled(Tracked::from_f64(factor), b));
        Self(self.0.iter().zip(&other.0).map(sum).collect())
    }

    pub fn times(&self, other: &Self) -> Self {
        let term = |k: usize| {
            let product = |j: usize| self.0[j].multiply(&other.0[k - j]);
            let one = Tracked::from_f64(1.0);
            cleaned(&(1..=k).fold(product(0), |sum, j| sum.add_scaled(one, &product(j))))
        };
        Self((0..self.0.len()).map(term).collect())
    }

    pub fn derivative(&self) -> Self {
        let terms = (1..self.0.len()).map(|k| self.0[k].map(|entry| entry.scaled(k as f64)));
        Self(terms.chain([Matrix::zeros(self.0[0].rows(), self.0[0].columns())]).collect())
    }
}

/// The matrix without the rounding errors that stand for zeros.
pub(super) fn cleaned(matrix: &Matrix) -> Matrix {
    matrix.filter_map(|entry| (!entry.is_negligible()).then_some(entry))
}

pub(super) fn rounded(matrix: &Matrix) -> SparseMatrix {
    cleaned(matrix).map(|entry| entry.value())
}

/// The kernel of this `rank`, with each vector about largest in its free column, since other
/// bases can grow without bound along a ladder network. None if that fails.
pub(super) fn bounded_kernel(matrix: &Matrix, rank: usize) -> Option<Kernel<Tracked>> {
    let mut options = RankOptions::default();
    let scales = Scaling::equilibrate(&rounded(matrix)).columns;
    options.weights = Some(scales.iter().map(|scale| 1.0 / scale).collect());
    let kernel = matrix.kernel_with(&options);
    let is_finite = kernel.basis().values().iter().all(|entry| entry.value().is_finite());
    (kernel.rank() == rank && is_finite).then_some(kernel)
}

pub(super) fn columns<T: Copy>(matrix: &SparseMatrix<T>, which: &[usize]) -> SparseMatrix<T> {
    SparseMatrix::from_columns(matrix.rows(), which.iter().map(|&j| matrix.column(j)))
}

/// The numbers below `count` that are not among `taken`.
pub(super) fn others(count: usize, taken: &[usize]) -> Vec<usize> {
    let mut is_left = vec![true; count];
    taken.iter().for_each(|&j| is_left[j] = false);
    (0..count).filter(|&j| is_left[j]).collect()
}

/// The chain at a regular point, and its index.
pub(super) fn regular_chain(
    dae: &dyn Dae,
    along: Path,
    time_scale: f64,
) -> Result<(LocalChain, usize), DecoupleError> {
    let chain = LocalChain::new(dae, along, time_scale, &Options::default())?;
    let index = chain.structure().index();
    let index = index.ok_or_else(|| DecoupleError::irregular(chain.structure(), along.t))?;
    Ok((chain, index))
}

pub(super) fn inaccurate(level: usize) -> DecoupleError {
    ChainError::Inaccurate { level }.into()
}

/// `count` coefficients of `E = A D` and of `B + A D'`.
pub(super) fn standard_form(
    dae: &dyn Dae,
    along: Path,
    count: usize,
    time_scale: f64,
) -> Result<[Terms; 2], DecoupleError> {
    let linearization = Linearization::new(dae, along, count + 1, time_scale)?;
    if linearization.terms().len() <= count {
        let needs = "more derivatives of the coefficients than exist at this time";
        return Err(ModelError::Derivatives { job: "a hidden constraint", needs }.into());
    }
    let part = |of: fn(&Jacobians<Tracked>) -> &Matrix| {
        Terms(linearization.terms().iter().map(|term| of(term).clone()).collect())
    };
    let (a, d) = (part(|of| &of.by_rates), part(|of| &of.of_charges));
    let b = part(|of| &of.by_unknowns).plus(1.0, &a.times(&d.derivative()));
    Ok([a.times(&d), b].map(|series| Terms(series.0[..count].to_vec())))
}

/// The system `E x' + B x = 0`.
pub(super) fn equations_of(pencil: &Pencil) -> Result<Equations, ModelError> {
    let [leading, trailing] = [pencil.leading(), pencil.trailing()];
    Equations::standard(|_| {
        (leading.map(Into::into), trailing.map(Into::into), vec![0.0.into(); pencil.order()])
    })
}

/// The right side `q` and its derivatives as `count` columns, exact to rounding. One that does not
/// exist is not finite.
///
/// It is the negated residual along the path, which for a linear system should be zero.
///
/// # Errors
/// If the path does not fit, or the system has no Taylor series.
pub fn source_derivatives(
    dae: &dyn Dae,
    along: Path,
    count: usize,
) -> Result<DenseMatrix, DecoupleError> {
    let series = dae.series().ok_or(ModelError::needs_series("a derivative of the right side"))?;
    if count > 170 {
        // The next factorial overflows.
        let (argument, requirement) = ("the number of derivatives", "must be at most 170");
        return Err(ModelError::Argument { argument, requirement }.into());
    }
    let (found, expected) = (along.unknowns.rows(), dae.order());
    if found != expected {
        return Err(ModelError::Count { items: "values", found, expected }.into());
    }
    let mut source = DenseMatrix::zeros(expected, count);
    if count > 0 {
        series.residual_series_into(along, &mut source, &mut Scratch::default());
    }
    Ok(DenseMatrix::from_fn(expected, count, |i, k| 0.0 - source[(i, k)] * factorial(k)))
}

pub(super) fn factorial(k: usize) -> f64 {
    (1..=k).map(|j| j as f64).product()
}
