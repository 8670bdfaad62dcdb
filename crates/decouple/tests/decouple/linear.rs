//! The parts of linear systems.

mod papers;
mod properties;

use tractable_linalg::DenseMatrix;
use tractable_model::{Dae, Path};

/// Runs `work` on the zero path at `t`.
fn at<T>(system: &dyn Dae, t: f64, work: impl FnOnce(Path) -> T) -> T {
    work(Path::new(t, &DenseMatrix::zeros(system.order(), 0)))
}

/// The largest difference, relative to the largest expected value or to 1.
fn distance(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let size = expected.iter().fold(1.0, |size, value| value.abs().max(size));
    let misses = found.iter().zip(expected).map(|(a, b)| (a - b).abs() / size);
    misses.max_by(f64::total_cmp).unwrap_or(0.0)
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let miss = distance(found, expected);
    assert!(miss <= tolerance, "off by {miss:e}: {found:?}, not {expected:?}");
}

#[track_caller]
fn assert_rows<const N: usize>(found: &DenseMatrix, expected: &[[f64; N]]) {
    assert_near(found.values(), DenseMatrix::from_rows(expected).values(), 1e-13);
}
