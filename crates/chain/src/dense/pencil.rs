//! The chains of Griepentrog and März, which have no derivative terms.

use num_traits::One;
use tractable_linalg::{DenseMatrix, Margin, MatrixSeries, Rank, Scalar, Tracked};
use tractable_model::{Dae, Linearization, ModelError, Path, Pencil};

use super::choice::Judge;
use super::{ProjectorChoice, ProjectorOptions, ProjectorRequest, rounded};
use crate::{ChainError, LocalChain};

type Matrix = DenseMatrix<Tracked>;

/// Which of the chains (1.2) of Griepentrog and März (1989) is meant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PencilRule {
    /// `Bₗ₊₁ = Bₗ Pₗ`.
    #[default]
    Projected,
    /// `Bₗ₊₁ = Bₗ`, the chain with hats.
    Kept,
}

/// A chain `Aₗ₊₁ = Aₗ + Bₗ Qₗ` of Griepentrog and März (1989, (1.2)), where `Qₗ` is any projector
/// onto `ker Aₗ`.
///
/// It reaches a regular matrix after as many steps as the pencil's index (their Theorem 3), and
/// never ends for a singular pencil. So it stops at a given number of steps; the order is enough for
/// any regular pencil. The built-in projectors have `Qₗ Qⱼ = 0` for `j < l` where that is possible.
/// Ranks are decided as in a [`Chain`](crate::Chain) in floating point. The matrices are dense.
///
/// ```
/// use tractable_chain::{PencilChain, PencilRule, ProjectorChoice};
/// use tractable_linalg::SparseMatrix;
/// use tractable_model::Pencil;
///
/// let shift = SparseMatrix::from_rows(&[[0.0, 1.0], [0.0, 0.0]]);
/// let pencil = Pencil::new(shift, SparseMatrix::identity(2))?;
/// let chain = PencilChain::new(&pencil, PencilRule::Kept, 2, ProjectorChoice::Pivoted)?;
/// assert_eq!(chain.index(), Some(2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct PencilChain {
    levels: Vec<PencilLevel>,
}

/// One level `l` of a [`PencilChain`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PencilLevel {
    /// `Aₗ`.
    pub leading: DenseMatrix,
    /// `Bₗ`.
    pub trailing: DenseMatrix,
    /// `Qₗ`, which is zero if `Aₗ` is regular.
    pub projector: DenseMatrix,
    /// The rank of `Aₗ`.
    pub rank: usize,
    /// How clear that decision was.
    pub margin: Margin,
}

impl PencilChain {
    /// The chain of a constant pencil, for at most `most_steps` steps.
    ///
    /// # Errors
    /// If a projector of the user's is none onto `ker Aₗ`, or the entries overflow.
    pub fn new(
        pencil: &Pencil,
        rule: PencilRule,
        most_steps: usize,
        choice: ProjectorChoice,
    ) -> Result<Self, ChainError> {
        ChainError::check_dense(pencil.order(), 1)?;
        let [a, b] = [pencil.leading(), pencil.trailing()]
            .map(|matrix| DenseMatrix::from(matrix).map(Tracked::from_f64));
        Self::build([a, b], None, rule, most_steps, choice)
    }

    /// The chain of the modified local pencil `(A, B - A P₀')` of a system's standard form
    /// `A x' + B x`, at one point of a path. The options' terms are not used.
    ///
    /// Above index 2 this pencil need not have the system's index, and it can be regular at a
    /// critical point. A [`LocalChain`] tells both.
    ///
    /// # Errors
    /// As [`new`](Self::new); or if the system is undefined there, has no Taylor series, or `A`
    /// changes its rank.
    pub fn local(
        dae: &(impl Dae + ?Sized),
        along: Path,
        rule: PencilRule,
        most_steps: usize,
        options: &ProjectorOptions,
    ) -> Result<Self, ChainError> {
        ChainError::check_dense(dae.order(), 1)?;
        let linearization = Linearization::new(dae, along, 2, options.time_scale)?;
        let [value, slope] = linearization.terms() else {
            let needs = "a derivative of the coefficients, which does not exist at this time";
            return Err(ModelError::Derivatives { job: "a local pencil's chain", needs }.into());
        };
        let local = LocalChain::new(dae, along, options.time_scale, &options.chain);
        if local.is_ok_and(|chain| chain.structure().critical_level() == Some(0)) {
            return Err(ChainError::NotRegular { t: along.t, level: 0 });
        }
        let drift = value.by_rates.multiply(&slope.of_charges);
        let a = value.by_rates.multiply(&value.of_charges);
        let a_slope = slope.by_rates.multiply(&value.of_charges).add_scaled(One::one(), &drift);
        let b = value.by_unknowns.add_scaled(One::one(), &drift);
        Self::build(
            [(&a).into(), (&b).into()],
            Some((&a_slope).into()),
            rule,
            most_steps,
            options.choice,
        )
    }

