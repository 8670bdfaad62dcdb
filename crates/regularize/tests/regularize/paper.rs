//! Hanke's examples, against their closed forms.

use tractable_integrate::Options;
use tractable_model::{Equations, Real};
use tractable_problems::equations;
use tractable_problems::papers::{hanke_index_three, hanke_singular_pencil, homogeneous};
use tractable_regularize::{Method, Problem, Regularization, RegularizeError, Start};

use super::{assert_near, distance, solve, times};

const EPS: f64 = 0.02;

fn regularized(system: &Equations, method: Method) -> Result<Regularization, RegularizeError> {
    Regularization::new(system, 0.0..=1.0, method, EPS)
}

#[test]
fn the_layer_of_the_index_three_example_has_the_true_eigenvalues() {
    let (r5, r3) = (5f64.sqrt() / 2.0, 3f64.sqrt() / 2.0);
    let table = [
        (1.0, [-1.5 + r5, 0.0, -1.5 - r5, 0.0]),
        (0.0, [-1.0, 0.0, -1.0, 0.0]),
        (-1.0, [-0.5, r3, -0.5, -r3]),
        (-2.0, [0.0, 1.0, 0.0, -1.0]),
        (-3.0, [0.5, r3, 0.5, -r3]),
        (-5.0, [1.5 + r5, 0.0, 1.5 - r5, 0.0]),
    ];
    for (alpha, expected) in table {
        let regularization =
            regularized(&hanke_index_three(alpha, &homogeneous), Method::Maerz).unwrap();
        assert_eq!((regularization.original_index(), regularization.index()), (3, 1));
        for layer in regularization.layers(&[0.0, 0.3, 1.0]).unwrap() {
            let found: Vec<_> = layer.eigenvalues.iter().flat_map(|z| [z.re, z.im]).collect();
            assert_near(&found, &expected, 1e-7);
        }
    }
}

#[test]
fn a_layer_that_does_not_decay_is_refused() {
    let cases = [
        (Method::Maerz, -1.999, true),
        (Method::Maerz, -2.0, false),
        (Method::Maerz, -2.001, false),
    ];
    for (method, alpha, decays) in
        cases.into_iter().chain([(Method::MaerzTwo, -0.99, true), (Method::MaerzTwo, -1.01, false)])
    {
        let regularization = regularized(&hanke_index_three(alpha, &homogeneous), method).unwrap();
        let outcome = regularization.solve(&Problem::default(), &Options::default());
        assert_eq!(matches!(outcome, Err(RegularizeError::LayerGrows { .. })), !decays, "{alpha}");
        assert_eq!(outcome.is_ok(), decays, "{alpha}");
    }
    // With a = -3t, the limit is passed at t = 2/3.
    let late = equations(
        "var x, y, z\ny' + x = 0\n-1.5*t^2*y' + z' + (1 - 3*t)*y = 0\n-1.5*t^2*y + z = 0",
    );
    let error =
        regularized(&late, Method::Maerz).unwrap().expand(&Problem::default(), 1).unwrap_err();
    assert!(
        matches!(error, RegularizeError::LayerGrows { t, .. } if (0.66..0.69).contains(&t)),
        "{error}"
    );
}

#[test]
fn the_oscillating_layer_is_met() {
    let regularization =
        regularized(&hanke_index_three(-1.0, &homogeneous), Method::Maerz).unwrap();
    let problem = Problem::default().with_fixed([(1, 1.0), (2, 0.0)]);
    let exact = |t: f64| {
        let (s, w) = (t / EPS, 3f64.sqrt() / 2.0);
        let (x2, swing) = (
            (-s / 2.0).exp() * ((w * s).cos() + (w * s).sin() / 3f64.sqrt()),
            (-s / 2.0).exp() * (w * s).sin() / w,
        );
        vec![swing / EPS, x2, t * x2 - EPS * swing]
    };
    assert!(distance(&solve(&regularization, &problem, &times(EPS)), exact) < 1e-8);
    let expansion = regularization.expand(&problem, 1).unwrap();
    times(EPS)
        .into_iter()
        .for_each(|t| assert_near(&expansion.sum(EPS, t).unwrap(), &exact(t), 1e-11));
}

