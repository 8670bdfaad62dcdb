//! Runs ngspice at tight tolerances, on a netlist put into its dialect.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use xtask::Waveforms;

/// The tolerances, from the tightest to those that ngspice is sure to get through with.
const TOLERANCES: [&str; 3] =
    ["reltol=1e-7 vntol=1e-9 abstol=1e-13 method=gear", "reltol=1e-5 method=gear", "reltol=1e-4"];

/// Cards that ask for output or for other analyses.
const DROPPED: [&str; 14] = [
    ".print",
    ".plot",
    ".probe",
    ".save",
    ".meas",
    ".backanno",
    ".autoconverge",
    ".ac",
    ".dc",
    ".width",
    ".title",
    ".op ",
    ".tran",
    ".end ",
];

/// The netlist's text in lower case, but for the names of files.
pub fn text_of(netlist: &Path) -> Result<String> {
    let mut bytes = std::fs::read(netlist)?;
    // That is all of UTF-16 that a netlist needs.
    bytes.retain(|&byte| byte != 0 && byte != b'\r');
    let text = String::from_utf8(bytes)
        .unwrap_or_else(|error| error.as_bytes().iter().map(|&byte| char::from(byte)).collect());
    let line = |line: &str| {
        let lower = line.trim().to_lowercase();
        (if lower.starts_with(".inc") || lower.starts_with(".lib") {
            line.trim().into()
        } else {
            lower
        }) + " \n"
    };
    Ok(text.replace(['\u{b5}', '\u{3bc}'], "u").lines().map(line).collect())
}

/// The transient at the `times` of our own default output, or with one time the operating point.
/// The `added` cards follow the netlist's.
pub fn run(netlist: &Path, times: &[f64], added: &str) -> Result<Waveforms> {
    let mut text = text_of(netlist)?;
    // PSpice's schematics keep their elements in a file of their own, which needs the same changes.
    let elements = netlist.with_extension("").with_extension("net");
    if elements != netlist && elements.exists() {
        text = text
            .lines()
            .filter(|line| !line.to_lowercase().starts_with(".inc") && *line != ".end ")
            .map(|line| format!("{line}\n"))
            .collect::<String>()
            + &text_of(&elements)?;
    }
    let (mut cards, mut is_control) = (String::from("Comparison\n"), false);
    for (number, line) in text.lines().enumerate() {
        is_control |= line.starts_with(".control");
        let is_title = number == 0 && !line.starts_with('.');
        let is_foreign =
            [".options timeint", ".options linsol"].iter().any(|start| line.starts_with(start));
        if !(is_control
            || is_title
            || is_foreign
            || DROPPED.iter().any(|start| line.starts_with(start)))
        {
            cards += &in_its_dialect(line);
        }
        is_control &= !line.starts_with(".endc");
    }
    let analysis = match *times {
        [first, second, .., last] => {
            let uic = text.lines().any(|line| {
                line.starts_with(".tran") && (line.contains("uic") || line.contains("noop"))
            });
            let longest = (0.25 * (second - first)).min(last / 2e4);
            format!(
                "tran {:e} {last:e} {first:e} {longest:e} {}",
                second - first,
                if uic { "uic" } else { "" }
            )
        }
        _ => "op".into(),
    };
    let folder = tempfile::tempdir()?;
    let (deck, raw) = (folder.path().join("deck.cir"), folder.path().join("out.raw"));
    let attempt = |tolerances: &str| {
        let control = format!(".control\n{analysis}\nwrite {}\nquit\n.endc", raw.display());
        std::fs::write(&deck, format!("{cards}{added}.options {tolerances}\n{control}\n.end\n"))?;
        let beside = std::path::absolute(netlist)?.with_file_name("");
        Command::new("ngspice")
            .arg("-b")
            .arg(&deck)
            .current_dir(beside)
            .output()
            .context("ngspice is not installed")?;
        let waveforms = read_raw(&std::fs::read(&raw).context("ngspice cannot run it")?)?;
        ensure!(
            waveforms.times[waveforms.times.len() - 1] >= 0.999 * times[times.len() - 1],
            "ngspice gives up"
        );
        Ok(waveforms)
    };
    attempt(TOLERANCES[0]).or_else(|_| attempt(TOLERANCES[1])).or_else(|_| attempt(TOLERANCES[2]))
}

fn in_its_dialect(line: &str) -> String {
    let words: Vec<_> = line.split_whitespace().collect();
    match words[..] {
        [".lib", file] => format!(".include {file}\n"),
        [name, ref inductors @ .., coefficient] if name.starts_with('k') && inductors.len() > 2 => {
            let pairs = (0..inductors.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
            pairs
                .map(|(i, j)| {
                    format!("{name}_{i}_{j} {} {} {coefficient}\n", inductors[i], inductors[j])
                })
                .collect()
        }
        _ => {
            line.replace(" tc=0,0", "").replace(" )=", ")=").replace(".options device", ".options")
                + "\n"
        }
    }
}

fn read_raw(bytes: &[u8]) -> Result<Waveforms> {
    let end = bytes
        .windows(8)
        .position(|window| window == b"Binary:\n")
        .context("ngspice wrote no data")?;
    let header = String::from_utf8_lossy(&bytes[..end]);
    let names: Vec<_> = header
        .lines()
        .filter(|line| line.starts_with('\t'))
        .filter_map(|line| line.split_whitespace().nth(1))
        .collect();
    let numbers: Vec<_> =
        bytes[end + 8..].as_chunks().0.iter().map(|&chunk| f64::from_le_bytes(chunk)).collect();
    ensure!(!names.is_empty() && !numbers.is_empty(), "ngspice wrote no data");
    let column = |k: usize| numbers.iter().skip(k).step_by(names.len()).copied().collect();
    let mut waveforms = Waveforms {
        times: vec![0.0],
        curves: (0..names.len()).map(|k| (names[k].into(), column(k))).collect(),
    };
    waveforms.times = waveforms.curves.remove("time").unwrap_or(waveforms.times);
    Ok(waveforms)
}