    fn build(
        [mut a, mut b]: [Matrix; 2],
        mut a_slope: Option<Matrix>,
        rule: PencilRule,
        most_steps: usize,
        choice: ProjectorChoice,
    ) -> Result<Self, ChainError> {
        let (mut levels, mut product) = (Vec::new(), Matrix::identity(a.rows()));
        // A regular pencil takes no more steps than its order.
        let most_steps = most_steps.min(a.rows().max(100));
        loop {
            ChainError::check_dense(a.rows(), 3 * levels.len())?;
            let (q, rank, margin) = project(&a, &product, levels.len(), choice)?;
            if let Some(slope) = a_slope.take() {
                // From A Q = 0 follows A P' = A' Q, so the projector's value is enough.
                b = &b - &(&slope * &q);
            }
            let [leading, trailing, projector] = [&a, &b, &q].map(|matrix| matrix.map(rounded));
            levels.push(PencilLevel { leading, trailing, projector, rank, margin });
            if rank == a.rows() || levels.len() > most_steps {
                return Ok(Self { levels });
            }
            let moved = &b * &q;
            a = &a + &moved;
            if rule == PencilRule::Projected {
                b = &b - &moved;
            }
            product = &product - &(&product * &q);
        }
    }

    /// The levels, up to the first regular matrix or the last step.
    pub fn levels(&self) -> &[PencilLevel] {
        &self.levels
    }

    /// The pencil's index, if the chain has reached a regular matrix.
    pub fn index(&self) -> Option<usize> {
        self.levels.iter().position(|level| level.rank == level.leading.rows())
    }
}

/// A projector onto the kernel of `a`, after projectors with this `product`; and the rank.
fn project(
    a: &Matrix,
    product: &Matrix,
    level: usize,
    choice: ProjectorChoice,
) -> Result<(Matrix, usize, Margin), ChainError> {
    if a.values().iter().any(|entry| !entry.value().is_finite()) {
        return Err(ChainError::Inaccurate { level });
    }
    let found = a.kernel();
    let (basis, free) = (Matrix::from(found.basis()), found.free_columns());
    if free.is_empty() {
        return Ok((Matrix::zeros(a.rows(), a.rows()), found.rank(), found.margin()));
    }
    let series = |matrix: &Matrix| MatrixSeries::constant(matrix.map(rounded), 1);
    let before = ((product * &basis).kernel().rank() == free.len()).then(|| series(product));
    let (leading, kernel) = (&series(a), &series(&basis));
    let request = ProjectorRequest { level, terms: 1, leading, kernel, earlier: before.as_ref() };
    let chosen = choice.project(&request, Judge::default())?;

    // Z (E + W (I - Z E)), where E takes the free rows, projects onto the kernel for any W. So
    // the rounding errors in the chosen projector's rows W cannot pass for a rank.
    let pick =
        Matrix::from_fn(free.len(), a.rows(), |k, j| Tracked::from_f64((free[k] == j).into()));
    let rows = &pick * &chosen.value().map(Tracked::from_f64);
    let coordinates = &pick + &(&rows - &(&(&rows * &basis) * &pick));
    Ok((&basis * &coordinates, found.rank(), found.margin()))
}
