//! The norm in which errors are measured.

use tractable_model::LinearSystem;

use crate::Options;

/// Without an absolute tolerance, an unknown counts as at least this share of the largest.
const SMALL: f64 = 1e-3;

/// The steps that get the whole tolerance, and the relative tolerance below which none is tightened.
const SHORT_RUN: f64 = 32.0;
const TIGHTEST: f64 = 1e-13;

/// The tolerance of each unknown whose error matters: an output, or one that the system remembers.
pub struct Tolerance {
    rtol: f64,
    /// What a step may use of the tolerances.
    share: f64,
    atol: Option<f64>,
    watched: Vec<u32>,
    /// For each watched unknown: its size in this step, and the rounding error to be expected.
    sizes: Vec<f64>,
    noise: Vec<f64>,
    /// The largest size before this step, and with it.
    settled_peak: f64,
    peak: f64,
}

impl Tolerance {
    pub fn new(system: &LinearSystem, options: &Options) -> Self {
        let leading = system.pencil().leading();
        let all = options.probes.is_none();
        let mut matters: Vec<_> =
            (0..system.order()).map(|j| all || leading.column(j).len() > 0).collect();
        for probe in options.probes.iter().flatten() {
            probe.unknowns.iter().for_each(|&(j, _)| matters[j] = true);
        }
        let watched: Vec<_> = (0..system.order() as u32).filter(|&j| matters[j as usize]).collect();
        Self {
            rtol: options.rtol,
            share: 1.0,
            atol: options.atol,
            sizes: vec![0.0; watched.len()],
            noise: vec![0.0; watched.len()],
            watched,
            settled_peak: 0.0,
            peak: 0.0,
        }
    }

    pub fn share(&self) -> f64 {
        self.share
    }

    /// The relative tolerance of this step.
    pub fn relative(&self) -> f64 {
        self.share * self.rtol
    }

    /// Tightens the tolerances as a run of steps gets long, so that the errors' sum grows only like
    /// the logarithm of its length. At order 7, a thousandth costs under three times the steps.
    pub fn follow_run(&mut self, steps: usize) {
        let least = (TIGHTEST / self.rtol).clamp(1e-3, 1.0);
        self.share = (SHORT_RUN / steps as f64).clamp(least, 1.0);
    }

    /// Takes the unknowns' sizes from the start of a step and from an estimate of its end, which
    /// is `start - change`.
    pub fn measure(&mut self, start: &[f64], change: &[f64]) {
        let mut peak = 0.0f64;
        for (size, &j) in self.sizes.iter_mut().zip(&self.watched) {
            let (start, change) = (start[j as usize], change[j as usize]);
            self.settled_peak = self.settled_peak.max(start.abs());
            *size = start.abs().max((start - change).abs());
            peak = peak.max(*size);
        }
        self.peak = self.settled_peak.max(peak);
    }

    /// What the options allow watched unknown number `k`.
    fn allowed(&self) -> impl Fn(usize) -> f64 + '_ {
        let atol = self.atol.unwrap_or(self.rtol * SMALL * self.peak).max(f64::MIN_POSITIVE);
        move |k| self.share * (atol + self.rtol * self.sizes[k])
    }

    /// The largest error as a multiple of its tolerance, infinite for NaN, and whose it is.
    pub fn norm(&self, error: &[f64]) -> (f64, usize) {
        let allowed = self.allowed();
        let (mut largest, mut worst) = (0.0, 0);
        for (k, (&j, noise)) in self.watched.iter().zip(&self.noise).enumerate() {
            let (error, limit) = (error[j as usize].abs(), allowed(k) + noise);
            if error.is_nan() {
                return (f64::INFINITY, j as usize);
            } else if error > largest * limit {
                (largest, worst) = (error / limit, j as usize);
            }
        }
        (largest, worst)
    }

    /// Forgets the rounding errors, before new samples are taken.
    pub fn clear_noise(&mut self) {
        self.noise.fill(0.0);
    }

    /// Widens the tolerances to `factor` times a sample of the rounding errors.
    pub fn include_noise(&mut self, factor: f64, sample: &[f64]) {
        for (noise, &j) in self.noise.iter_mut().zip(&self.watched) {
            let size = factor * sample[j as usize].abs();
            *noise = if size.is_finite() { noise.max(size) } else { *noise };
        }
    }

    /// An unknown whose rounding error is more than `factor` times its tolerance, and that error.
    pub fn drowned(&self, factor: f64) -> Option<(usize, f64)> {
        let allowed = self.allowed();
        let k = (0..self.watched.len()).find(|&k| self.noise[k] > factor * allowed(k))?;
        Some((self.watched[k] as usize, self.noise[k]))
    }
}
