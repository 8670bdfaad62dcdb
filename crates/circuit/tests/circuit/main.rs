//! Tests of the circuit crate.

mod errors;
mod files;
mod monitor;
mod oracle;
mod random;
mod reading;
mod start;

use tractable_circuit::Circuit;

/// The circuit of these cards, which `|` may part instead of a line break.
#[track_caller]
fn circuit(cards: &str) -> Circuit {
    Circuit::parse(&netlist(cards)).unwrap_or_else(|error| panic!("{error}"))
}

fn netlist(cards: &str) -> String {
    format!("Title\n{}\n.end\n", cards.replace(" | ", "\n"))
}

/// The output `name` for the unknowns `x`, at rest.
#[track_caller]
fn read(circuit: &Circuit, x: &[f64], name: &str) -> f64 {
    let probe = circuit.probe(name).unwrap();
    let inputs =
        probe.inputs.iter().map(|&(k, w)| w * circuit.system().inputs()[k].waveform.value(0.0));
    probe.unknowns.iter().map(|&(k, weight)| weight * x[k]).chain(inputs).sum()
}

/// Checks outputs at the operating point.
#[track_caller]
fn assert_at_rest(circuit: &Circuit, expected: &[(&str, f64)]) {
    assert_outputs(circuit, &circuit.operating_point().unwrap(), expected);
}

#[track_caller]
fn assert_outputs(circuit: &Circuit, x: &[f64], expected: &[(&str, f64)]) {
    for &(name, value) in expected {
        let found = read(circuit, x, name);
        assert!(
            (found - value).abs() <= 1e-12 * value.abs() + 1e-18,
            "{name} is {found}, not {value}"
        );
    }
}

fn notices(circuit: &Circuit) -> Vec<String> {
    circuit.notices().iter().map(ToString::to_string).collect()
}
