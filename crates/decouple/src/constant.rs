//! The decoupling of a constant pencil.

use std::sync::Arc;

use tractable_chain::{Chain, Reduction};
use tractable_linalg::{Factor, Operator, RankScalar, Scalar, Solve, SparseFactors};
use tractable_linalg::{SparseMatrix, Tracked};
use tractable_model::Pencil;

use crate::DecoupleError;

/// A regular system `E x' + B x = q`, split into its dynamic and its algebraic part.
///
/// Every solution is `x = Π x + W₀ q + W₁ q' + … + W_(μ-1) q^(μ-1)`, where the canonical projector
/// `Π` maps onto the finite eigenvalues' subspace along `N₀ + … + N_(μ-1)` (Griepentrog and März
/// 1989, (2.12)). Only `Π x` is free at the start, and only it is continuous when `q` jumps.
///
/// No such matrix is formed. Their products are terms of the expansion of `(λE + B)⁻¹` at infinity,
/// which the chain's row exchanges give with one sparse solve a term. Building costs one sparse
/// factorization, and a product costs `μ` solves. Clones share their data.
///
/// ```
/// use tractable_chain::Chain;
/// use tractable_decouple::Decoupling;
/// use tractable_linalg::{Operator, SparseMatrix};
/// use tractable_model::Pencil;
///
/// // x1' = 0, x2 = 3 x1
/// let leading = SparseMatrix::from_rows(&[[1.0, 0.0], [0.0, 0.0]]);
/// let trailing = SparseMatrix::from_rows(&[[0.0, 0.0], [-3.0, 1.0]]);
/// let decoupling = Decoupling::new(&Chain::new(&Pencil::new(leading, trailing)?))?;
/// assert_eq!(decoupling.spectral_projector().apply(&[1.0, 7.0]), [1.0, 3.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Decoupling {
    pencil: Pencil,
    index: usize,
    reduction: Reduction,
    factors: Arc<SparseFactors>,
    /// The coefficients of the differentiated equations as rows, and how often each is
    /// differentiated.
    differentiated: Arc<(SparseMatrix<Tracked>, Vec<usize>)>,
}

/// Room for the vectors that a [`Decoupling`] works on, so that repeated calls do not allocate.
#[derive(Clone, Debug, Default)]
pub struct Workspace {
    series: Vec<Vec<f64>>,
    scratch: Vec<f64>,
}

impl Decoupling {
    /// Decouples the chain's pencil.
    ///
    /// # Errors
    /// If the pencil is singular, or too close to that for double precision.
    pub fn new(chain: &Chain) -> Result<Self, DecoupleError> {
        let (index, reduction) =
            chain.index().zip(chain.reduction()).ok_or(DecoupleError::Singular)?;
        let equations = chain.differentiated_equations();
        let coefficients = equations.iter().flat_map(|w| w.coefficients().iter().zip(1..));
        let (rows, orders): (Vec<_>, Vec<usize>) = coefficients.unzip();
        let rows = rows.iter().map(|row| row.iter().map(|&(i, w)| (i, Tracked::from_f64(w))));
        let rows = SparseMatrix::from_columns(chain.pencil().order(), rows).transpose();
        Ok(Self {
            pencil: chain.pencil().to_rounded(),
            index,
            factors: Arc::new(reduction.leading().factor().map_err(DecoupleError::Factor)?),
            reduction: reduction.clone(),
            differentiated: Arc::new((rows, orders)),
        })
    }

    /// The pencil that was decoupled.
    pub fn pencil(&self) -> &Pencil {
        &self.pencil
    }

    /// The index `μ`.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The ordinary differential equation behind the decoupling.
    #[doc(hidden)]
    pub fn reduction(&self) -> &Reduction {
        &self.reduction
    }