#[test]
fn consistent_values_leave_a_pole_at_index_three_and_corrected_ones_do_not() {
    let system = hanke_index_three(0.0, &|t| vec![0.0.into(), 0.0.into(), t]);
    let regularization = regularized(&system, Method::Maerz).unwrap();
    let consistent = Problem::default().with_start(Start::Outer(0));
    let exact = |t: f64| {
        let (s, decay) = (t / EPS, (-t / EPS).exp());
        vec![-(1.0 - s) * decay / EPS, -1.0 + s * decay, t - EPS * (1.0 - decay)]
    };
    assert!(distance(&solve(&regularization, &consistent, &times(EPS)), exact) < 1e-9);
    let expansion = regularization.expand(&consistent, 3).unwrap();
    assert_eq!(expansion.powers(), -1..=3);
    assert_near(&expansion.layer(0, -1, 3.0).unwrap(), &[2.0 * (-3f64).exp(), 0.0, 0.0], 1e-13);
    assert_near(&expansion.layer(0, 0, 3.0).unwrap(), &[0.0, 3.0 * (-3f64).exp(), 0.0], 1e-13);
    assert_near(&expansion.outer(0, 0.4).unwrap(), &[0.0, -1.0, 0.4], 1e-13);
    assert_near(&expansion.outer(1, 0.4).unwrap(), &[0.0, 0.0, -1.0], 1e-13);
    assert_near(&expansion.slope(EPS, EPS).unwrap()[2..], &[1.0 - (-1f64).exp()], 1e-11);

    let corrected = solve(&regularization, &Problem::default(), &times(EPS));
    assert!(distance(&corrected, |t| vec![0.0, -1.0, t - EPS]) < 1e-11);
}

#[test]
fn the_pole_of_the_consistent_start_has_its_known_size() {
    // x1(0) = q1 + (a q2 - (1 + a) q3') / eps
    let system = hanke_index_three(0.7, &|t| vec![t.cos(), t.exp() * 2.0, (t * 3.0).sin()]);
    let regularization = regularized(&system, Method::Maerz).unwrap();
    let expansion =
        regularization.expand(&Problem::default().with_start(Start::Outer(0)), 0).unwrap();
    assert_near(&expansion.layer(0, -1, 0.0).unwrap(), &[0.7 * 2.0 - 1.7 * 3.0, 0.0, 0.0], 1e-11);
    let bounded = regularization.expand(&Problem::default(), 0).unwrap();
    assert_eq!(*bounded.powers().start(), 0);
}

#[test]
fn the_inductor_gets_its_resistor() {
    let (coil, c) = (equations("var i, v\ni' + v/3 = 0\ni = t"), 0.5);
    let exact = |t: f64| {
        vec![
            t - EPS + (c + EPS) * (-t / EPS).exp(),
            -3.0 + 3.0 * (1.0 + c / EPS) * (-t / EPS).exp(),
        ]
    };
    // Stating the voltage is another way to say the same.
    let starts = [vec![(0, c)], vec![(0, c), (1, 3.0 * c / EPS)], vec![(1, 3.0 * c / EPS)]];
    for (method, start) in [Method::Maerz, Method::Knorrenschild]
        .into_iter()
        .flat_map(|m| starts.iter().map(move |s| (m, s)))
    {
        let (regularization, problem) =
            (regularized(&coil, method).unwrap(), Problem::default().with_fixed(&start[..]));
        assert!(distance(&solve(&regularization, &problem, &times(EPS)), exact) < 1e-9);
        let expansion = regularization.expand(&problem, 1).unwrap();
        times(EPS)
            .into_iter()
            .for_each(|t| assert_near(&expansion.sum(EPS, t).unwrap(), &exact(t), 1e-11));
    }
    let wrong = Problem::default().with_fixed([(1, 0.0), (0, c)]);
    let error =
        regularized(&coil, Method::Maerz).unwrap().solve(&wrong, &Options::default()).unwrap_err();
    assert!(matches!(error, RegularizeError::Contradiction { condition: 0, .. }), "{error}");
}

#[test]
fn a_method_that_keeps_the_index_names_one_that_does_not() {
    let cases = [
        (hanke_singular_pencil(&homogeneous), Method::Pencil, 2, Method::MaerzTwo),
        (hanke_index_three(-1.0, &homogeneous), Method::MaerzTwo, 3, Method::MaerzThree),
    ];
    for (system, method, kept, better) in cases {
        let error = regularized(&system, method).unwrap_err();
        let is_told = matches!(error, RegularizeError::IndexRemains { index, instead, .. } if (index, instead) == (Some(kept), Some(better)));
        assert!(is_told, "{error}");
    }
}

#[test]
fn the_singular_pencil_example_converges_by_maerz() {
    let system = hanke_singular_pencil(&|t| vec![t.sin(), t * t]);
    let exact = |t: f64| vec![t.sin() + t * (t * t - t.cos()), t * t - t.cos()];
    let regularization = regularized(&system, Method::Maerz).unwrap();
    let error = |eps| {
        distance(
            &solve(&regularization.with_eps(eps).unwrap(), &Problem::default(), &[0.5, 1.0]),
            exact,
        )
    };
    assert!((error(2e-3) / error(1e-3) - 2.0).abs() < 0.02);
    assert_near(
        &regularization.expand(&Problem::default(), 0).unwrap().outer(0, 0.7).unwrap(),
        &exact(0.7),
        1e-12,
    );
}
