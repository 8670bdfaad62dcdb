//! Netlists from ngspice, Xyce, LTspice, PSpice and KiCad. `cargo xtask compare` also sets them
//! against ngspice, which the tests do without.

use std::path::Path;

use tractable::circuit::Circuit;
use tractable_tests::{Folder, Run, numbers};
use xtask::{EDGE_SHIFT, Waveforms, netlists, xyce_output};

use crate::{data, run};

/// Those that have no solution: the command that refuses each, its status, and the reason.
const REFUSED: [(&str, &str, i32, &[&str]); 3] = [
    ("ltspice_utf16_needs_lib/Draft1.net", "analyze", 2, &["no model `2n2907`", "standard.bjt"]),
    ("cpldLMIs.cir", "simulate", 1, &["inductance matrix of l1, l2, k1, l3, k2 is indefinite"]),
    // Two of its nodes hang on current sources alone.
    ("DAC_differential_current_out.net", "init", 1, &["singular", "ip, in"]),
];

fn command(name: &str, netlist: &Path, flags: &[&str]) -> Run {
    Folder::with(&[]).run_with([name, netlist.to_str().unwrap(), "--json"].iter().chain(flags))
}

#[test]
fn each_is_analysed_and_solved_or_refused_for_its_reason() {
    let all = netlists(&data("spice")).unwrap();
    assert!(all.len() >= 51, "only {} were found", all.len());
    for netlist in all {
        println!("{}", netlist.display());
        if let Some(&(_, name, status, words)) =
            REFUSED.iter().find(|entry| netlist.ends_with(entry.0))
        {
            command(name, &netlist, &[]).assert_fails(status, words);
            assert!(name == "analyze" || command("analyze", &netlist, &[]).status == 0);
            continue;
        }
        assert_eq!(command("analyze", &netlist, &[]).json()["regular"], true);
        assert!(command("init", &netlist, &[]).json()["residual"].as_f64().unwrap() < 1e-8);
        if let Some(card) = Circuit::from_file(&netlist).unwrap().transient() {
            let solution =
                Waveforms::from_json(&command("simulate", &netlist, &["--points=101"]).json())
                    .unwrap();
            assert_eq!(solution.times[100], card.stop);
            assert!(solution.curves.values().flatten().all(|value| value.is_finite()));
        }
    }
}

#[test]
fn xyces_waveforms_are_met_to_a_hundredth_of_the_swing() {
    let mut count = 0;
    for netlist in netlists(&data("spice/xyce/Netlists")).unwrap() {
        let Some(path) = xyce_output(&netlist).filter(|_| !netlist.ends_with("cpldLMIs.cir"))
        else {
            continue;
        };
        let reference = Waveforms::from_xyce(&path).unwrap();
        let found =
            Waveforms::from_json(&command("simulate", &netlist, &["--points=100001"]).json())
                .unwrap();
        let deviations = found.deviations(&reference, EDGE_SHIFT * found.times[100_000], false);
        assert_eq!(deviations.len(), reference.curves.len(), "{}", netlist.display());
        assert!(
            deviations.iter().all(|entry| entry.1.shifted <= 0.01),
            "{}: {deviations:?}",
            netlist.display()
        );
        count += 1;
    }
    assert_eq!(count, 10);
}

#[test]
fn the_monitor_names_transistors_in_subcircuits() {
    let analysis = run("analyze", "spice/xyce/Netlists/4049OSC/4049osc.cir", &[]);
    let culprit = &analysis["culprits"][0];
    assert_eq!((analysis["index"].as_u64(), culprit["kind"].as_str()), (Some(2), Some("cv-loop")));
    let names = culprit["names"].to_string();
    assert!(names.contains("\"v1\"") && names.contains(".m1") && names.contains(".m2"), "{names}");
}

/// The netlists state the values that their nodes should have, as sources.
#[test]
fn ngspices_tests_of_scopes_pass() {
    for name in ["lib-processing/scope-3.cir", "subckt-processing/global-1.cir"] {
        let values = &run("init", &format!("spice/ngspice/tests/regression/{name}"), &[])["values"];
        for number in 1001..=1003 {
            let [found, golden] =
                ["t", "g"].map(|end| values[format!("v(n{number}_{end})")].as_f64().unwrap());
            assert!((found - golden).abs() < 1e-9, "{name}: {found} is not {golden}");
        }
    }
}

/// ngspice 39 at a relative tolerance of 1e-7 settles at this swing.
#[test]
fn kicads_oscillator_starts() {
    let solution =
        run("simulate", "spice/kicad/bip-osc-2/bip-osc.cir", &["--probe=out", "--points=20001"]);
    let last = &numbers(&solution["values"]["v(out)"])[19_000..];
    let swing = last.iter().copied().fold(f64::MIN, f64::max)
        - last.iter().copied().fold(f64::MAX, f64::min);
    assert!((swing / 2.564 - 1.0).abs() < 0.01, "{swing}");
}