    /// The canonical projector `Π`, which is the spectral projector of the finite eigenvalues.
    pub fn spectral_projector(&self) -> impl Operator + '_ {
        Map(self.pencil.order(), |x: &[f64], y: &mut [f64]| {
            y.copy_from_slice(x);
            self.drop_kernel_part(y);
            self.make_consistent(y, |_, _| {}, &mut Workspace::default());
        })
    }

    /// The matrix `M` of the inherent ODE `u' = M u + L q` for `u = Π x`. It has the finite
    /// eigenvalues, and vanishes where `Π` does.
    pub fn inherent_matrix(&self) -> impl Operator + '_ {
        Map(self.pencil.order(), |x: &[f64], y: &mut [f64]| {
            y.copy_from_slice(x);
            self.drop_kernel_part(y);
            self.slope_in_place(y, |_, _| {});
        })
    }

    /// The matrix `L` of that ODE.
    pub fn inherent_gain(&self) -> impl Operator + '_ {
        Map(self.pencil.order(), |q: &[f64], y: &mut [f64]| {
            y.fill(0.0);
            self.slope_in_place(y, as_derivative(0, q));
        })
    }

    /// The weight `Wₖ` of derivative `k` of `q` in the solution. It is zero from the index on.
    pub fn feedthrough(&self, derivative: usize) -> impl Operator + '_ {
        Map(self.pencil.order(), move |q: &[f64], y: &mut [f64]| {
            y.fill(0.0);
            self.settle(y, as_derivative(derivative, q), &mut Workspace::default());
        })
    }

    /// Makes `x` consistent, with one pass of refinement.
    fn settle(
        &self,
        x: &mut [f64],
        add_source: impl Fn(usize, &mut [f64]),
        workspace: &mut Workspace,
    ) {
        (0..2).for_each(|_| self.make_consistent(x, &add_source, workspace));
    }

    /// Replaces `x` by the derivative of the solution that has its dynamic part.
    fn slope_in_place(&self, x: &mut [f64], add_source: impl Fn(usize, &mut [f64])) {
        let mut workspace = Workspace::default();
        self.settle(x, &add_source, &mut workspace);
        let series = self.expand(x, self.index + 1, add_source, &mut workspace);
        x.copy_from_slice(&series[self.index]);
    }

    /// For `q = F u`, the highest derivative of each input on which the solution depends.
    ///
    /// It is below the index, and 0 for an input that is not differentiated. The list is empty
    /// unless `input_matrix` has a row for each equation.
    pub fn input_orders(&self, input_matrix: &SparseMatrix) -> Vec<usize> {
        if input_matrix.rows() != self.pencil.order() {
            return Vec::new();
        }
        let (rows, orders) = &*self.differentiated;
        let met = rows.multiply(&input_matrix.map(Tracked::from_f64));
        let order = |j| met.column(j).filter(|e| !e.1.is_negligible()).map(|e| orders[e.0]).max();
        (0..met.columns()).map(|j| order(j).unwrap_or(0)).collect()
    }

    /// Moves `x` within `N₀ + … + N_(μ-1)` to the one value that meets all constraints, the hidden
    /// ones included. `add_source(k, v)` must add derivative `k` of `q` to `v`.
    ///
    /// Calling it again refines the result. [`start`](Self::start) does that and checks it.
    ///
    /// # Panics
    /// If `x` has the wrong length.
    #[doc(hidden)]
    pub fn make_consistent(
        &self,
        x: &mut [f64],
        add_source: impl FnMut(usize, &mut [f64]),
        workspace: &mut Workspace,
    ) {
        if let Some(change) = self.expand(x, self.index, add_source, workspace).last() {
            x.iter_mut().zip(change).for_each(|(x, change)| *x += change);
        }
    }

    /// The first `count` terms of the Laplace transform of `solution - x`, where the solution
    /// starts from `x`. Term `μ - 1` is its jump, those before are impulses, and those after are
    /// its derivatives.
    pub(crate) fn expand<'w>(
        &self,
        x: &[f64],
        count: usize,
        mut add_source: impl FnMut(usize, &mut [f64]),
        workspace: &'w mut Workspace,
    ) -> &'w [Vec<f64>] {
        let Workspace { series, scratch } = workspace;
        series.resize_with(count, Vec::new);
        for (k, term) in series.iter_mut().enumerate() {
            term.clear();
            term.resize(self.pencil.order(), 0.0);
            add_source(k, term);
        }
        if let Some(first) = series.first_mut() {
            self.pencil.trailing().apply_add(-1.0, x, first);
        }
        self.reduction.apply_left(series);
        for k in 0..count {
            let (earlier, rest) = series.split_at_mut(k);
            if let Some(previous) = earlier.last() {
                self.reduction.trailing().apply_add(-1.0, previous, &mut rest[0]);
            }
            if rest[0].iter().any(|&value| value != 0.0) {
                self.factors.solve_in_place(&mut rest[0], scratch);
            }
        }
        self.reduction.apply_right(series);
        series
    }

    /// Removes the part of `x` in `ker E`, which means nothing to a start and could swamp it.
    pub(crate) fn drop_kernel_part(&self, x: &mut [f64]) {
        self.reduction.separate(x);
        self.reduction.integrated().iter().for_each(|&j| x[j] = 0.0);
    }
}

impl std::fmt::Debug for Decoupling {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Decoupling");
        fields.field("order", &self.pencil.order()).field("index", &self.index);
        fields.finish_non_exhaustive()
    }
}

/// The source whose given derivative is `q`, and whose others are zero.
fn as_derivative(derivative: usize, q: &[f64]) -> impl Fn(usize, &mut [f64]) {
    move |k, sum| {
        if k == derivative {
            sum.iter_mut().zip(q).for_each(|(sum, q)| *sum += q);
        }
    }
}

/// A square operator of the given order.
struct Map<F>(usize, F);

impl<F: Fn(&[f64], &mut [f64])> Operator for Map<F> {
    fn rows(&self) -> usize {
        self.0
    }

    fn columns(&self) -> usize {
        self.0
    }

    fn apply_into(&self, x: &[f64], y: &mut [f64]) {
        if (x.len(), y.len()) != (self.0, self.0) {
            return y.fill(f64::NAN);
        }
        self.1(x, y);
    }
}
