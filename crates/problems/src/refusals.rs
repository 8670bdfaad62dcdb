//! Arguments that make no sense, for the tests of every public entry point.

use std::fmt::{Debug, Display};
use std::ops::RangeInclusive;

/// Numbers that are not finite.
pub const NOT_FINITE: [f64; 3] = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY];

/// Numbers that are not positive and finite.
pub const NOT_POSITIVE: [f64; 5] = [0.0, -1.0, f64::NAN, f64::INFINITY, f64::NEG_INFINITY];

/// Spans that are empty, undefined or beyond floating point, in either direction.
pub const BAD_SPANS: [RangeInclusive<f64>; 7] = [
    1.0..=1.0,
    0.0..=f64::NAN,
    f64::NAN..=1.0,
    0.0..=f64::INFINITY,
    f64::MIN..=f64::MAX,
    0.0..=5e-324,
    1.0..=1.0 + f64::EPSILON,
];

/// Asserts that `result` is an error whose message holds `cause`.
#[track_caller]
pub fn assert_refused<T: Debug>(result: Result<T, impl Display>, cause: &str) {
    let message = result.map_err(|error| error.to_string()).unwrap_err();
    assert!(message.contains(cause), "`{message}` lacks `{cause}`");
}
