use tractable_circuit::StartError;

use crate::{assert_at_rest, assert_outputs, circuit, notices};

#[track_caller]
fn assert_guess(cards: &str, expected: &[(&str, f64)]) {
    let circuit = circuit(cards);
    assert_outputs(&circuit, &circuit.initial_guess().unwrap(), expected);
}

#[test]
fn op_takes_the_dc_value_and_tran_the_waveform() {
    let cards = "V1 a 0 DC 3 PWL(0 1 0 2) | L1 a b 1 | R1 b 0 2 | C1 b 0 1 | .tran 1 2";
    assert_at_rest(&circuit(cards), &[("b", 3.0), ("i(l1)", 1.5)]);
    assert_guess(cards, &[("b", 1.0), ("i(l1)", 0.5)]);
}

#[test]
fn ic_holds_nodes_and_currents_at_the_operating_point() {
    let ladder = "V1 a 0 4 | R1 a b 1 | R2 b c 1 | C1 b 0 1 | R3 c d 1 | L1 d 0 1 | .tran 1 2";
    assert_guess(
        &format!("{ladder} | .ic v(b)=9 v(b)=1"),
        &[("b", 1.0), ("c", 0.5), ("i(l1)", 0.5)],
    );
    assert_guess(&format!("{ladder} | .ic i(l1)=1"), &[("b", 3.0), ("i(l1)", 1.0)]);
    assert_guess(&format!("{ladder} | .nodeset v(b)=1"), &[("b", 8.0 / 3.0)]);
    assert_guess("I1 0 a 1 | C1 a 0 1 | .ic v(a)=2 | .tran 1 2", &[("a", 2.0)]);
    assert_guess("G1 0 a b 0 1 | V1 b 0 1 | C1 a 0 1 | .ic v(a)=2 | .tran 1 2", &[("a", 2.0)]);
}

#[test]
fn uic_takes_the_stated_conditions() {
    let cards =
        "C1 a b 1f IC=2 | C2 b c 1 | C3 d 0 1 | L1 a 0 1 IC=3 | R1 c d 1 | .ic v(b)=1 v(d)=5";
    let expected = [("v(a,b)", 2.0), ("v(b,c)", 1.0), ("d", 5.0), ("i(l1)", 3.0)];
    assert_guess(&format!("{cards} | .tran 1 2 uic"), &expected);
    let without = notices(&circuit(&format!("{cards} | .tran 1 2")));
    assert_eq!(without, ["line 2: IC= has no effect without UIC on the .tran card: c1, l1"]);
}

#[test]
fn conflicting_capacitors_share_their_charge() {
    assert_guess("C1 a 0 1u IC=4 | C2 0 a 3u IC=-8 | R1 a 0 1 | .tran 1 2 uic", &[("a", 7.0)]);
    let floating = "C1 a b 1 IC=3 | C2 b c 1 | C3 c a 1 | R1 a 0 1 | .tran 1 2 uic";
    assert_guess(floating, &[("v(a,b)", 2.0), ("v(b,c)", -1.0)]);
}

#[test]
fn overridden_conditions_are_reported() {
    let pinned = circuit("V1 a 0 1 | C1 a 0 1 IC=5 | L1 a b 1 IC=2 | R1 b 0 1 | .tran 1 2 uic");
    let overridden = pinned.overridden_conditions(&[1.0, 2.0, -2.0, 2.0]).unwrap();
    assert!(
        overridden.iter().map(|c| (c.name.as_str(), c.stated, c.actual)).eq([("c1", 5.0, 1.0)])
    );
    let tank = circuit("L1 a 0 1 | C1 a 0 1 | .ic v(a)=1 | .tran 1 2");
    assert_eq!(tank.overridden_conditions(&tank.initial_guess().unwrap()).unwrap()[0].name, "v(a)");
}

#[test]
fn a_missing_operating_point_is_not_a_singular_circuit() {
    let ramp = "I1 0 a 0.1 | C1 a b 1u | R1 b 0 2k";
    let error = circuit(ramp).operating_point().unwrap_err();
    assert!(
        matches!(&error, StartError::NoOperatingPoint(culprits) if culprits[0].names == ["i1", "c1"])
    );
    assert!(error.to_string().contains("UIC"));
    assert_guess(&format!("{ramp} | .tran 1u 1m uic"), &[("v(a,b)", 0.0)]);
    assert!(matches!(circuit("V1 a 0 1 | V2 a 0 1").initial_guess(), Err(StartError::Singular(_))));
}
