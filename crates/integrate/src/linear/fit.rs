//! A polynomial that stands for a curved source during one step.

use tractable_model::Waveform;

/// The number of coefficients. As many terms of the method reproduce such a polynomial exactly.
pub const LENGTH: usize = 7;

const TAYLOR_LENGTH: usize = 15;

/// Chebyshev's extremal points on `[0, 1]`.
const NODES: [f64; LENGTH] =
    [0.0, 0.066_987_298_107_780_68, 0.25, 0.5, 0.75, 0.933_012_701_892_219_3, 1.0];

/// Where the error is measured: near its peaks, and without a common period.
const CHECKS: [f64; 6] = [0.0213, 0.1529, 0.3691, 0.6277, 0.8543, 0.9781];

/// A polynomial in the share of the step, and how well it fits.
pub struct Fit {
    pub coefficients: [f64; LENGTH],
    /// The largest error beyond rounding; NaN if the source is not finite.
    pub error: f64,
    /// How much the source changes during the step.
    pub variation: f64,
}

/// Fits the piece of `shape` that holds the time `within`, from `t` to `t + step`.
///
/// The polynomial interpolates the Taylor series at Chebyshev's points. Unlike one through the
/// source's values, it has meaningful derivatives however short the step is.
///
/// A small value may be the difference of terms as large as `peak`, and then has their rounding.
pub fn fit(shape: &Waveform, peak: f64, t: f64, step: f64, within: f64) -> Fit {
    let mut series = [0.0; TAYLOR_LENGTH];
    shape.derivatives_into(t, within, &mut series);
    let drift = if series[1].is_finite() { (series[1] * t).abs() } else { 0.0 };
    let mut factor = 1.0;
    for (k, term) in series.iter_mut().enumerate().skip(1) {
        factor *= step / k as f64;
        *term = Some(*term * factor).filter(|term| term.is_finite()).unwrap_or(0.0);
    }
    let mut coefficients = interpolant(series);

    let exact = |part: f64| {
        let mut value = [0.0];
        shape.derivatives_into(t + part * step, within, &mut value);
        value[0]
    };
    let (start, end) = (coefficients[0], exact(1.0));
    let rounding = 8.0 * f64::EPSILON * (start.abs() + end.abs() + drift).max(0.25 * peak);
    // A gap between two steps' polynomials would set off the system's fastest modes.
    let gap = end - evaluate(&coefficients, 1.0);
    if gap.abs() > rounding {
        coefficients[LENGTH - 1] += gap;
    }

    let (mut error, mut variation) = (gap.abs(), (end - start).abs());
    for part in CHECKS {
        let value = exact(part);
        let miss = (value - evaluate(&coefficients, part)).abs();
        error = if miss > error || miss.is_nan() { miss } else { error };
        variation = variation.max((value - start).abs());
    }
    Fit { coefficients, error: error - 8.0 * rounding, variation }
}

/// The remainder after division by the polynomial that vanishes at the nodes.
fn interpolant(mut series: [f64; TAYLOR_LENGTH]) -> [f64; LENGTH] {
    // Dividing by one factor after another leaves Newton's form in the first places.
    for (k, node) in NODES.into_iter().enumerate() {
        (k..TAYLOR_LENGTH - 1).rev().for_each(|j| series[j] += node * series[j + 1]);
    }
    let mut coefficients: [f64; LENGTH] = std::array::from_fn(|k| series[k]);
    for (k, node) in NODES.into_iter().enumerate().rev() {
        (k..LENGTH - 1).for_each(|j| coefficients[j] -= node * coefficients[j + 1]);
    }
    coefficients
}

fn evaluate(coefficients: &[f64; LENGTH], part: f64) -> f64 {
    derivative(coefficients, 0, part)
}

/// A derivative of the polynomial with respect to the share of the step.
pub fn derivative(coefficients: &[f64; LENGTH], order: usize, part: f64) -> f64 {
    let falling = |k: usize| (k + 1 - order..=k).product::<usize>() as f64;
    (order..LENGTH).rev().fold(0.0, |sum, k| sum * part + falling(k) * coefficients[k])
}
