//! Arguments that make no sense are refused by name.

use tractable_integrate::Options;
use tractable_model::{Equations, Real};
use tractable_problems::refusals::{BAD_SPANS, NOT_FINITE, NOT_POSITIVE, assert_refused};
use tractable_regularize::{Method, Problem, Regularization, Start, eps_for_noise};

fn coil() -> Equations {
    Equations::implicit(2, |t, rates, x| vec![rates[0] + (1.0 + t) * x[1], x[0] - t]).unwrap()
}

fn regularized() -> Regularization {
    Regularization::new(&coil(), 0.0..=1.0, Method::Maerz, 0.01).unwrap()
}

#[test]
fn spans_and_parameters() {
    for span in BAD_SPANS.into_iter().chain([1.0..=0.0]) {
        assert_refused(Regularization::new(&coil(), span.clone(), Method::Maerz, 0.01), "the span");
        assert_refused(eps_for_noise(&coil(), span, 2, 1e-6), "the span");
    }
    for bad in NOT_POSITIVE {
        assert_refused(Regularization::new(&coil(), 0.0..=1.0, Method::Pencil, bad), "eps must");
        assert_refused(regularized().with_eps(bad), "eps must");
        assert_refused(eps_for_noise(&coil(), 0.0..=1.0, 2, bad), "the noise");
    }
    assert_refused(eps_for_noise(&coil(), 0.0..=1.0, usize::MAX, 1e-6), "the index");
    let undefined = Equations::implicit(1, |t, _, x| vec![x[0] - (t - 0.5).sqrt()]).unwrap();
    assert_refused(eps_for_noise(&undefined, 0.0..=1.0, 1, 1e-6), "the right side");
}

#[test]
fn problems_and_options() {
    let (regularization, usual, options) = (regularized(), Problem::default, Options::default());
    for (problem, cause) in [
        (usual().with_fixed([(usize::MAX, 1.0)]), "a condition"),
        (usual().with_fixed([(0, f64::NAN)]), "a condition"),
        (usual().with_guess([]), "the guess"),
        (usual().with_guess([0.0, f64::INFINITY]), "the guess"),
        (usual().with_start(Start::Outer(usize::MAX)), "at most 20"),
    ] {
        assert_refused(regularization.additional_conditions(&problem), cause);
        assert_refused(regularization.simulation(&problem, &options).map(drop), cause);
        assert_refused(regularization.solve(&problem, &options), cause);
        assert_refused(regularization.extrapolate(&problem, 1, &options), cause);
        assert_refused(regularization.expand(&problem, 1), cause);
    }
    for bad in NOT_POSITIVE {
        let mut options = Options::default();
        options.rtol = bad;
        assert_refused(regularization.simulation(&usual(), &options).map(drop), "rtol");
        assert_refused(regularization.solve(&usual(), &options), "rtol");
    }
    let misplaced = Options::default().with_fixed([(0, 1.0)]);
    assert_refused(regularization.solve(&usual(), &misplaced), "to the problem");
    assert_refused(regularization.expand(&usual(), usize::MAX), "at most 20");
    assert_refused(regularization.extrapolate(&usual(), usize::MAX, &options), "at most 8");
    assert_refused(regularization.layers(&[f64::NAN]), "within the span");
}

#[test]
fn an_expansion_has_no_values_outside_its_domain() {
    let expansion = regularized().expand(&Problem::default(), 1).unwrap();
    for t in NOT_FINITE.into_iter().chain([-0.01, 1.01]) {
        let values = [expansion.outer(0, t), expansion.sum(0.01, t), expansion.slope(0.01, t)];
        assert_eq!(values, [None, None, None]);
    }
    for eps in NOT_POSITIVE {
        assert_eq!([expansion.sum_through(0, eps, 0.5), expansion.slope(eps, 0.5)], [None, None]);
    }
    for (origin, tau) in [(usize::MAX, 1.0), (0, -1.0), (0, f64::NAN)] {
        assert_eq!(expansion.layer(origin, 0, tau), None);
    }
    for power in [i32::MIN, i32::MAX] {
        assert_eq!(expansion.outer(power, 0.5), Some(vec![0.0; 2]));
    }
    assert_eq!([0.0, f64::NAN].map(|bad| expansion.eps_for_tolerance(bad)), [None, None]);
}

#[test]
fn a_span_with_too_many_swings() {
    let system = Equations::implicit(2, |t, rates, x| vec![rates[0] + x[1], x[0] - t.sin()]);
    let long = Regularization::new(&system.unwrap(), 0.0..=1e9, Method::Maerz, 1.0).unwrap();
    assert_refused(long.expand(&Problem::default(), 1), "varies too fast");
}
