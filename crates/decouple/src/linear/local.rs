//! März's decoupling with all its matrices written out.

use tractable_chain::{
    ChainError, ChainLevel, ProjectorChain, ProjectorChoice, ProjectorOptions, ProjectorRequest,
    Units,
};
use tractable_linalg::{DenseMatrix, MatrixSeries};
use tractable_model::{Dae, Path, Pencil};

use super::Response;
use super::terms::{equations_of, inaccurate};
use crate::DecoupleError;

/// In balanced units, the rebuilt solution may miss an equation by this share of its terms.
const TOLERANCE: f64 = 1e-8;

/// How far the algebraic parts are freed from the dynamic one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coupling {
    /// The projectors are those of the options.
    #[default]
    Basic,
    /// `Hᵢ = 0` for `i ≥ 1`, so `u` is never differentiated. The options give `Q₀`, and the inherent
    /// ODE does not depend on the other projectors.
    Fine,
    /// All `Hᵢ` are zero. The `Qᵢ` are canonical, and their product `Π` is `Π_can`.
    Complete,
}

/// A regular system `A (D x)' + B x = q` near one time, split as in März (2004, (2.5) and (2.6)).
///
/// With `Π = P₀ ⋯ P_(μ-1)`, the dynamic part `u = D Π x` obeys the inherent regular ODE, each
/// [algebraic part](AlgebraicPart) follows from the later ones, and `x = D⁻ u + v₀ + … + v_(μ-1)`.
///
/// All matrices are dense Taylor series. With widely orthogonal projectors they are unique, and so
/// smooth in the time. The rebuilt solution is checked against the equations. For a nonlinear
/// system, all is that of the linearization along the path. [`InherentOde`](crate::InherentOde) is
/// simpler, and bears any units.
///
/// ```
/// use tractable_chain::ProjectorOptions;
/// use tractable_decouple::{Coupling, LocalDecoupling, source_derivatives};
/// use tractable_linalg::DenseMatrix;
/// use tractable_model::{Equations, Path};
///
/// // x1' = x2, x1 = t³
/// let system = Equations::implicit(2, |t, rates, x| vec![rates[0] - x[1], x[0] - t * t * t])?;
/// let origin = DenseMatrix::zeros(2, 0);
/// let along = Path::new(2.0, &origin);
/// let parts = LocalDecoupling::new(&system, along, Coupling::Complete, &ProjectorOptions::default())?;
/// let u = vec![0.0; parts.coordinates().rows()];
/// assert_eq!(parts.solution().value(&u, &source_derivatives(&system, along, 2)?), [8.0, 12.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct LocalDecoupling {
    chain: ProjectorChain,
    coupling: Coupling,
    coordinates: MatrixSeries,
    ode: Response,
    parts: Vec<AlgebraicPart>,
    solution: Response,
}

/// The component `vᵢ = Uᵢ x`, which obeys `vᵢ + Σ (Nᵢⱼ (D vⱼ)' + Mᵢⱼ vⱼ) + Hᵢ u = Lᵢ q`, where the
/// sum is over `j > i`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AlgebraicPart {
    /// `Uᵢ = Πᵢ₋₁ Qᵢ`.
    pub projector: MatrixSeries,
    /// `Lᵢ = Uᵢ Pᵢ₊₁ ⋯ P_(μ-1) G_μ⁻¹`.
    pub gain: MatrixSeries,
    /// `Hᵢ = Lᵢ (B D⁻ + A (D Π D⁻)') D Π D⁻`.
    pub by_state: MatrixSeries,
    /// `Nᵢⱼ = -Uᵢ Pᵢ₊₁ ⋯ Pⱼ₋₁ Qⱼ D⁻`, from `j = i + 1` on.
    pub by_later_rates: Vec<MatrixSeries>,
    /// `Mᵢⱼ = Lᵢ (B + A (D Uⱼ D⁻)' D) Uⱼ`, likewise.
    pub by_later_parts: Vec<MatrixSeries>,
    /// `vᵢ` with the later parts substituted.
    pub solved: Response,
}

