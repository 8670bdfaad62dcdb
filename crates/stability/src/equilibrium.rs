//! A nonlinear system at rest.

use fastrand::Rng;
use tractable_chain::Chain;
use tractable_decouple::{DecoupleError, StartOptions, consistent_point};
use tractable_linalg::{
    DenseMatrix, Operator, RankScalar, RegularPart, Scalar, SparseMatrix, Tracked,
};
use tractable_model::{Dae, Jacobians, Linearization, Path, Pencil, Point, Scratch};

use crate::dense::{largest, moved};
use crate::timing::Probe;
use crate::{Doubt, Options, Spectrum, StabilityError, Verdict};

/// The residual that an equilibrium may leave, relative to the terms in it.
const ACCEPTED: f64 = 1e-10;

/// How far the start is moved for each further attempt, relative to its size.
const DISTURBANCES: [f64; 6] = [1e-2, 0.3, 1.0, 1.0, 3.0, 10.0];

/// A constant solution of an autonomous system, and its stability.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Equilibrium {
    /// The unknowns.
    pub values: Vec<f64>,
    /// The finite spectrum of the linearization, with the verdict on the nonlinear system.
    pub spectrum: Spectrum,
}

impl Equilibrium {
    /// The equilibrium that a damped Newton iteration reaches from the guess.
    ///
    /// The eigenvalues decide only if the chain's ranks are constant near it (März 1996, Theorem
    /// 4.3), and if the equations are smooth there. Both are checked.
    ///
    /// # Errors
    /// If the system depends on the time or is singular, or no equilibrium is found.
    pub fn new(dae: &dyn Dae, options: &Options) -> Result<Self, StabilityError> {
        options.validate()?;
        let (t, guess) = (options.start, options.first_values(dae.order())?);
        if let Some(equation) = Probe::new(dae, &guess).varying(t, 1.0) {
            return Err(StabilityError::TimeVarying { equation });
        }
        let rest = search(dae, guess, options)?;

        let point = consistent_point(dae, t, &StartOptions::default().with_guess(&*rest.x));
        let chain = Chain::new(&rest.pencil()?);
        let is_usual = match point {
            Err(DecoupleError::Singular) if !chain.is_regular() => {
                return Err(DecoupleError::Singular.into());
            }
            Ok(point) => {
                point.critical_level.is_none() && point.chain.structure().ranks() == chain.ranks()
            }
            Err(error @ DecoupleError::Model(_)) => return Err(error.into()),
            Err(_) => false,
        };
        let mut spectrum =
            if chain.is_regular() { Spectrum::new(&chain, options)? } else { Spectrum::unknown() };
        if !is_usual {
            spectrum.verdict = Verdict::Undecided(Doubt::Critical);
        } else if rest.has_corner(1e-2)
            || (rest.has_corner(1e-7)
                && (rest.is_multiple_root() || rest.sides_differ(spectrum.verdict, options)))
        {
            spectrum.verdict = Verdict::Undecided(Doubt::Corner);
        } else if rest.is_multiple_root() {
            spectrum.distrust_smallest();
        }
        Ok(Self { values: rest.x, spectrum })
    }
}

fn search<'a>(
    dae: &'a dyn Dae,
    guess: Vec<f64>,
    options: &Options,
) -> Result<Rest<'a>, StabilityError> {
    let from =
        |x: Vec<f64>| Rest { dae, t: options.start, peaks: x.iter().map(|x| x.abs()).collect(), x };
    // The constraints' multipliers can make the Jacobian regular, so a consistent start comes first.
    let is_near = from(guess.clone()).worst().1 < 1e-6;
    let consistent =
        (!is_near).then(|| consistent_point(dae, options.start, &options.start_options()));
    let consistent = match consistent {
        Some(Err(error @ DecoupleError::Contradiction(_))) => return Err(error.into()),
        other => other.and_then(Result::ok).map(|point| point.values),
    };
    let (mut random, center) =
        (Rng::with_seed(0), consistent.clone().unwrap_or_else(|| guess.clone()));
    let disturbed = DISTURBANCES.map(|share| {
        let scatter =
            |&x: &f64| x + share * (2.0 * random.f64() - 0.7) * if x == 0.0 { 1.0 } else { x };
        center.iter().map(scatter).collect()
    });
    let mut unmet = None;
    for start in consistent.into_iter().chain([guess]).chain(disturbed) {
        let mut rest = from(start);
        rest.iterate();
        let (equation, share) = rest.worst();
        if share <= ACCEPTED {
            return Ok(rest);
        }
        unmet.get_or_insert(equation);
    }
    Err(StabilityError::NoEquilibrium { equation: dae.equation_name(unmet.unwrap_or(0)) })
}

