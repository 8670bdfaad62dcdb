//! Periodic solutions of nonlinear systems.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use tractable_model::{Equations, Real};
use tractable_problems::{Plain, equations};
use tractable_stability::linalg::Complex64;
use tractable_stability::{Cycle, Options, StabilityError, Verdict};

use crate::{mismatch, reals};

fn cycle(text: &str, period: f64, guess: &[f64]) -> Result<Cycle, StabilityError> {
    Cycle::new(Arc::new(equations(text)), period, &Options::default().with_guess(guess))
}

fn values(cycle: &Cycle) -> impl Iterator<Item = Complex64> {
    cycle.multipliers().values.iter().map(|own| own.value)
}

const VAN_DER_POL: &str = "var x, v, f\nx' = v\nv' = f - x\nf = (1 - x^2)*v";

#[test]
fn van_der_pol_has_its_period_and_obeys_liouville() {
    for (period, x) in [(6.0, 2.0), (3.0, 0.0), (13.0, 0.1), (9.0, 7.0)] {
        let found = cycle(VAN_DER_POL, period, &[x, 0.0, 0.0]).unwrap();
        println!("period {}", found.period());
        assert!((found.period() - 6.6632868593).abs() < 1e-10, "from {period} and {x}");
        // The trapezoidal rule converges fast on a period.
        let step = found.period() / 400.0;
        let trace: f64 = (0..400)
            .map(|k| step * (1.0 - found.at(step * f64::from(k)).unwrap()[0].powi(2)))
            .sum();
        assert!(mismatch(values(&found), &reals(&[1.0, trace.exp()])) < 1e-8);
        assert_eq!(
            (found.multipliers().verdict, found.multipliers().trivial),
            (Verdict::Stable, Some(0))
        );
    }
}

/// `r' = rate r (1 - r²)` and `φ' = 1`, with a chain of derivatives of `x y` that raises the index.
fn circle(rate: f64, index: usize) -> Equations {
    let system = Equations::implicit(2 + index, |_, rates, x| {
        let growth = (1.0 - x[0] * x[0] - x[1] * x[1]) * rate;
        let mut residuals = vec![rates[0] - growth * x[0] + x[1], rates[1] - growth * x[1] - x[0]];
        residuals
            .extend((2..x.len()).map(|j| x[j] - if j == 2 { x[0] * x[1] } else { rates[j - 1] }));
        residuals
    });
    system.unwrap()
}

#[test]
fn stable_and_unstable_cycles_of_index_up_to_three_have_their_multipliers() {
    for (rate, index) in [(2.0, 1), (2.0, 2), (-0.1, 2), (0.5, 3)] {
        let guess = [&[0.95][..], &vec![0.0; 1 + index]].concat();
        let found =
            Cycle::new(Arc::new(circle(rate, index)), 6.0, &Options::default().with_guess(guess))
                .unwrap();
        assert!((found.period() - TAU).abs() < 1e-8);
        assert!(
            mismatch(values(&found), &reals(&[1.0, (-2.0 * rate * TAU).exp()])) < 1e-7,
            "index {index}"
        );
        assert_eq!(found.multipliers().verdict.is_stable(), Some(rate > 0.0));
    }
}

#[test]
fn a_system_of_index_two_needs_only_its_jacobians() {
    let dae = Arc::new(Plain(circle(0.5, 2), true));
    let found = Cycle::new(dae, 6.0, &Options::default().with_guess([0.9, 0.0, 0.0, 0.0])).unwrap();
    assert!(mismatch(values(&found), &reals(&[1.0, (-TAU).exp()])) < 1e-6);
}

#[test]
fn a_forced_solution_of_index_two_is_found() {
    // x = sin t, along which the linearization is z' = -3 sin² t z.
    let text = "var x, w, y\nx' = -w + cos(t) + sin(t)^3\nw = x^3\ny = w'";
    let found = cycle(text, TAU, &[1.0, 0.0, 0.0]).unwrap();
    assert!(
        (found.at(-8.0).unwrap()[0] - (-8f64).sin()).abs() < 1e-8
            && found.multipliers().trivial.is_none()
    );
    assert!(mismatch(values(&found), &reals(&[(-3.0 * PI).exp()])) < 1e-7);
}

#[test]
fn a_switch_that_the_state_throws_changes_the_multiplier() {
    // The unit circle in which the radius decays, and the speed doubles where x > 1/2.
    let system = Equations::implicit(2, |_, rates, x| {
        let (growth, speed) = (
            0.1 * (1.0 - x[0] * x[0] - x[1] * x[1]),
            (x[0] - 0.5).if_positive(2.0.into(), 1.0.into()),
        );
        vec![rates[0] - growth * x[0] + speed * x[1], rates[1] - growth * x[1] - speed * x[0]]
    });
    let found =
        Cycle::new(Arc::new(system.unwrap()), 5.0, &Options::default().with_guess([0.0, 0.9]))
            .unwrap();
    assert!((found.period() - 5.0 * PI / 3.0).abs() < 1e-7);
    assert!(mismatch(values(&found), &reals(&[1.0, (-PI / 3.0).exp()])) < 1e-6);
}

#[test]
fn a_conservative_family_is_undecided() {
    let found = cycle("var x, v\nx' = v\nv' = -sin(x)", 6.5, &[1.0, 0.0]).unwrap();
    assert_eq!(found.multipliers().verdict.is_stable(), None);
}

#[test]
fn refusals_name_their_cause() {
    let message = |text, period| cycle(text, period, &[1.0, 0.0]).unwrap_err().to_string();
    assert!(message("var x, v\nx' = v\nv' = -sin(x) - v", 7.0).contains("comes to rest"));
    assert!(
        message("var x, v\nx' = v\nv' = cos(t) - x^3 - v", 5.0)
            .contains("does not have the period 5")
    );
}

#[test]
fn a_repelling_cycle_is_found_from_either_side() {
    let hopf = "var x, y\nx' = x*(x^2 + y^2 - 1) - y\ny' = y*(x^2 + y^2 - 1) + x";
    for radius in [0.5, 2.0] {
        let found = cycle(hopf, 6.0, &[radius, 0.0]).unwrap();
        assert!(mismatch(values(&found), &reals(&[(2.0 * TAU).exp(), 1.0])) < 1e-4);
        assert_eq!(found.multipliers().verdict, Verdict::Unstable);
    }
}
