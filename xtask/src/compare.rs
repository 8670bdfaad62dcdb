//! The table of how far our waveforms are from Xyce's and ngspice's.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use xtask::{EDGE_SHIFT, Waveforms, netlists, xyce_output};

use crate::ngspice;

/// The share of the swing beyond which waveforms disagree.
const AGREED: f64 = 0.01;

/// The most curves of one netlist that are compared.
const MOST_CURVES: usize = 24;

/// The points on our curves where they are interpolated at Xyce's times, and where ngspice's are
/// interpolated at ours. The second number keeps clear of round times, at which sources jump.
const POINTS: [usize; 2] = [100_001, 20_012];

pub fn run(mut paths: Vec<PathBuf>) -> Result<ExitCode> {
    let [is_debug, ignores_xyce] = ["--debug", "--ngspice"].map(|flag| {
        let count = paths.len();
        paths.retain(|path| path != Path::new(flag));
        paths.len() < count
    });
    if paths.is_empty() {
        let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data");
        paths.push(std::env::var_os("TRACTABLE_DATA").map_or(beside, PathBuf::from).join("spice"));
    }
    let binary = build(is_debug)?;
    println!(
        "| Netlist | Index | Reference | Error | With shifts | Worst curve | Time |\n|---|---|---|---|---|---|---|"
    );
    let mut disagrees = false;
    for path in paths {
        for netlist in netlists(&path)? {
            let name = netlist.file_name().unwrap_or_default().display();
            let row = compare(&binary, &netlist, ignores_xyce)
                .unwrap_or_else(|error| format!("| | | | {error} |"));
            println!("| {name} | {row} |");
            disagrees |= row.contains("%**");
        }
    }
    Ok(ExitCode::from(u8::from(disagrees)))
}

fn build(is_debug: bool) -> Result<PathBuf> {
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo
        .args(["build", "--workspace", "--bin", "tractable", "--message-format=json"])
        .args((!is_debug).then_some("--release"));
    let output =
        cargo.stderr(std::process::Stdio::inherit()).output().context("cargo cannot be run")?;
    ensure!(output.status.success(), "the binary cannot be built");
    let executable =
        |line: &str| Some(serde_json::from_str::<Value>(line).ok()?["executable"].as_str()?.into());
    String::from_utf8_lossy(&output.stdout)
        .lines()
        .rev()
        .find_map(executable)
        .context("cargo names no binary")
}

/// The cells of one netlist's row.
fn compare(binary: &Path, netlist: &Path, ignores_xyce: bool) -> Result<String> {
    let ours = |command: &str, flags: &[String]| {
        let output =
            Command::new(binary).args([command, "--json"]).arg(netlist).args(flags).output()?;
        let object: Value = serde_json::from_slice(&output.stdout)?;
        match object["error"].as_str() {
            Some(error) => bail!(
                "{}",
                error.replace(&*netlist.to_string_lossy(), "").lines().next().unwrap_or_default()
            ),
            None => Ok(object),
        }
    };
    let analysis = ours("analyze", &[])?;
    let (index, culprit) = (&analysis["index"], &analysis["culprits"][0]);
    ensure!(
        !index.is_null(),
        "singular: {}",
        format!("{} {}", culprit["kind"], culprit["names"]).replace('"', "")
    );
    let has_transient = ngspice::text_of(netlist)?.lines().any(|line| line.starts_with(".tran"));
    let clock = Instant::now();
    let object = ours(if has_transient { "simulate" } else { "init" }, &[])?;
    let (seconds, mut found) = (clock.elapsed().as_secs_f64(), Waveforms::from_json(&object)?);

    // When a circuit leaves an unstable operating point depends on each simulator's noise. So ngspice
    // starts where we end, and only the ends are compared.
    let is_unstable = object["warnings"].to_string().contains("unstable");
    let voltages = found
        .curves
        .iter()
        .filter(|(name, _)| is_unstable && name.starts_with("v(") && !name.contains('#'));
    let added: String =
        voltages.map(|(name, curve)| format!(".ic {name}={}\n", curve[curve.len() - 1])).collect();
    let (mut peer, reference) = match xyce_output(netlist).filter(|_| !ignores_xyce) {
        Some(path) => ("Xyce", Waveforms::from_xyce(&path)?),
        None => (
            if has_transient { "ngspice" } else { "ngspice, at rest" },
            ngspice::run(netlist, &found.times, &added)?,
        ),
    };
    let (end, is_xyce) = (found.times[found.times.len() - 1], peer == "Xyce");
    // ngspice takes steps shorter than the output's, so its edges must be within one of those.
    let step =
        found.times.get(1).filter(|_| !is_xyce).map_or(end, |second| second - found.times[0]);
    let reach = step.min(EDGE_SHIFT * end);
    if has_transient {
        let known = if is_xyce { found } else { Waveforms::from_json(&ours("init", &[])?)? };
        let common: Vec<_> =
            reference.curves.keys().filter(|name| known.curves.contains_key(*name)).collect();
        let probes = common
            .iter()
            .step_by(common.len().div_ceil(MOST_CURVES).max(1))
            .map(|name| format!("--probe={name}"));
        let points = format!("--points={}", POINTS[usize::from(!is_xyce)]);
        found =
            Waveforms::from_json(&ours("simulate", &probes.chain([points]).collect::<Vec<_>>())?)?;
    }
    if is_unstable {
        (peer, found) = ("ngspice, last tenth", found.since(0.9 * end));
    }
    let is_oscillator =
        netlist.file_name().is_some_and(|name| name.to_string_lossy().contains("osc"));
    let (dense, samples) = if is_xyce { (found, reference) } else { (reference, found) };
    let deviations = dense.deviations(&samples, reach, is_oscillator && has_transient);
    let plain = deviations.iter().map(|entry| entry.1.plain).fold(0.0, f64::max);
    let (name, worst) = deviations
        .iter()
        .max_by(|a, b| a.1.shifted.total_cmp(&b.1.shifted))
        .context("no curve is in common")?;
    let mark = if worst.shifted > AGREED { "**" } else { "" };
    Ok(format!(
        "{index} | {peer} | {:.3}% | {mark}{:.3}%{mark} | {name} | {seconds:.3} s",
        100.0 * plain,
        100.0 * worst.shifted
    ))
}