/// The equations with all rates zero, at an iterate.
struct Rest<'a> {
    dae: &'a dyn Dae,
    t: f64,
    x: Vec<f64>,
    /// The largest size of each unknown at the first iterates, which gives one that tends to 0 a scale.
    peaks: Vec<f64>,
}

impl Rest<'_> {
    fn evaluate(&self, x: &[f64]) -> (Vec<f64>, Jacobians) {
        let (mut residual, mut jacobians) = (vec![0.0; x.len()], self.dae.jacobian_patterns());
        let still = vec![0.0; jacobians.of_charges.rows()];
        self.dae.residual_into(
            Point::new(self.t, x, &still),
            &mut residual,
            &mut Scratch::default(),
        );
        self.dae.jacobians_into(
            Point::new(self.t, x, &still),
            &mut jacobians,
            &mut Scratch::default(),
        );
        (residual, jacobians)
    }

    fn extents(&self) -> Vec<f64> {
        let floor = 1e-9 * largest(&self.peaks) + f64::MIN_POSITIVE;
        self.x.iter().zip(&self.peaks).map(|(x, peak)| x.abs() + 1e-3 * peak + floor).collect()
    }

    fn length(&self, change: &[f64]) -> f64 {
        let shares =
            change.iter().zip(self.extents()).map(|(change, extent)| (change / extent).abs());
        shares.fold(0.0, |most, share| if share.is_nan() { f64::INFINITY } else { share.max(most) })
    }

    fn path(&self) -> DenseMatrix {
        DenseMatrix::from_fn(self.x.len(), 1, |j, _| self.x[j])
    }

    /// The residual, and the sizes of the terms in it.
    fn residual(&self) -> [Vec<f64>; 2] {
        let (residual, jacobians) = self.evaluate(&self.x);
        let mut own = DenseMatrix::from_fn(residual.len(), 1, |i, _| residual[i]);
        if let Some(series) = self.dae.series() {
            series.residual_sizes_in_place(
                Path::new(self.t, &self.path()),
                &mut own,
                &mut Scratch::default(),
            );
        }
        let slopes =
            jacobians.by_unknowns.map(|slope| if slope.is_finite() { slope.abs() } else { 0.0 });
        [residual, moved(&slopes.apply(&self.extents()), 1.0, own.map(f64::abs).values())]
    }

    /// The equation with the largest relative residual, and that.
    fn worst(&self) -> (usize, f64) {
        let [residual, sizes] = self.residual();
        let shares = residual
            .iter()
            .zip(sizes)
            .map(|(value, size)| value.abs() / (size + f64::MIN_POSITIVE));
        let shares = shares.map(|share| if share.is_nan() { f64::INFINITY } else { share });
        shares.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
    }

    /// Where equilibria form a family, the Jacobian's regular part leads to one of them.
    fn factors(&self) -> Option<RegularPart> {
        let slopes = self.evaluate(&self.x).1.by_unknowns;
        let is_finite = slopes.values().iter().all(|slope| slope.is_finite());
        is_finite.then(|| RegularPart::new(&slopes.map(Tracked::from_f64)).ok())?
    }

    /// Newton's iteration, damped until the next correction is shorter.
    fn iterate(&mut self) {
        for round in 0..300 {
            let Some(factors) = self.factors() else { break };
            let change = factors.solve(&self.evaluate(&self.x).0);
            let norm = |other: &[f64]| {
                let scales =
                    change.iter().zip(self.extents()).map(|(change, extent)| change.abs() + extent);
                other
                    .iter()
                    .zip(scales)
                    .map(|(other, scale)| (other / scale).powi(2))
                    .sum::<f64>()
                    .sqrt()
            };
            let improves = |&damping: &f64| {
                let next = factors.solve(&self.evaluate(&moved(&self.x, -damping, &change)).0);
                // An unknown that has not moved yet has no scale to be measured by.
                let is_scaled =
                    |j: usize| change[j] != 0.0 || self.peaks[j] != 0.0 || !next[j].is_finite();
                let next: Vec<_> =
                    (0..next.len()).map(|j| if is_scaled(j) { next[j] } else { 0.0 }).collect();
                norm(&next) <= (1.0 - 0.25 * damping) * norm(&change)
            };
            let mut dampings = (0..30).map(|k| 0.4f64.powi(k));
            let Some(damping) =
                dampings.find(improves).filter(|_| self.length(&change) > f64::EPSILON)
            else {
                break;
            };
            self.x = moved(&self.x, -damping, &change);
            if round < 3 {
                self.peaks.iter_mut().zip(&self.x).for_each(|(peak, x)| *peak = x.abs().max(*peak));
            }
        }
        // A rank that drops at zero shows only at zero itself.
        let (found, before) = (self.x.clone(), self.worst().1);
        let extents = self.extents();
        self.x
            .iter_mut()
            .zip(extents)
            .filter(|(x, extent)| x.abs() < 1e-12 * extent)
            .for_each(|(x, _)| *x = 0.0);
        if self.worst().1 > before.max(1e-14) {
            self.x = found;
        }
    }

    fn pencil(&self) -> Result<Pencil, StabilityError> {
        let terms =
            Linearization::new(self.dae, Path::new(self.t, &self.path()), 1, 0.0)?.into_terms();
        let plain = |matrix: &SparseMatrix<Tracked>| {
            matrix.filter_map(|entry| (!entry.is_negligible()).then(|| entry.value()))
        };
        let leading = terms[0].by_rates.multiply(&terms[0].of_charges);
        Ok(Pencil::new(plain(&leading), plain(&terms[0].by_unknowns))?)
    }

    /// Whether the Jacobian changes much within the uncertainty of the root, so that it may be singular.
    fn is_multiple_root(&self) -> bool {
        let (Some(factors), [residual, sizes]) = (self.factors(), self.residual()) else {
            return true;
        };
        let noise = sizes.iter().zip(1..).map(|(size, k)| size * (2.0 + f64::from(k).sin()));
        let noise: Vec<_> = noise
            .zip(residual)
            .map(|(size, value)| value.abs() + 2.0 * f64::EPSILON * size)
            .collect();
        let change = factors.solve(&noise);
        let [here, there] =
            [0.0, 1.0].map(|share| self.evaluate(&moved(&self.x, share, &change)).1.by_unknowns);
        let next = factors.solve(&there.add_scaled(-1.0, &here).apply(&change));
        self.length(&next) > 1e-2 * self.length(&change)
    }

    /// Whether the linearization on either side of a slight corner has another verdict.
    fn sides_differ(&self, verdict: Verdict, options: &Options) -> bool {
        let side = |share: f64| {
            let x = moved(&self.x, share, &self.direction());
            let pencil = Rest { x, peaks: Vec::new(), ..*self }.pencil()?;
            Spectrum::new(&Chain::new(&pencil), options)
        };
        [-1e-11, 1e-11].map(side).into_iter().flatten().any(|side| side.verdict != verdict)
    }

    /// A direction in general position.
    fn direction(&self) -> Vec<f64> {
        let mut random = Rng::with_seed(0);
        self.x.iter().map(|&x| (0.5 + random.f64()) * if x == 0.0 { 1e-3 } else { x }).collect()
    }

    /// Whether an entry of a Jacobian jumps by this share: its change across the point does not shrink with the distance.
    fn has_corner(&self, least: f64) -> bool {
        let direction = self.direction();
        let jumps = |distance: f64| {
            let [a, b] = [-distance, distance]
                .map(|share| self.evaluate(&moved(&self.x, share, &direction)).1);
            a.values()
                .zip(b.values())
                .map(|(a, b)| ((a - b).abs(), a.abs() + b.abs()))
                .collect::<Vec<_>>()
        };
        let is_jump =
            |(far, near): ((f64, f64), (f64, f64))| near.0 > 0.9 * far.0 && near.0 > least * near.1;
        jumps(1e-8).into_iter().zip(jumps(1e-11)).any(is_jump)
    }
}
