//! Operating points and the index of nonlinear circuits.

use tractable_circuit::StartError;

use crate::{THERMAL, assert_close, at_rest, circuit, root};

const INVERTER: &str = ".global vdd | VDD vdd 0 5 | .subckt not in out | MP out in vdd vdd p | MN out in 0 0 n | .ends | \
    .model n NMOS(vto=1 lambda=0.02) | .model p PMOS(vto=-1 lambda=0.02)";

#[test]
fn a_junction_is_found_from_far_away() {
    for supply in [0.3, 5.0, 1e4] {
        let expected =
            root(0.0, 2.0, |v| 1e-14 * (v / THERMAL).exp_m1() + 1e-12 * v - (supply - v));
        for junction in
            ["D1 b 0 d | .model d D".into(), format!("B1 b 0 I=1e-14*(exp(v(b)/{THERMAL})-1)")]
        {
            assert_close(
                at_rest(&format!("V1 a 0 {supply} | R1 a b 1 | {junction}"), "b"),
                expected,
                1e-8,
            );
        }
    }
}

#[test]
fn a_long_chain_of_gates_settles() {
    let gates: Vec<_> = (0..200).map(|k| format!("X{k} n{k} n{} not", k + 1)).collect();
    let cards = format!("{INVERTER} | V1 n0 0 2.4 | {}", gates.join(" | "));
    assert_close(at_rest(&cards, "n199"), 5.0, 1e-6);
}

#[test]
fn nodeset_chooses_among_operating_points() {
    let latch = format!("{INVERTER} | X1 a b not | X2 b a not");
    assert_close(at_rest(&format!("{latch} | .nodeset v(a)=4"), "a"), 5.0, 1e-6);
    assert_close(at_rest(&format!("{latch} | .nodeset v(a)=1"), "b"), 5.0, 1e-6);
}

#[test]
fn a_missing_operating_point_names_its_cause() {
    let error =
        circuit("V1 a 0 1 | L1 a 0 1 | D1 a 0 d | .model d D").operating_point().unwrap_err();
    assert!(
        matches!(&error, StartError::NoOperatingPoint(culprits) if culprits[0].names == ["v1", "l1"])
    );
    let error =
        circuit("X1 a s | .subckt s p | B1 p 0 I=1+v(p)^2 | .ends").operating_point().unwrap_err();
    assert!(
        matches!(&error, StartError::NotFound { devices, .. } if devices == &["x1.b1"]),
        "{error}"
    );
}

#[test]
fn devices_are_named_by_their_paths() {
    let verdict = |model: &str| {
        let analysis = circuit(&format!(
            "V1 a 0 SIN(0 0.5 1k) | XTOP a outer | .subckt outer p | XIN p inner | .ends | \
             .subckt inner p | D1 p 0 d | .ends | .model d D({model})"
        ))
        .analyze();
        (analysis.index(), analysis.culprits().iter().map(ToString::to_string).collect::<String>())
    };
    assert_eq!(verdict("cjo=1p"), (Some(2), "cv-loop: v1, xtop.xin.d1".into()));
    assert_eq!(verdict("cjo=1p rs=1"), (Some(1), String::new()));
    assert_eq!(verdict(""), (Some(1), String::new()));
}

#[test]
fn nonlinear_elements_form_loops_and_cutsets() {
    for (cards, index, culprit) in [
        ("I1 0 a SIN(0 1 1) | L1 a 0 Flux=tanh(x)", Some(2), "li-cutset: i1, l1"),
        (
            "V1 g 0 2 | R1 g d 1k | M1 d g 0 0 m | .model m NMOS(cgso=1n)",
            Some(2),
            "cv-loop: v1, m1",
        ),
        ("V1 a 0 1 | V2 a 0 2 | D1 a 0 d | .model d D", None, "v-loop: v1, v2"),
    ] {
        let analysis = circuit(cards).analyze();
        assert_eq!((analysis.index(), &*analysis.culprits()[0].to_string()), (index, culprit));
    }
}

#[test]
fn an_operating_point_may_be_critical() {
    let level = |bias: f64| {
        circuit(&format!("I1 0 a {bias} | R1 a 0 1 | C1 a 0 Q=x^3")).analyze().critical_level()
    };
    assert_eq!((level(0.0), level(1.0)), (Some(0), None));
}
