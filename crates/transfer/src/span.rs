//! The times of a problem.

use std::ops::RangeInclusive;

use crate::TransferError;
use crate::error::require;
use crate::vectors::largest;

/// The ends of a span that rises, and that leaves room for steps and for powers of its length.
///
/// # Errors
/// If it does not.
pub fn rising_ends(span: &RangeInclusive<f64>) -> Result<[f64; 2], TransferError> {
    let ends = [*span.start(), *span.end()];
    require(ends[0] < ends[1], "the span", "must end after it starts")?;
    let length = ends[1] - ends[0];
    require(
        (1e-100..=1e100).contains(&length),
        "the span",
        "must have a length from 1e-100 to 1e100",
    )?;
    require(
        length > 1e-12 * largest(&ends),
        "the span",
        "must not be lost in the rounding of its ends",
    )?;
    Ok(ends)
}

/// The time between rising `ends`, unless it lies outside them by more than rounding.
pub fn within([start, end]: [f64; 2], t: f64) -> Option<f64> {
    let slack = 1e-9 * (end - start) + 4.0 * f64::EPSILON * largest(&[start, end]);
    (start - slack..=end + slack).contains(&t).then(|| t.clamp(start, end))
}
