//! Linear systems with periodic coefficients.

use std::f64::consts::{PI, TAU};

use fastrand::Rng;
use tractable_linalg::{DenseMatrix, Operator};
use tractable_model::{Dae, Equations, Point, Real, Symbol};
use tractable_problems::{Motion, equations};
use tractable_stability::linalg::Complex64;
use tractable_stability::{Doubt, Floquet, Options, Verdict};

use crate::{mismatch, reals};

fn floquet(system: &Equations, period: f64) -> Floquet {
    Floquet::new(system, period, &Options::default()).unwrap()
}

fn values(floquet: &Floquet) -> impl Iterator<Item = Complex64> {
    floquet.multipliers().values.iter().map(|own| own.value)
}

/// A system of period 2π with these multipliers and a nilpotent block, in moving coordinates.
fn planted(multipliers: &[f64], index: usize, seed: u64) -> Equations {
    let (finite, mut random) = (multipliers.len(), Rng::with_seed(seed));
    let [left, right] = [(); 2].map(|()| Motion::random(&mut random, finite + index));
    let system = Equations::build(|system| {
        let (t, x) =
            (system.time(), (0..finite + index).map(|j| system.unknown(j)).collect::<Vec<_>>());
        let y = right.apply(t, &x);
        let residual = |j: usize| match multipliers.get(j) {
            Some(own) => y[j].prime() - (t.cos() * j as f64 + own.ln() / TAU) * y[j],
            None => y[j] + y.get(j + 1).map_or(Symbol::from(0.0), |next| next.prime()),
        };
        let residuals: Vec<_> = (0..y.len()).map(residual).collect();
        left.apply(t, &residuals).into_iter().for_each(|residual| system.equation(residual));
    });
    system.unwrap()
}

#[test]
fn planted_multipliers_keep_their_relative_accuracy_down_to_1e_minus_20() {
    let multipliers = [1.0, 0.3, 1e-6, 1e-13, 1e-20];
    for (index, seed) in (1..=3).flat_map(|index| [(index, 0), (index, 1)]) {
        let found = floquet(&planted(&multipliers, index, seed), TAU);
        assert!(
            mismatch(values(&found), &reals(&multipliers)) < 1e-8,
            "index {index}, seed {seed}"
        );
        assert_eq!(found.multipliers().verdict, Verdict::Undecided(Doubt::Marginal));
    }
}

/// Markus and Yamabe (1960): the frozen eigenvalues are (-1 ± i √7) / 4, yet `exp(t / 2) (-cos t, sin t)` is a solution.
const MARKUS_YAMABE: &str = "var x, y, z\nx' = (-1 + 1.5*cos(t)^2)*x + (1 - 1.5*cos(t)*sin(t))*y\n\
                             y' = z + (-1 + 1.5*sin(t)^2)*y\nz = (-1 - 1.5*cos(t)*sin(t))*x";

#[test]
fn stable_frozen_coefficients_can_be_unstable() {
    let found = floquet(&equations(MARKUS_YAMABE), PI);
    let (growth, decay) = (-(PI / 2.0).exp(), -(-PI).exp());
    assert!(mismatch(values(&found), &reals(&[growth, decay])) < 1e-9);
    assert_eq!(found.multipliers().verdict, Verdict::Unstable);
    let expected =
        DenseMatrix::from_rows(&[[growth, 0.0, 0.0], [0.0, decay, 0.0], [-growth, 0.0, 0.0]]);
    assert!((&found.monodromy().unwrap() - &expected).max_abs() < 1e-9);
}

#[test]
fn stiff_modes_wild_units_and_jumps_do_no_harm() {
    let stiff =
        floquet(&equations("var x, y\nx' = (sin(t) - 7)*x\n1e-9*y' = x - (2 + cos(t))*y"), TAU);
    let own = &stiff.multipliers().values;
    assert!(
        (own[0].exponent.re + 7.0).abs() < 1e-8
            && own[1].error.is_none()
            && own[1].value.norm() < 1e-50
    );
    assert_eq!(stiff.multipliers().verdict, Verdict::Stable);

    // An oscillator with the multipliers exp(-0.1 ± 2 i), and a periodic change of amplitude.
    let units = "var q, i\nlet g = 1e9*(cos(2e9*pi*t) - 0.1)\nq' = g*q + 2e21*i\ni' = g*i - 2e-3*q";
    let pair = Complex64::new(-0.1, 2.0).exp();
    assert!(mismatch(values(&floquet(&equations(units), 1e-9)), &[pair, pair.conj()]) < 1e-8);

    // The charge decays at the rate 1 / C, and survives the jumps of C.
    let pumped = Equations::build(|system| {
        let v = system.unknown("v");
        let capacitance = (system.time() - 1.0).sin().if_positive(2.0.into(), 1.0.into());
        system.equation((capacitance * v).prime() + v);
    });
    assert!(mismatch(values(&floquet(&pumped.unwrap(), TAU)), &reals(&[(-1.5 * PI).exp()])) < 1e-8);
}