impl LocalDecoupling {
    /// Decouples the system. Every result has at least the options' number of terms.
    ///
    /// Fine and complete decoupling take a second chain, whose projectors vanish on the
    /// homogeneous solutions that the first one found. They use `4μ + 3` derivatives.
    ///
    /// # Errors
    /// As [`ProjectorChain::new`], or if rounding errors keep the result from solving the system.
    pub fn new(
        dae: &dyn Dae,
        along: Path,
        coupling: Coupling,
        options: &ProjectorOptions,
    ) -> Result<Self, DecoupleError> {
        let pass =
            |options: &ProjectorOptions| Self::of_chain(ProjectorChain::new(dae, along, options)?);
        if coupling == Coupling::Basic {
            return pass(&with_room(options, 1, 1));
        }
        let first = pass(&with_room(options, 2, 3))?;
        let zeroth = &first.chain.levels()[0];
        let target = match coupling {
            Coupling::Fine => &zeroth.product * &first.canonical_projector(),
            _ => first.canonical_projector(),
        };
        let rest = target.complement();
        let give = |request: &ProjectorRequest| {
            let before = match request.earlier {
                None if coupling == Coupling::Fine => return Some(zeroth.projector.clone()),
                None => rest.clone(),
                Some(earlier) => &rest * earlier,
            };
            let (seen, rank) = (&before * request.kernel, request.kernel.columns());
            let inverse = match options.choice {
                ProjectorChoice::WidelyOrthogonal => seen.pseudo_inverse(rank),
                _ => seen.reflexive_inverse(rank),
            };
            Some(request.kernel * &(&inverse.ok()? * &before))
        };
        let second = pass(&with_room(options, 1, 1).with_choice(ProjectorChoice::Own(&give)));
        let second = second.map_err(|error| match error {
            DecoupleError::Chain(ChainError::Projector { level, .. }) => inaccurate(level),
            other => other,
        })?;

        let (index, units) = (second.index(), &second.chain.balancing_units().unknowns);
        let size = |matrix: &DenseMatrix| {
            let balanced = |i: usize, j: usize| matrix[(i, j)] * units[j] / units[i];
            DenseMatrix::from_fn(units.len(), units.len(), balanced).max_abs()
        };
        let miss = second.chain.levels()[index].product.value() - target.value();
        let is_met = size(&miss) <= TOLERANCE * size(target.value()).max(1.0);
        is_met.then_some(Self { coupling, ..second }).ok_or(inaccurate(index))
    }

