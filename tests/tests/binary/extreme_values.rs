//! Circuits with values over many decades, where rounding meets the error control.
//!
//! The expected values come from the matrix exponential in 170 digits.

use serde_json::Value;
use tractable_tests::{Folder, numbers};

/// Simulates the cards alone and beside 1,000 idle nodes, which change the form of a step.
#[track_caller]
fn assert_ends_at(cards: &str, probe: &str, expected: f64, peak: f64) {
    for idle in [0, 1000] {
        let padding: String = (0..idle).map(|k| format!("Rp{k} p{k} 0 1\n")).collect();
        let text = format!("Title\n{}\n{padding}.end\n", cards.replace(" | ", "\n"));
        let run = Folder::with(&[("m.cir", &text)]).run("simulate m.cir --points 2 --json");
        let solution = run.json();
        let found = numbers(&solution["values"][probe])[1];
        assert!((found - expected).abs() < 1e-5 * peak, "{found} beside {idle} nodes");
        assert_eq!(solution["warnings"], Value::Array(Vec::new()));
        assert!(solution["stats"]["steps"].as_u64().unwrap() < 5000, "{}", solution["stats"]);
    }
}

#[test]
fn the_tail_of_an_exp_source_does_not_stall() {
    assert_ends_at(
        "i0 2 1 pulse(0 0.00373 1e-7 1.11e-8 1.11e-8 3.1e-7 0.000002) | \
         v1 3 0 pulse(0 1.73 1.0000000001e-7 2.03e-10 2.03e-10 3.1e-7 0.000002) | \
         r2 0 4 0.0597 | l3 0 2 0.0000981 | c4 1 0 5.03e-11 | r5 4 1 1.04e+3 | \
         i6 0 2 pwl(0.000000 0.000525 2.14e-8 0.001575 3.314e-7 0.001575 3.528e-7 0.000525) | \
         l7 3 1 1.14e-7 | i8 4 2 exp(0 0.00140 1e-7 8.49e-8 5.5e-7 2.71e-10) | \
         k1 l3 l7 0.9999 | .tran 0 0.000001",
        "i(l7)",
        -4.00184114e-4,
        4.0e-2,
    );
}

#[test]
fn rounding_across_a_floating_capacitor_does_not_stall() {
    assert_ends_at(
        "i0 0 2 pulse(0 0.00127 1e-8 7.39e-9 7.39e-9 3.1e-8 2e-7) | r1 1 3 30.1 | \
         v2 3 1 pulse(0 1.99 1e-8 3.13e-10 3.13e-10 3.1e-8 2e-7) | g3 1 0 3 1 0.000364 | \
         g4 2 1 2 1 0.0000422 | r5 0 3 6.19e+4 | c6 2 1 4.17e-7 | .tran 0 1e-7",
        "v(2)",
        1.16918391e-4,
        7.9e1,
    );
}

#[test]
fn rounding_on_a_steep_edge_is_not_carried_on() {
    assert_ends_at(
        "\
         v0 2 1 pwl(1.0000000001e-10 0.00 1.0001840001e-10 3.80 4.1001840001e-10 3.80 4.1003680001e-10 0.00) | \
         c1 1 0 8.35e-11 | c2 3 2 5.29e-8 | c3 4 0 4.20e-11 | r4 5 0 0.266 | \
         r5 4 6 2.54e+3 | r6 2 0 1.41e+5 | r7 6 3 244 | .tran 0 1e-9 uic",
        "i(v0)",
        5.46204007e-6,
        1.4e-3,
    );
}

#[test]
fn rounding_beside_a_solution_that_has_yet_to_rise_is_not_warned_of() {
    assert_ends_at(
        "i0 2 4 exp(0 0.00118 0.0001 0.000506 0.00055 2.02e-7) | r1 6 5 0.0525 | \
         c2 5 2 5.33e-14 | r3 2 0 2.21 | r4 5 3 73.2 | l5 3 2 1.96e-7 | r6 1 0 0.349 | \
         r7 2 5 0.172 | r8 1 4 625 | l9 2 6 2.26e-8 | c10 4 3 7.54e-12 | k1 l5 l9 0.9999 | \
         .tran 0 0.001",
        "v(4)",
        -1.24608592e-1,
        4.2e-1,
    );
}
