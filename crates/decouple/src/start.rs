//! Consistent initial values of linear systems with constant coefficients.

use tractable_chain::Chain;
use tractable_linalg::{Scaling, SparseMatrix};
use tractable_model::{LinearSystem, ModelError, Pencil};

use crate::{DecoupleError, Decoupling, Workspace};

/// A start whose residual is above this is refused.
const LARGEST_RESIDUAL: f64 = 1e-6;

/// A value through which a solution passes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ConsistentStart {
    /// The time.
    pub t: f64,
    /// The unknowns, as limits from the right.
    pub values: Vec<f64>,
    /// The largest residual of the equations and of their derivatives below the index, relative to
    /// the terms in them.
    pub residual: f64,
}

/// The consistent value at `t` with `Π (x - guess) = 0`: it keeps the guess's dynamic part.
///
/// This analyses and decouples the system first. Use [`Decoupling::start`] to do that once.
///
/// # Errors
/// As [`Decoupling::new`] and [`Decoupling::start`].
pub fn initialize(
    system: &LinearSystem,
    t: f64,
    guess: &[f64],
) -> Result<ConsistentStart, DecoupleError> {
    Decoupling::new(&Chain::new(system.pencil()))?.start(system, t, guess)
}

impl Decoupling {
    /// The consistent value at `t` with `Π (x - guess) = 0`, for a system with this pencil.
    ///
    /// Hidden constraints are met with the sources' exact derivatives from the right.
    ///
    /// # Errors
    /// If the guess does not fit, a source lacks a derivative that is needed, or the residual
    /// stays above 1e-6.
    pub fn start(
        &self,
        system: &LinearSystem,
        t: f64,
        guess: &[f64],
    ) -> Result<ConsistentStart, DecoupleError> {
        if !t.is_finite() {
            return Err(ModelError::Argument {
                argument: "the time",
                requirement: "must be finite",
            }
            .into());
        }
        let expected = self.pencil().order();
        for (items, found) in [("unknowns", system.order()), ("guessed values", guess.len())] {
            if found != expected {
                return Err(ModelError::Count { items, found, expected }.into());
            }
        }
        let (own, other) = (self.pencil(), system.pencil());
        let is_same = |a, b| std::ptr::eq::<SparseMatrix>(a, b) || a == b;
        if !(is_same(own.leading(), other.leading()) && is_same(own.trailing(), other.trailing())) {
            let (argument, requirement) = ("the chain", "must be that of the system's own pencil");
            return Err(ModelError::Argument { argument, requirement }.into());
        }
        if let Some(k) = guess.iter().position(|value| !value.is_finite()) {
            return Err(DecoupleError::Guess { unknown: system.unknowns()[k].to_owned() });
        }
        let inputs = self.input_derivatives(system, t)?;
        let add_source = |k: usize, q: &mut [f64]| {
            inputs.get(k).inspect(|u| system.input_matrix().apply_add(1.0, u, q));
        };

        let (mut values, mut workspace) = (guess.to_vec(), Workspace::default());
        self.drop_kernel_part(&mut values);
        // The later passes are iterative refinement.
        for _ in 0..3 {
            self.make_consistent(&mut values, add_source, &mut workspace);
        }

        let levels = self.index().max(1);
        let series = self.expand(&values, self.index() + levels, add_source, &mut workspace);
        let derivatives: Vec<_> = std::iter::once(&values).chain(&series[self.index()..]).collect();
        let (equation, residual) = largest_residual(self.pencil(), &derivatives, guess, add_source);
        if residual <= LARGEST_RESIDUAL {
            Ok(ConsistentStart { t, values, residual })
        } else {
            Err(DecoupleError::Residual { equation, residual })
        }
    }

    /// Entry `k` holds derivative `k` of the inputs that need it, and zero for the others.
    fn input_derivatives(
        &self,
        system: &LinearSystem,
        t: f64,
    ) -> Result<Vec<Vec<f64>>, DecoupleError> {
        let mut derivatives = vec![vec![0.0; system.inputs().len()]; self.index().max(1)];
        let mut own = Vec::new();
        for (j, highest) in self.input_orders(system.input_matrix()).into_iter().enumerate() {
            let input = &system.inputs()[j];
            own.resize(highest + 1, 0.0);
            input.waveform.derivatives_into(t, t, &mut own);
            if let Some(order) = own.iter().position(|value| !value.is_finite()) {
                return Err(DecoupleError::Input { input: input.name.clone(), order, t });
            }
            derivatives.iter_mut().zip(&own).for_each(|(all, &value)| all[j] = value);
        }
        Ok(derivatives)
    }
}

/// The equation and the size of the largest relative residual of `E x' + B x = q` and of its
/// derivatives, given `x, x', x'', …`.
///
/// An equation whose terms all vanish has only rounding errors to be compared with. So the
/// equations are equilibrated and compared with the largest terms of all, and a derivative is
/// taken to be at least the one before times the system's typical rate.
fn largest_residual(
    pencil: &Pencil,
    derivatives: &[&Vec<f64>],
    guess: &[f64],
    add_source: impl Fn(usize, &mut [f64]),
) -> (usize, f64) {
    let [leading, trailing] = [pencil.leading(), pencil.trailing()].map(|m| m.map(f64::abs));
    let rate = trailing.typical_entry() / leading.typical_entry();
    let weights = Scaling::equilibrate(&trailing.add_scaled(rate, &leading)).rows;
    let absolute = |x: &[f64]| x.iter().map(|x| x.abs()).collect::<Vec<_>>();
    let largest = |v: &[f64]| {
        let weighted = v.iter().zip(&weights).map(|(v, weight)| (v * weight).abs()).enumerate();
        weighted.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    };

    // A start that is exactly zero is found only up to the rounding of the guess.
    let mut sizes = vec![0.0; pencil.order()];
    leading.apply_add(f64::EPSILON * rate, &absolute(guess), &mut sizes);
    let (mut worst, mut least_size) = ((0, 0.0), largest(&sizes).1);
    for (k, pair) in derivatives.windows(2).enumerate() {
        let mut residual = vec![0.0; pencil.order()];
        add_source(k, &mut residual);
        sizes = absolute(&residual);
        pencil.trailing().apply_add(-1.0, pair[0], &mut residual);
        pencil.leading().apply_add(-1.0, pair[1], &mut residual);
        trailing.apply_add(1.0, &absolute(pair[0]), &mut sizes);
        leading.apply_add(1.0, &absolute(pair[1]), &mut sizes);

        let size = largest(&sizes).1.max(least_size);
        let (equation, residual) = largest(&residual);
        let relative = if residual == 0.0 { 0.0 } else { (residual / size).abs() };
        if relative.total_cmp(&worst.1).is_gt() {
            worst = (equation, relative);
        }
        least_size = size * rate;
    }
    worst
}
