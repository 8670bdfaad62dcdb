//! The program behind `cargo xtask bench`.

use std::io::{BufWriter, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use tractable::formats::OutputFile;
use tractable_benches::circuits::Generated::{self, Grid, Ladder};
use tractable_benches::general;
use tractable_benches::klu::Klu;
use tractable_benches::measure::Measurement;
use tractable_benches::report::Comparison;

const QUICK: [Generated; 4] = [
    Grid { side: 100, index: 1 },
    Grid { side: 316, index: 1 },
    Grid { side: 316, index: 2 },
    Ladder { sections: 30_000 },
];
const LARGE: [Generated; 3] =
    [Ladder { sections: 330_000 }, Grid { side: 500, index: 2 }, Grid { side: 1000, index: 2 }];

/// Times Tractable beside 1,000 trapezoidal steps on one KLU factorization.
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
struct Arguments {
    /// Netlists of your own, in place of the generated circuits
    netlists: Vec<PathBuf>,
    /// Add circuits of up to a million unknowns
    #[arg(long, conflicts_with = "netlists")]
    full: bool,
    /// Run only the benchmarks whose name contains this
    #[arg(long, value_name = "TEXT", conflicts_with = "netlists")]
    only: Option<String>,
    /// The threads that Tractable may use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Also write the figures to this file
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Keep the generated netlists in this folder
    #[arg(long, value_name = "DIR", conflicts_with = "netlists")]
    keep: Option<PathBuf>,
    /// Measure one contender on one netlist, and print the figures as JSON
    #[arg(long, hide = true, requires = "netlists")]
    contender: Option<Contender>,
}

impl Arguments {
    fn wants(&self, name: &str) -> bool {
        name.contains(self.only.as_deref().unwrap_or(""))
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Contender {
    Tractable,
    Baseline,
}

fn main() -> Result<ExitCode> {
    let arguments = Arguments::parse();
    let threads = arguments.threads.map_or(0, NonZeroUsize::get);
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;
    let measurement = match arguments.contender {
        None => return compare(&arguments),
        Some(Contender::Tractable) => Measurement::of_tractable(&arguments.netlists[0]),
        Some(Contender::Baseline) => Measurement::of_baseline(&arguments.netlists[0]),
    };
    println!("{}", serde_json::to_string(&measurement)?);
    Ok(ExitCode::SUCCESS)
}

fn compare(arguments: &Arguments) -> Result<ExitCode> {
    let json = arguments.json.as_ref().map(OutputFile::create).transpose()?;
    let scratch = tempfile::tempdir()?;
    let netlists = match &arguments.netlists[..] {
        [] => generate(arguments, arguments.keep.as_deref().unwrap_or(scratch.path()))?,
        given => given.to_vec(),
    };
    let has_klu = Klu::load().is_some();
    if !has_klu {
        eprintln!(
            "KLU is not installed, so the baseline is skipped. Debian has it in libsuitesparse-dev."
        );
    }
    println!("Threads: {} for Tractable, 1 for the baseline.", rayon::current_num_threads());
    let (mut comparisons, mut status) = (Vec::new(), ExitCode::SUCCESS);
    for netlist in &netlists {
        let ours = run("tractable", netlist)?;
        if ours.failure.is_some() {
            status = ExitCode::FAILURE;
        }
        let comparable = has_klu && ours.unknowns > 0;
        let theirs = if comparable { run("baseline", netlist)? } else { Measurement::default() };
        let name = netlist.file_stem().unwrap_or_default().to_string_lossy();
        let comparison = Comparison::new(name.into(), ours, theirs);
        print!("\n{comparison}");
        comparisons.push(comparison);
    }
    let mut others = serde_json::Map::new();
    for (name, benchmark) in general::ALL
        .into_iter()
        .filter(|(name, _)| arguments.netlists.is_empty() && arguments.wants(name))
    {
        let rows = benchmark()?;
        print!("\n{}", general::table(name, &rows));
        others.insert(name.into(), serde_json::to_value(rows)?);
    }
    if let Some(mut file) = json {
        let all = serde_json::json!({ "circuits": comparisons, "others": others });
        serde_json::to_writer_pretty(&mut file, &all)?;
        file.finish()?;
    }
    Ok(status)
}

/// Writes the chosen circuits to `folder`.
fn generate(arguments: &Arguments, folder: &Path) -> Result<Vec<PathBuf>> {
    let mut circuits = [&QUICK[..], if arguments.full { &LARGE } else { &[] }].concat();
    let mut names: Vec<String> = circuits.iter().map(Generated::to_string).collect();
    names.extend(general::ALL.map(|(name, _)| name.to_owned()));
    circuits.retain(|circuit| arguments.wants(&circuit.to_string()));
    ensure!(
        names.iter().any(|name| arguments.wants(name)),
        "--only matches none of {}",
        names.join(", ")
    );
    let write = |circuit: Generated| {
        let path = folder.join(format!("{circuit}.cir"));
        std::fs::create_dir_all(folder)?;
        let mut file = BufWriter::new(std::fs::File::create(&path)?);
        circuit.write(&mut file)?;
        file.flush().map(|()| path)
    };
    let written: std::io::Result<_> = circuits.into_iter().map(write).collect();
    written.with_context(|| format!("{} cannot be written", folder.display()))
}

/// Measures in a process of its own, so that the peak memory is one contender's, and a crash is
/// one contender's failure.
fn run(contender: &str, netlist: &Path) -> Result<Measurement> {
    let threads = rayon::current_num_threads().to_string();
    let output = Command::new(std::env::current_exe()?)
        .args(["--contender", contender, "--threads", &threads, "--"])
        .arg(netlist)
        .stderr(Stdio::inherit())
        .output()?;
    if !output.status.success() {
        return Ok(Measurement {
            failure: Some(output.status.to_string()),
            ..Measurement::default()
        });
    }
    Ok(serde_json::from_slice(&output.stdout)?)
}
