//! One contender's run on one netlist.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use tractable::circuit::Circuit;
use tractable::integrate::{Options, Output, simulate};
use tractable::linalg::{Factor, Solve};
use tractable::model::Probe;

use crate::baseline::{self, STEPS};
use crate::klu::Klu;

/// The most curves that are compared.
const MOST_PROBES: usize = 100;

/// What a run measured. Times are in seconds and memory is in bytes. What a contender did not
/// do, or the system cannot tell, is absent.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Measurement {
    /// The number of unknowns.
    pub unknowns: usize,
    /// The index that the analysis found.
    pub index: Option<usize>,
    /// Reading the netlist and stamping the matrices.
    pub reading: Option<f64>,
    /// The analysis, or for the baseline the ordering and factoring of the step matrix.
    pub analysis: Option<f64>,
    /// The peak memory up to the end of the analysis.
    pub analysis_memory: Option<f64>,
    /// Finding the operating point.
    pub operating_point: Option<f64>,
    /// From the matrices and the operating point to the waveforms.
    pub transient: Option<f64>,
    /// The peak memory up to the end of the transient.
    pub transient_memory: Option<f64>,
    /// Ordering and factoring the baseline's step matrix.
    pub factorization: Option<f64>,
    /// One solve with those factors.
    pub solve: Option<f64>,
    /// The transient's steps, rejected steps, factorizations and solves.
    pub counters: Option<[usize; 4]>,
    /// The waveforms at the baseline's times.
    pub curves: Vec<Vec<f64>>,
    /// Why the run ended early.
    pub failure: Option<String>,
}

impl Measurement {
    /// Measures Tractable at its default tolerances.
    pub fn of_tractable(netlist: &Path) -> Self {
        Self::take(|this| this.run_tractable(netlist))
    }

    /// Measures the trapezoidal loop on KLU.
    pub fn of_baseline(netlist: &Path) -> Self {
        Self::take(|this| this.run_baseline(netlist))
    }

    fn take(run: impl FnOnce(&mut Self) -> Result<()>) -> Self {
        let mut this = Self::default();
        this.failure = run(&mut this).err().map(|error| format!("{error:#}"));
        if !this.curves.iter().flatten().all(|value| value.is_finite()) {
            this.curves.clear();
            this.failure = Some("the waveforms are not finite".into());
        }
        this
    }

    fn run_tractable(&mut self, netlist: &Path) -> Result<()> {
        let circuit = timed(&mut self.reading, || Circuit::from_file(netlist))?;
        let system = linear_system(&circuit)?;
        self.unknowns = system.order();
        self.index = timed(&mut self.analysis, || circuit.analyze().index());
        self.analysis_memory = peak_memory();
        let stop = stop_time(&circuit)?;
        let guess = timed(&mut self.operating_point, || circuit.initial_guess())?;
        let options = Options::default()
            .with_guess(guess)
            .with_probes(probes(&circuit))
            .with_output(Output::Points(STEPS + 1));
        let solution = timed(&mut self.transient, || simulate(system, 0.0..=stop, &options))?;
        self.transient_memory = peak_memory();
        let stats = solution.stats;
        self.counters =
            Some([stats.steps, stats.rejected_steps, stats.factorizations, stats.solves]);
        self.curves = solution.curves;

        let matrix = baseline::step_matrix(system, stop);
        let (factors, mut scratch) =
            (timed(&mut self.factorization, || matrix.factor())?, Vec::new());
        self.solve = time_solve(self.unknowns, |x| factors.solve_in_place(x, &mut scratch));
        Ok(())
    }

    fn run_baseline(&mut self, netlist: &Path) -> Result<()> {
        let klu = Klu::load().context("KLU is not installed")?;
        let circuit = Circuit::from_file(netlist)?;
        let (system, stop, probes) =
            (linear_system(&circuit)?, stop_time(&circuit)?, probes(&circuit));
        self.unknowns = system.order();
        let start = circuit.initial_guess()?;
        forget_peak_memory();
        let matrix = baseline::step_matrix(system, stop);
        let mut factors = timed(&mut self.factorization, || klu.factor(&matrix))?;
        (self.analysis, self.analysis_memory) = (self.factorization, peak_memory());
        let mut stepping = None;
        self.curves = timed(&mut stepping, || {
            baseline::integrate(system, start, stop, &probes, |x| factors.solve(x))
        });
        self.transient = self.factorization.zip(stepping).map(|(once, steps)| once + steps);
        self.transient_memory = peak_memory();
        self.counters = Some([STEPS, 0, 1, STEPS]);
        self.solve = time_solve(self.unknowns, |x| factors.solve(x));
        Ok(())
    }
}

fn linear_system(circuit: &Circuit) -> Result<&tractable::model::LinearSystem> {
    circuit.linear_system().context("the circuit is nonlinear")
}

fn stop_time(circuit: &Circuit) -> Result<f64> {
    Ok(circuit.transient().context("the netlist has no .tran card")?.stop)
}

/// An even sample of the netlist's outputs, among those that the baseline can give.
fn probes(circuit: &Circuit) -> Vec<Probe> {
    let mut probes: Vec<_> =
        circuit.printed().names().iter().filter_map(|name| circuit.probe(name).ok()).collect();
    probes.retain(|probe| probe.derivatives.is_empty() && probe.inputs.is_empty());
    let stride = probes.len().div_ceil(MOST_PROBES).max(1);
    probes.into_iter().step_by(stride).collect()
}

/// Runs `work`, and notes its time in `seconds`.
pub(crate) fn timed<T>(seconds: &mut Option<f64>, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = black_box(work());
    *seconds = Some(start.elapsed().as_secs_f64());
    result
}

/// The shortest of several solves.
fn time_solve(order: usize, mut solve: impl FnMut(&mut [f64])) -> Option<f64> {
    let mut rng = fastrand::Rng::with_seed(0);
    let b: Vec<f64> = (0..order).map(|_| 1.0 + rng.f64()).collect();
    let once = |_| {
        let (mut x, mut seconds) = (b.clone(), None);
        timed(&mut seconds, || solve(black_box(&mut x)));
        seconds
    };
    (0..10).filter_map(once).reduce(f64::min)
}

/// The most memory that the process has held, on Linux.
pub(crate) fn peak_memory() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim_end_matches("kB").trim().parse::<f64>().ok()? * 1024.0)
}

/// Starts the peak anew, where Linux allows it, so that the baseline is not charged for the
/// operating point that it is handed.
pub(crate) fn forget_peak_memory() {
    _ = std::fs::write("/proc/self/clear_refs", "5");
}
