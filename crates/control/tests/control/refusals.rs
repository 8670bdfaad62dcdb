//! Arguments that make no sense are refused by name.

use tractable_control::{Options, Problem, Terms};
use tractable_model::{Names, Real, Symbol};
use tractable_problems::refusals::{BAD_SPANS, NOT_FINITE, NOT_POSITIVE, assert_refused};

use crate::{optimum, problem, through_an_algebraic_unknown};

#[test]
fn spans_tolerances_and_starts() {
    let (stated, usual) = (through_an_algebraic_unknown(1.0), Options::default);
    for span in BAD_SPANS.into_iter().chain([1.0..=0.0]) {
        assert_refused(stated.criteria(span.clone()), "the span must");
        assert_refused(stated.solve(span, &usual()), "the span must");
    }
    let solve = |options: Options| stated.solve(0.0..=1.0, &options);
    NOT_POSITIVE.into_iter().for_each(|bad| assert_refused(solve(usual().with_rtol(bad)), "rtol"));
    for bad in NOT_FINITE {
        assert_refused(solve(usual().with_atol(bad)), "atol");
        assert_refused(solve(usual().with_guess([bad, 0.0])), "the guess");
        assert_refused(solve(usual().with_fixed([(0, bad)])), "a fixed value");
    }
    assert_refused(solve(usual().with_guess([])), "the guess");
    assert_refused(solve(usual().with_fixed([(usize::MAX, 1.0)])), "a fixed value");
    assert_refused(solve(usual().with_fixed([(0, 1.0), (1, 7.0)])), "the optimum starts with x2 =");
    let found = solve(usual()).unwrap();
    assert!(NOT_FINITE.into_iter().chain([-0.01, 1.01]).all(|t| found.at(t).is_none()));
}

#[test]
fn malformed_problems() {
    let new = |states, equations| {
        Problem::new(&Names::numbered("x", states), &Names::numbered("u", 1), |_, _, u| {
            Terms::new(vec![u[0]; equations], u[0] * u[0])
        })
    };
    assert_refused(new(2, 1), "equations");
    assert_refused(new(0, 0), "must have a state");
    let undefined =
        problem(1, 1, |t, x, u| Terms::new([x[0].prime() - u[0]], u[0] * u[0] + (t - 0.5).ln()));
    assert_refused(optimum(&undefined, &[1.0]), "the cost is not finite");
}

#[test]
fn a_dense_cost_that_is_too_large() {
    let large = problem(2001, 1, |_, x, u| {
        let squares = x.windows(2).map(|pair| (pair[0] - pair[1]) * (pair[0] - pair[1]));
        let residuals: Vec<_> = x.iter().map(|x| x.prime() - u[0]).collect();
        Terms::new(residuals, squares.fold(Symbol::from(0.0), |sum, square| sum + square))
    });
    assert_refused(large.solve(0.0..=1.0, &Options::default()), "at most 2000 unknowns");
}

#[test]
fn a_span_whose_rounding_hides_the_modes() {
    let options = Options::default().with_fixed([(0, 1.0)]);
    assert_refused(
        through_an_algebraic_unknown(1.0).solve(0.0..=1e20, &options),
        "rounding of the time",
    );
}