    /// The same for constant coefficients.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn of_pencil(
        pencil: &Pencil,
        coupling: Coupling,
        options: &ProjectorOptions,
    ) -> Result<Self, DecoupleError> {
        let origin = DenseMatrix::zeros(pencil.order(), 0);
        Self::new(&equations_of(pencil)?, Path::new(0.0, &origin), coupling, options)
    }

    /// The basic decoupling of the system in the units that balance it, with first derivatives.
    pub(super) fn balanced(
        dae: &dyn Dae,
        along: Path,
        time_scale: f64,
    ) -> Result<(Self, Units), DecoupleError> {
        let mut options = with_room(&ProjectorOptions::default(), 1, 1);
        options.time_scale = time_scale;
        let (chain, units) = ProjectorChain::balanced(dae, along, &options)?;
        Ok((Self::of_chain(chain)?, units))
    }

    fn of_chain(chain: ProjectorChain) -> Result<Self, DecoupleError> {
        let (a, d, minus) = (chain.by_rates(), chain.of_charges(), chain.charge_inverse());
        let (levels, index) = (chain.levels(), chain.levels().len() - 1);
        let b = &levels[0].trailing;
        let inverse = levels[index].leading.inverse().map_err(|_| inaccurate(index))?;
        let coordinates = d * &levels[index].product;
        let (inner, gain) = (&coordinates * minus, &coordinates * &inverse);
        let (slope, loaded) = (inner.derivative(), b * minus);
        let ode = Response { state: &slope - &(&gain * &loaded), sources: vec![gain] };
        let by_state = &(&loaded + &(a * &slope)) * &inner;

        let mut solution = Response { state: minus.clone(), sources: Vec::new() };
        let mut parts = Vec::<AlgebraicPart>::new();
        // For each later part, what multiplies it in the equations, and its rate.
        let mut later = Vec::<(MatrixSeries, Response)>::new();
        for i in (0..index).rev() {
            let projector = match i.checked_sub(1) {
                Some(before) => &levels[before].product * &levels[i].projector,
                None => levels[0].projector.clone(),
            };
            let (mut product, mut by_later_rates) = (projector.clone(), Vec::new());
            for level in &levels[i + 1..index] {
                let taken = &product * &level.projector;
                by_later_rates.push(-&(&taken * minus));
                product = &product - &taken;
            }
            let gain = &product * &inverse;
            let by_state = &gain * &by_state;
            let by_later_parts: Vec<_> = later.iter().map(|(load, _)| &gain * load).collect();
            let mut solved = Response { state: -&by_state, sources: vec![gain.clone()] };
            for (j, (part, (_, rate))) in parts.iter().zip(&later).enumerate() {
                solved.add(&-&by_later_rates[j], rate);
                solved.add(&-&by_later_parts[j], &part.solved);
            }
            solution.add_plain(&solved);
            if i > 0 {
                let drift = &(a * &(&(d * &projector) * minus).derivative()) * d;
                let rate = solved.map(|series| d * series).derivative(&ode);
                later.insert(0, (&(b + &drift) * &projector, rate));
            }
            let part =
                AlgebraicPart { projector, gain, by_state, by_later_rates, by_later_parts, solved };
            parts.insert(0, part);
        }
        let found = Self { chain, coupling: Coupling::Basic, coordinates, ode, parts, solution };
        found.solves_the_system().then_some(found).ok_or(inaccurate(index))
    }

    /// Whether the rebuilt `x` meets each equation, for any `u` and any derivatives of `q`.
    fn solves_the_system(&self) -> bool {
        let (chain, units) = (&self.chain, self.chain.balancing_units());
        let (a, d) = (chain.by_rates().value(), chain.of_charges().value());
        let (b, order) = (chain.levels()[0].trailing.value(), units.unknowns.len());
        let short = self.solution.map(|series| series.clone().truncated(2));
        let rate = short.map(|series| chain.of_charges() * series).derivative(&self.ode);

        // Each block maps balanced numbers, and in balanced units nothing counts as below 1.
        let blocks = |response: &Response| {
            let state = response.state.value() * self.coordinates.value();
            let rows = state.rows();
            let source = |k: usize| {
                let (term, time) = (response.sources.get(k), units.time.powi(k as i32));
                let entry = |i: usize, j: usize| term.map_or(0.0, |term| term.value()[(i, j)]);
                DenseMatrix::from_fn(rows, order, |i, j| entry(i, j) / units.equations[j] / time)
            };
            let state = DenseMatrix::from_fn(rows, order, |i, j| state[(i, j)] * units.unknowns[j]);
            std::iter::once(state).chain((0..=self.index()).map(source)).collect::<Vec<_>>()
        };
        let sizes = |matrix: &DenseMatrix, least: &DenseMatrix| {
            DenseMatrix::from_fn(matrix.rows(), 1, |i, _| {
                (0..order).map(|j| matrix[(i, j)].abs()).fold(least[(i, 0)], f64::max)
            })
        };
        let least = DenseMatrix::from_fn(order, 1, |j, _| units.unknowns[j]);
        let least_rate = (&d.map(f64::abs) * &least).map(|size| size / units.time);
        blocks(&short).iter().zip(blocks(&rate)).enumerate().all(|(block, (x, rate))| {
            let mut miss = &(a * &rate) + &(b * x);
            if block == 1 {
                (0..order).for_each(|i| miss[(i, i)] -= 1.0 / units.equations[i]);
            }
            let terms = &(&a.map(f64::abs) * &sizes(&rate, &least_rate))
                + &(&b.map(f64::abs) * &sizes(x, &least));
            (0..order).all(|i| (0..order).all(|j| miss[(i, j)].abs() <= TOLERANCE * terms[(i, 0)]))
        })
    }

    /// The chain, with the projectors `Qᵢ` and the matrices `A`, `D` and `B` that are meant here.
    pub fn chain(&self) -> &ProjectorChain {
        &self.chain
    }

    /// The index `μ`.
    pub fn index(&self) -> usize {
        self.parts.len()
    }

    /// `D Π`, which takes `x` to `u`.
    pub fn coordinates(&self) -> &MatrixSeries {
        &self.coordinates
    }

    /// `u'` by the inherent ODE, which has `q` but none of its derivatives. It keeps `u` in the
    /// image of `D Π`, and only there does `u` mean anything.
    pub fn inherent_ode(&self) -> &Response {
        &self.ode
    }

    /// The components `v₀ … v_(μ-1)`.
    pub fn algebraic_parts(&self) -> &[AlgebraicPart] {
        &self.parts
    }

    /// `x`, rebuilt from the parts.
    pub fn solution(&self) -> &Response {
        &self.solution
    }

    /// `Π_can`, the projector onto the homogeneous solutions' values along `N₀ + … + N_(μ-1)`.
    pub fn canonical_projector(&self) -> MatrixSeries {
        &self.solution.state * &self.coordinates
    }

    /// `G_μ (I - P₁ ⋯ P_(μ-1)) G_μ⁻¹`. For `q = C w`, the solution is free of derivatives of `w`
    /// exactly if this annihilates `C` (März 2004, after (2.6)).
    ///
    /// A basic decoupling has none, since with its projectors that test can err either way.
    pub fn causality_projector(&self) -> Option<MatrixSeries> {
        let (last, levels) = self.chain.levels().split_last()?;
        let inverse = last.leading.inverse().ok().filter(|_| self.coupling != Coupling::Basic)?;
        let product =
            |left: MatrixSeries, level: &ChainLevel| &left * &level.projector.complement();
        Some((&levels.iter().skip(1).fold(last.leading.clone(), product) * &inverse).complement())
    }
}

/// The options with further terms, for the derivatives that solving takes.
fn with_room<'a>(
    options: &ProjectorOptions<'a>,
    once: usize,
    per_level: usize,
) -> ProjectorOptions<'a> {
    let mut options = options.clone();
    options.terms = options.terms.max(1).saturating_add(once);
    options.terms_per_level = options.terms_per_level.saturating_add(per_level);
    options
}
