//! The analysis of a netlist, beside one KLU factorization and a dense chain.

use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use tractable::circuit::Circuit;

use crate::meter::{forget_peak_memory, peak_memory, timed};
use crate::peers::{klu::Klu, svd_chain, trapezoidal};
use crate::problem::stop_time;
use crate::race::Task;
use crate::report::{memory, time};

/// The dense chain takes minutes beyond this order.
const MOST_DENSE: usize = 1500;

/// Who analyses.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Analyser {
    /// Tractable on so many threads, from the file to the report.
    Tractable(usize),
    /// KLU's ordering and factorization of the trapezoidal step matrix.
    Klu,
    /// The chain by dense singular value decompositions.
    Dense,
}

/// What an analysis measured, in seconds and bytes.
#[derive(Debug, Serialize, Deserialize)]
pub struct Analysis {
    analyser: Analyser,
    unknowns: usize,
    ranks: Vec<usize>,
    seconds: f64,
    /// The part of the time that reading took.
    reading: Option<f64>,
    memory: Option<f64>,
}

impl Analysis {
    /// Analyses in this process.
    pub fn new(path: &Path, analyser: Analyser) -> Result<Self> {
        let (circuit, reading) = timed(|| Circuit::from_file(path));
        let circuit = circuit?;
        let system = circuit.linear_system().context("the circuit is nonlinear");
        let (ranks, seconds, reading) = match analyser {
            Analyser::Tractable(_) => {
                let ((ranks, _), seconds) = timed(|| {
                    let analysis = circuit.analyze();
                    (analysis.chain().ranks().to_vec(), analysis.to_string())
                });
                (ranks, reading + seconds, Some(reading))
            }
            Analyser::Klu => {
                let klu = Klu::load().context("KLU is not installed")?;
                let matrix = trapezoidal::step_matrix(system?, stop_time(&circuit).unwrap_or(1e-8));
                forget_peak_memory();
                let (factors, seconds) = timed(|| klu.factor(&matrix));
                factors.map(|_| (Vec::new(), seconds, None))?
            }
            Analyser::Dense => {
                let pencil = system?.pencil();
                let (ranks, seconds) = timed(|| svd_chain::ranks(pencil));
                (ranks.context("a decomposition failed")?, seconds, None)
            }
        };
        Ok(Self {
            analyser,
            unknowns: circuit.unknowns().len(),
            ranks,
            seconds,
            reading,
            memory: peak_memory(std::process::id()),
        })
    }
}

/// All analyses of a netlist, and their Markdown table.
pub fn compare(
    name: &str,
    path: &Path,
    threads: &[usize],
    has_klu: bool,
) -> Result<(Vec<Analysis>, String)> {
    let spawn = |analyser| Task::Analyse(path.into(), analyser).spawn::<Analysis>();
    let mut all = threads
        .iter()
        .map(|&count| spawn(Analyser::Tractable(count)))
        .collect::<Result<Vec<_>>>()?;
    let (unknowns, ours) = (all[0].unknowns, all[0].seconds);
    let mut text = format!(
        "### {name}: {unknowns} unknowns\n\n| contender | ranks | time | of it reading | memory | ratio |\n|{}\n",
        "---|".repeat(6)
    );
    let mut failures = String::new();
    for peer in has_klu
        .then_some(Analyser::Klu)
        .into_iter()
        .chain((unknowns <= MOST_DENSE).then_some(Analyser::Dense))
    {
        match spawn(peer) {
            Ok(analysis) => all.push(analysis),
            Err(error) => writeln!(failures, "| {peer:?} | fails: {error} |")?,
        }
    }
    for own in &all {
        let ratio = format!("{:.2}", ours / own.seconds);
        let (name, ratio) = match own.analyser {
            Analyser::Tractable(1) => ("Tractable, one thread", ""),
            Analyser::Tractable(_) => ("Tractable", ""),
            Analyser::Klu => ("one KLU factorization", &*ratio),
            Analyser::Dense => ("dense SVD chain", &*ratio),
        };
        let ranks: Vec<_> = own.ranks.iter().map(usize::to_string).collect();
        let reading = own.reading.map(time).unwrap_or_default();
        writeln!(
            text,
            "| {name} | {} | {} | {reading} | {} | {ratio} |",
            ranks.join(", "),
            time(own.seconds),
            memory(own.memory)
        )?;
    }
    Ok((all, text + &failures))
}
