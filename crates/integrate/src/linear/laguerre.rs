//! The Laguerre series of the exponential, and where its partial sums are L-stable.
//!
//! With `w = 1 / (1 - γz)`, `s = 1 - w` and `θ = τ / γ`, the generating function of the Laguerre
//! polynomials gives `exp(τz) = w Σ Lₖ(θ) sᵏ`. The first `m` terms are an approximation of order
//! `m - 1` that vanishes at infinity, and they need one factorization for all `m` and `τ`.

use std::ops::RangeInclusive;

/// The most terms that are L-stable for some step.
pub const MOST_TERMS: usize = 8;

/// The ratio `θ` of an unhindered step. Near a zero of `L₄` and `L₈`, it gains almost an order.
pub const USUAL_RATIO: f64 = 4.3;

/// The largest ratio that is used, to reach a corner.
pub const LARGEST_RATIO: f64 = 5.95;

/// The share of a step in the gap that is taken instead. What remains is served by half the `γ`.
pub const PAST_GAP: f64 = 0.55;

/// The ratios `θ` for which `count` terms are L-stable (Hairer and Wanner 1996, section IV.6).
fn stable_ratios(count: usize) -> &'static [RangeInclusive<f64>] {
    match count {
        3 => &[0.46..=5.54],
        4 => &[1.75..=4.47],
        5 => &[1.48..=4.03],
        6 => &[3.0..=5.43],
        7 => &[2.64..=4.89],
        8 => &[4.27..=4.87, 4.93..=6.38],
        _ => &[],
    }
}

/// Whether `count` terms make an L-stable step of this ratio.
pub fn is_stable(count: usize, ratio: f64) -> bool {
    stable_ratios(count).iter().any(|ratios| ratios.contains(&ratio))
}

/// Whether `least` or more terms make an L-stable step of this ratio.
pub fn serves(least: usize, ratio: f64) -> bool {
    (least..=MOST_TERMS).any(|count| is_stable(count, ratio))
}

/// The smallest ratio from which on at least `count` terms can be used, but for one small gap.
pub fn smallest_ratio(count: usize) -> f64 {
    if count <= 5 { 1.48 } else { 2.64 }
}

/// The weights of `s⁰ … s^count` at the share `part` of a step of this ratio.
///
/// Within the step they give the sum of order `count`, which is exact at the start, and bend to
/// the L-stable sum at the end.
pub fn weights(count: usize, ratio: f64, part: f64) -> [f64; MOST_TERMS + 1] {
    let values = polynomials(ratio * part);
    let mut weights = [0.0; MOST_TERMS + 1];
    weights[0] = 1.0;
    (1..=count).for_each(|k| weights[k] = values[k] - values[k - 1]);
    weights[count] -= part.powi(4) * polynomials(ratio)[count];
    weights
}

fn polynomials(x: f64) -> [f64; MOST_TERMS + 1] {
    let mut values = [1.0; MOST_TERMS + 1];
    values[1] = 1.0 - x;
    for k in 1..MOST_TERMS {
        let n = k as f64;
        values[k + 1] = ((2.0 * n + 1.0 - x) * values[k] - n * values[k - 1]) / (n + 1.0);
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The step's factor for `x' = zx`, as real and imaginary part, where `γz = re + i im`.
    fn amplification(count: usize, ratio: f64, re: f64, im: f64) -> (f64, f64) {
        let norm = (1.0 - re).powi(2) + im * im;
        let s = (1.0 - (1.0 - re) / norm, -im / norm);
        let horner = |r: (f64, f64), c: &f64| (r.0 * s.0 - r.1 * s.1 + c, r.0 * s.1 + r.1 * s.0);
        weights(count, ratio, 1.0).iter().rev().fold((0.0, 0.0), horner)
    }

    #[test]
    fn every_allowed_step_is_l_stable() {
        let all =
            (3..=MOST_TERMS).flat_map(|count| stable_ratios(count).iter().map(move |r| (count, r)));
        for (count, ratios) in all {
            let (first, last) = ratios.clone().into_inner();
            for ratio in (0..=50).map(|k| first + (last - first) * f64::from(k) / 50.0) {
                for frequency in (-300..=400).map(|k| 10f64.powf(f64::from(k) / 100.0)) {
                    let (re, im) = amplification(count, ratio, 0.0, frequency);
                    assert!(re.hypot(im) <= 1.0 + 1e-13, "{count} terms at {ratio}, {frequency}");
                }
                assert!(amplification(count, ratio, -1e12, 0.0).0.abs() < 1e-9);
            }
        }
    }

    #[test]
    fn the_order_is_one_below_the_number_of_terms() {
        for count in 3..=MOST_TERMS {
            let error = |z: f64| amplification(count, 5.2, z, 0.0).0 - (5.2 * z).exp();
            let slope = (error(-0.04) / error(-0.02)).log2();
            assert!((slope - count as f64).abs() < 0.3, "{count} terms: slope {slope}");
        }
    }

    #[test]
    fn every_ratio_in_use_has_enough_terms() {
        for least in [5, 7] {
            let ratios = (0..).map(|k| smallest_ratio(least) + 1e-3 * f64::from(k));
            for ratio in ratios.take_while(|&ratio| ratio <= LARGEST_RATIO) {
                assert!(serves(least, ratio) || serves(least, PAST_GAP * ratio), "{ratio}");
            }
        }
    }
}
