//! The transferred conditions themselves, against closed forms.

use tractable_linalg::{DenseMatrix, Svd};
use tractable_problems::equations;
use tractable_transfer::{Normalization, Options, Transfer, TransferError};

use crate::{distance, end, error, start, unique};

fn tight() -> Options {
    Options::default().with_rtol(1e-11)
}

/// The example of Balla and März 1996, section 2.3, whose leading matrix turns.
#[test]
fn a_varying_leading_matrix_carries_the_right_condition() {
    let system = equations("var x, y\ncos(t)*x' + sin(t)*y' = 1\n-sin(t)*x + cos(t)*y = 0");
    let transfer =
        Transfer::new(&system, 0.0..=3.0, &[start(0, 0.0)], Normalization::Homogenized, &tight())
            .unwrap();
    for t in [0.0, 0.4, 1.7, 3.0] {
        let (at, length) = (transfer.at(t).unwrap(), f64::hypot(1.0, t));
        assert!(
            distance(at.weights.values(), &[t.cos() / length, t.sin() / length]) < 1e-9,
            "{at:?}"
        );
        assert!(distance(at.adjoint.values(), &[1.0 / length; 2]) < 1e-9, "{at:?}");
        assert!((at.values[0] - t / length).abs() < 1e-9);
    }
    assert!(transfer.drift() < 1e-9);
    assert!(
        error(&unique(&system, 3.0, &[start(0, 0.0)], 1e-10), |t| vec![t * t.cos(), t * t.sin()])
            < 1e-9
    );
}

#[test]
fn both_sweeps_of_an_index_one_system_have_their_closed_forms() {
    let system = equations("var x, y, z\nx' - y = 0\ny' - z = 0\nz - x = 0");
    let sweep = |span, value| {
        Transfer::new(&system, span, &[start(0, value)], Normalization::Homogenized, &tight())
            .unwrap()
    };
    let (left, right) = (sweep(0.0..=1.0, 1.0), sweep(1.0..=0.0, 0.0));
    for t in [0.0, 1.0 / 3.0, 0.5, 1.0f64] {
        let (at, s) = (left.at(t).unwrap(), 1.0 - t);
        assert!(distance(at.adjoint.values(), &[1.0, -t.tanh(), -t.tanh()]) < 1e-9, "{at:?}");
        assert!((at.values[0] - 1.0 / t.cosh()).abs() < 1e-9);
        let expected = [s.cosh(), s.sinh(), s.sinh()].map(|entry| entry / (2.0 * s).cosh().sqrt());
        assert!(
            distance(right.at(t).unwrap().adjoint.values(), &expected) < 1e-9
                && right.at(t).unwrap().values == [0.0]
        );
    }
    assert!(left.drift() < 1e-9 && right.drift() < 1e-9);

    let solution = unique(&system, 1.0, &[start(0, 1.0), end(0, 0.0)], 1e-10);
    let exact = |t: f64| {
        [(1.0 - t).sinh(), -(1.0 - t).cosh(), (1.0 - t).sinh()].map(|x| x / 1f64.sinh()).to_vec()
    };
    assert!(error(&solution, exact) < 1e-9);
    assert!(
        distance(&solution.at(0.5).unwrap(), &[0.443409441985, -0.959517375667, 0.443409441985])
            < 1e-9
    );
}

#[test]
fn an_ordinary_equation_is_transferred_as_abramov_did() {
    let system = equations("var x, y\nx' = y\ny' = 0");
    let transfer =
        Transfer::new(&system, 0.0..=5.0, &[start(0, 0.0)], Normalization::Weights, &tight())
            .unwrap();
    for t in [0.5, 5.0] {
        assert!(
            distance(
                transfer.at(t).unwrap().adjoint.values(),
                &[1.0, -t].map(|x| x / t.hypot(1.0))
            ) < 1e-9
        );
    }
}

#[test]
fn the_plain_adjoint_loses_a_condition_that_normalization_keeps() {
    let system = equations(
        "var x, y, v, w\nx' + y' = 500*v\nx' - y' = 400*w\nv' = 500*(x + y)\nw' = 400*(x - y)",
    );
    let angle = |normalization| {
        let transfer = Transfer::new(
            &system,
            0.0..=0.5,
            &[start(0, 1.0), start(1, 0.0)],
            normalization,
            &Options::default(),
        );
        let weights: DenseMatrix = transfer.unwrap().at(0.5).unwrap().weights;
        let values = Svd::new(&weights.map(|entry| entry / weights.max_abs())).unwrap().values;
        values[1] / values[0]
    };
    assert!(angle(Normalization::Plain) < 1e-9);
    assert!((angle(Normalization::Weights) - 1.0).abs() < 1e-5);
}

#[test]
fn a_condition_on_an_unknown_of_index_two_is_rewritten() {
    // z = x' + cos t, so z(0) = 2 means y(0) = 1.
    let system = equations("var x, y, w, z\nx' = y\ny' = 0\nw' = z\nw = x + sin(t)");
    let at = Transfer::new(&system, 0.0..=2.0, &[start(3, 2.0)], Normalization::Weights, &tight())
        .unwrap()
        .at(2.0)
        .unwrap();
    assert!(
        distance(at.weights.values(), &[0.0, 1.0, 0.0, 0.0]) < 1e-9
            && (at.values[0] - 1.0).abs() < 1e-9,
        "{at:?}"
    );
    let twice = Transfer::new(
        &system,
        0.0..=2.0,
        &[start(3, 2.0), start(1, 1.0)],
        Normalization::Weights,
        &tight(),
    );
    assert!(matches!(twice, Err(TransferError::Dependent)));
}
