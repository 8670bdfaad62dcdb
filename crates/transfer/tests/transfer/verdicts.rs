//! Problems with no solution or many, and refusals.

use std::f64::consts::PI;

use tractable_problems::equations;
use tractable_transfer::{Condition, Options, Outcome, TransferError, solve};

use crate::{end, error, start, unique};

fn outcome(text: &str, until: f64, conditions: &[Condition]) -> Result<Outcome, TransferError> {
    solve(&equations(text), 0.0..=until, conditions, &Options::default())
}

fn conflict(text: &str, until: f64, conditions: &[Condition]) -> Vec<usize> {
    match outcome(text, until, conditions).unwrap() {
        Outcome::Conflict { conditions, .. } => conditions,
        other => panic!("{other:?}"),
    }
}

const SINE: &str = "var x, y, w\nx' = y\ny' = -x\nw' = 0";

/// Balla and März 1996, Theorem 1.2.
#[test]
fn the_count_of_conditions_does_not_decide() {
    let constant = "var y\ny' = 0";
    for conditions in [&[start(0, 1.0)][..], &[start(0, 1.0), end(0, 1.0)]] {
        assert!(error(&unique(&equations(constant), 1.0, conditions, 1e-10), |_| vec![1.0]) < 1e-9);
    }
    assert_eq!(conflict(constant, 1.0, &[start(0, 0.0), end(0, 1.0)]), [0, 1]);
}

#[test]
fn only_the_conditions_that_conflict_are_named() {
    assert_eq!(conflict(SINE, PI, &[start(2, 5.0), start(0, 0.0), end(0, 1e-3)]), [1, 2]);
    assert_eq!(conflict(SINE, 1.0, &[start(0, 1.0), start(1, 1.0), start(0, 2.0)]), [0, 2]);
    let hidden = "var x, y, w\nx' = y\nx = sin(t)\nw' = 0";
    assert_eq!(conflict(hidden, 1.0, &[start(2, 1.0), start(1, 0.0)]), [1]);
    unique(&equations(hidden), 1.0, &[start(2, 1.0), start(1, 1.0)], 1e-6);
}

#[test]
fn resonance_gives_a_family_with_its_basis() {
    let conditions = [start(0, 1.0), end(0, -1.0), end(2, 5.0)];
    let Outcome::Family { particular, basis, .. } = outcome(SINE, PI, &conditions).unwrap() else {
        panic!()
    };
    assert_eq!(basis.len(), 1);
    let (share, amplitude) = (particular.at(0.0).unwrap()[1], basis[0].at(0.0).unwrap()[1]);
    assert!(error(&particular, |t| vec![t.cos() + share * t.sin()]) < 1e-6 && amplitude > 0.1);
    assert!(error(&basis[0], |t| vec![amplitude * t.sin(), amplitude * t.cos(), 0.0]) < 1e-6);

    let Outcome::Family { basis, .. } = outcome(SINE, 1.0, &[]).unwrap() else { panic!() };
    assert_eq!(basis.len(), 3);
    let Outcome::Family { basis, .. } =
        outcome(SINE, 2.0 * PI, &[0, 1, 2].map(Condition::periodic)).unwrap()
    else {
        panic!()
    };
    assert_eq!(basis.len(), 3);
}

#[test]
fn near_resonance_is_solved_and_its_conditioning_reported() {
    let until = PI - 1e-5;
    let solution =
        unique(&equations(SINE), until, &[start(0, 0.0), end(0, until.sin()), end(2, 0.0)], 1e-6);
    assert!(error(&solution, |t| vec![t.sin()]) < 1e-5);
    assert!((1e4..1e6).contains(&solution.accuracy().conditioning));
}

#[test]
fn refusals_name_their_cause() {
    let message =
        |text, conditions: &[Condition]| outcome(text, 2.0, conditions).unwrap_err().to_string();
    assert!(message("var x\nx' = x^2", &[start(0, 1.0)]).contains("linear"));
    assert!(message("var x\n(t - 1)*x' = x", &[start(0, 1.0)]).contains("critical point at t = 1"));
    assert!(message("var x\nx' = 1/(t - 0.77)", &[start(0, 1.0)]).contains("t = 0.7"));
    assert!(message("var x, y\nx' + y' = 0\nx + y = 1", &[]).contains("singular"));
    assert!(message("var x\nx' = x", &[start(1, 1.0)]).contains("unknowns of the system"));
}

#[test]
fn exponential_growth_is_not_mistaken_for_a_conflict() {
    let coupled = "var x, y\nx' = 50*x\ny' = x - y";
    let turning = "var x, y\nx' = y\n0.002*y' = (t - 0.5)*y";
    for (text, last) in [(coupled, end(1, 1.0)), (turning, end(0, 2.0)), (turning, end(0, 1.0))] {
        let found = outcome(text, 1.0, &[start(0, 1.0), last]);
        assert!(matches!(found, Err(TransferError::IllConditioned { .. })), "{found:?}");
    }
}

/// The optimality system of a cost that is discounted by 43 decades.
#[test]
fn a_turn_that_rounding_hides_is_no_impasse() {
    let found =
        outcome("var x, y\nx' = -exp(t)*y\ny' = -exp(-t)*x", 100.0, &[start(0, 1.0), end(1, 0.0)]);
    assert!(matches!(found, Err(TransferError::IllConditioned { .. })), "{found:?}");
}

#[test]
fn a_stiff_beam_is_not_mistaken_for_a_resonance() {
    let beam = equations("var w, p, m, v\nw' = p\n1e16*p' = m\nm' = v\nv' = 24e16");
    let clamped = [start(0, 0.0), start(1, 0.0), end(0, 0.0), end(1, 0.0)];
    assert!(error(&unique(&beam, 1.0, &clamped, 1e-8), |t| vec![(t * (1.0 - t)).powi(2)]) < 1e-8);

    // Rounding is no coupling.
    let still = "var x, y, z\nx' = z - 0.3*y\ny' = 0\nz = 0.1*y + 0.2*y";
    assert_eq!(conflict(still, 1.0, &[start(0, 0.0), end(0, 1.0)]), [0, 1]);
}

#[test]
fn a_large_unknown_hides_no_conflict_of_a_small_one() {
    let apart = "var x, y\nx' = -x\ny' = y";
    assert_eq!(conflict(apart, 1.0, &[start(0, 1e9), start(1, 1e-3), end(1, 1.0)]), [1, 2]);
    assert_eq!(conflict(apart, 1.0, &[start(0, 1e9), start(1, 1.0), start(1, 2.0)]), [1, 2]);
    unique(&equations(apart), 1.0, &[start(0, 1e9), start(1, 1.0), end(1, 1f64.exp())], 1e-6);
}
