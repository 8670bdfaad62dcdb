//! Arguments that make no sense are refused by name.

use tractable_model::{Equations, Real};
use tractable_problems::refusals::{BAD_SPANS, NOT_FINITE, NOT_POSITIVE, assert_refused};
use tractable_transfer::{Condition, Normalization, Options, Transfer, TransferError, solve};

use crate::{end, start, unique};

fn oscillator() -> Equations {
    Equations::implicit(2, |_, rates, x| vec![rates[0] - x[1], rates[1] + x[0]]).unwrap()
}

#[track_caller]
fn assert_both_refuse(
    span: std::ops::RangeInclusive<f64>,
    condition: Condition,
    options: &Options,
    cause: &str,
) {
    let (system, conditions) = (oscillator(), [condition]);
    assert_refused(solve(&system, span.clone(), &conditions, options), cause);
    assert_refused(
        Transfer::new(&system, span, &conditions, Normalization::Weights, options),
        cause,
    );
}

#[test]
fn spans_tolerances_and_conditions() {
    let usual = Options::default();
    for span in BAD_SPANS {
        assert_both_refuse(span, start(0, 1.0), &usual, "the span must");
    }
    assert_refused(solve(&oscillator(), 1.0..=0.0, &[], &usual), "must end after it starts");
    for bad in NOT_POSITIVE {
        assert_both_refuse(0.0..=1.0, start(0, 1.0), &usual.clone().with_rtol(bad), "rtol");
    }
    for bad in NOT_FINITE {
        assert_both_refuse(0.0..=1.0, start(0, 1.0), &usual.clone().with_atol(bad), "atol");
        assert_both_refuse(0.0..=1.0, start(0, bad), &usual, "a condition");
        assert_both_refuse(0.0..=1.0, Condition::at_start([(0, bad)], 1.0), &usual, "a condition");
    }
    for unknown in [2, usize::MAX] {
        assert_both_refuse(0.0..=1.0, Condition::periodic(unknown), &usual, "a condition");
    }
}

#[test]
fn counts_of_conditions() {
    let (system, usual) = (oscillator(), Options::default());
    let lone = |conditions: &[Condition]| {
        Transfer::new(&system, 0.0..=1.0, conditions, Normalization::Plain, &usual)
    };
    assert_refused(lone(&[]), "one or more");
    assert_refused(lone(&[end(0, 1.0)]), "all at the start");
    assert_refused(lone(&vec![start(0, 1.0); 101]), "at most 100");
    assert_refused(lone(&vec![start(0, 1.0); 3]), "depend on each other");
    assert_refused(lone(&[Condition::at_start([], 1.0)]), "depend on each other");
    let many = vec![start(0, 1.0); 100_000];
    assert_refused(solve(&system, 0.0..=1.0, &many, &usual), "too many to transfer");
}

#[test]
fn there_are_no_values_outside_the_span() {
    let (system, first) = (oscillator(), [start(0, 1.0), start(1, 0.0)]);
    let solution = unique(&system, 1.0, &first, 1e-6);
    let transfer =
        Transfer::new(&system, 1.0..=0.0, &first, Normalization::Weights, &Options::default())
            .unwrap();
    for t in NOT_FINITE.into_iter().chain([-0.01, 1.01]) {
        assert!(solution.at(t).is_none() && transfer.at(t).is_none(), "{t}");
    }
}

#[test]
fn a_mode_that_grows_away_from_its_condition_gives_no_curve() {
    let system =
        Equations::implicit(1, |t, rates, x| vec![rates[0] - 100.0 * (x[0] - t.sin()) - t.cos()])
            .unwrap();
    for rtol in [0.5, 1e-6] {
        let outcome =
            solve(&system, 0.0..=1.0, &[start(0, 0.0)], &Options::default().with_rtol(rtol));
        assert!(matches!(outcome, Err(TransferError::Unsettled { .. })), "{outcome:?}");
    }
}

#[test]
fn a_span_with_too_many_swings_or_switches() {
    let usual = Options::default();
    let swinging = Equations::implicit(1, |t, rates, x| vec![rates[0] + x[0] - t.sin()]).unwrap();
    for until in [1e9, 1e20, 1e100] {
        assert_refused(solve(&swinging, 0.0..=until, &[start(0, 0.0)], &usual), "varies too fast");
    }
    let stairs = tractable_problems::equations("var x\nx' = floor(t)");
    assert_refused(solve(&stairs, 0.0..=1e12, &[start(0, 0.0)], &usual), "varies too fast");
}