/// The largest defect of `E (A (D F y)' + B F y)` from the Kronecker form, and that of the period.
fn defect(system: &Equations, period: f64, expected_period: f64) -> f64 {
    let transformation = floquet(system, period).transformation().unwrap();
    assert_eq!(transformation.period(), expected_period);
    let (generator, step) = (transformation.generator(), 1e-3);
    let jacobians = |t: f64| {
        let (mut own, zeros) = (system.jacobian_patterns(), vec![0.0; 20]);
        let at = Point::new(t, &zeros[..system.order()], &zeros[..own.of_charges.rows()]);
        system.jacobians_into(at, &mut own, &mut Default::default());
        [own.by_rates, own.of_charges, own.by_unknowns].map(|matrix| DenseMatrix::from(&matrix))
    };
    let at = |t: f64| {
        let charges = |t: f64| &jacobians(t)[1] * &transformation.at(t).unwrap().unknowns;
        let [near, far] = [step, 2.0 * step].map(|by| &charges(t + by) - &charges(t - by));
        let rates = (&near - &far.map(|x| x / 8.0)).map(|x| x / (1.5 * step));
        let (frame, [a, _, b]) = (transformation.at(t).unwrap(), jacobians(t));
        let (leading, trailing) = (&a * &charges(t), &(&a * &rates) + &(&b * &frame.unknowns));
        let (finite, count) = (generator.rows(), frame.unknowns.columns());
        let ones = DenseMatrix::from_fn(count, count, |i, j| f64::from(i == j && i < finite));
        let form = DenseMatrix::from_fn(count, count, |i, j| {
            if i.max(j) < finite { -generator[(i, j)] } else { f64::from(i == j) }
        });
        let shift =
            (&transformation.at(t + expected_period).unwrap().unknowns - &frame.unknowns).max_abs();
        assert!(frame.unknowns.apply(&vec![1.0; count]).iter().any(|x| x.abs() > 1e-3));
        match frame.equations {
            Some(scaling) => (&(&scaling * &leading) - &ones)
                .max_abs()
                .max((&(&scaling * &trailing) - &form).max_abs())
                .max(shift),
            None => (&trailing - &(&leading * &form)).max_abs().max(shift),
        }
    };
    // The differences at 0 and at the period reach across the seams.
    let worst = [0.0, 0.37 * period, period, 1.81 * period].map(at).into_iter().fold(0.0, f64::max);
    println!("defect {worst:.1e}");
    worst
}

#[test]
fn the_transformation_gives_constant_coefficients() {
    assert!(defect(&planted(&[2.0, 1.5, 1e-7, 1e-20], 1, 3), TAU, TAU) < 1e-6);
    assert!(defect(&planted(&[0.5, 1e-9], 3, 4), TAU, TAU) < 1e-6);
    assert!(defect(&equations(MARKUS_YAMABE), PI, TAU) < 1e-6);
    // A double multiplier with one eigenvector.
    assert!(defect(&equations("var x, y\nx' = (1 + cos(t))*y\ny' = 0"), TAU, TAU) < 1e-6);
    // The kernel makes half a turn in a period, and so does the mode.
    let turning = "var x, y\nlet c = cos(t)\nlet s = sin(t)\nc^2*x' + c*s*y' + x = 0\nc*s*x' + s^2*y' + y = 0";
    assert!(defect(&equations(turning), PI, TAU) < 1e-6);
}

#[test]
fn refusals_name_their_cause() {
    let message = |text, period| {
        Floquet::new(&equations(text), period, &Options::default()).unwrap_err().to_string()
    };
    assert!(message("var x\nx' = cos(t)*x", 6.0).contains("does not have the period 6"));
    assert!(message("var x\ncos(t)*x' = x", TAU).contains("critical point"));
    assert!(message("var x\nx' = x", 0.0).contains("positive"));
}

#[test]
fn a_rounded_period_does_not_decide_the_verdict() {
    for given in [-2e-3, -1e-4, 1e-5].map(|miss| TAU + miss) {
        let found = floquet(&equations("var x\nx' = cos(t)*x"), given);
        assert!((found.period() - TAU).abs() < 1e-12);
        assert_eq!(found.multipliers().verdict, Verdict::Undecided(Doubt::Marginal));
    }
}
