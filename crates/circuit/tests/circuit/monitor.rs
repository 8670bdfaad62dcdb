use std::fmt::Write;

use crate::circuit;

#[track_caller]
fn assert_verdict(cards: &str, index: Option<usize>, culprits: &[&str]) {
    let analysis = circuit(cards).analyze();
    let found: Vec<_> = analysis.culprits().iter().map(ToString::to_string).collect();
    assert_eq!((analysis.index(), found), (index, culprits.iter().map(|&c| c.into()).collect()));
    assert!(analysis.is_certain());
}

const DIFFERENTIATORS: &str = "V1 a 0 SIN(0 1 1) | C1 a 0 1 | F1 b 0 V1 1 | L1 b 0 1";

#[test]
fn inductors_in_series_form_a_cutset() {
    let cards = "V1 a 0 1 | L1 a b 1 | L2 b 0 2";
    assert_verdict(cards, Some(2), &["li-cutset: l1, l2", "vl-loop: v1, l1, l2"]);
    assert_eq!(circuit(cards).analyze().chain().ranks(), [2, 4, 5]);
}

#[test]
fn a_capacitor_across_a_source_forms_a_loop() {
    assert_verdict("V1 a 0 PULSE(0 1 0 1 1 1) | C1 a 0 1u", Some(2), &["cv-loop: v1, c1"]);
    assert_verdict(
        "V1 a b 1 | C1 a 0 1 | C2 b 0 1 | C3 a b 1 | R1 a 0 1",
        Some(2),
        &["cv-loop: v1, c3"],
    );
    assert_verdict("C1 a b 1 | C2 a 0 1 | C3 b 0 1 | R1 a 0 1 | R2 b 0 1", Some(0), &[]);
}

#[test]
fn singular_circuits_name_their_sources() {
    assert_verdict("V1 a 0 1 | V2 a 0 2 | C1 a 0 1", None, &["v-loop: v1, v2"]);
    assert_verdict("I1 0 a 1 | I2 a b 1 | R1 b 0 1", None, &["i-cutset: i1, i2"]);
    assert_verdict("V1 a a 1 | R1 a 0 1", None, &["v-loop: v1"]);
    assert_verdict("R1 a 0 1 | V1 b c 1 | R2 b c 1", None, &["i-cutset: v1, r2"]);
    assert_verdict("E1 a 0 typo 0 2 | R1 a 0 1", None, &["i-cutset: e1"]);
}

#[test]
fn a_charging_capacitor_has_no_operating_point() {
    assert_verdict("I1 0 a 0.1 | C1 a b 1u | R1 b 0 2k", Some(1), &["ic-cutset: i1, c1"]);
}

#[test]
fn zero_values_are_shorts_and_opens() {
    assert_verdict("V1 a 0 1 | C1 a 0 0", Some(1), &[]);
    assert_verdict("V1 a 0 1 | L1 a 0 0", None, &["v-loop: v1, l1"]);
    assert_verdict(
        "V1 a 0 1 | R1 a b {0.1 + 0.2 - 0.3} | C1 b 0 1",
        Some(2),
        &["cv-loop: v1, r1, c1"],
    );
    assert_verdict("I1 a 0 1 | C1 a 0 0 | G1 a 0 a 0 0", None, &["i-cutset: i1"]);
}

#[test]
fn index_three_is_traced_to_its_elements() {
    let culprits = ["cv-loop: v1, c1", "li-cutset: f1, l1", "controlled: v1, c1, f1, l1"];
    assert_verdict(DIFFERENTIATORS, Some(3), &culprits);
    let bystanders = "R1 a x 1 | C2 x 0 1 | E1 y 0 b 0 2 | R2 y z 1 | C3 z 0 1";
    // E1 senses the cutset's voltage, so the graph alone no longer vouches for it.
    assert_verdict(
        &format!("{DIFFERENTIATORS} | {bystanders}"),
        Some(3),
        &[culprits[0], culprits[2]],
    );
    let longer = circuit(&format!("{DIFFERENTIATORS} | E1 c 0 b 0 1 | C2 c 0 1")).analyze();
    assert_eq!(longer.index(), Some(4));
    assert_eq!(longer.culprits().last().unwrap().names, ["v1", "c1", "f1", "l1", "e1", "c2"]);
}

#[test]
fn controlled_sources_can_act_as_resistors() {
    assert_verdict("H1 a 0 H1 5 | C1 a 0 1", Some(1), &[]);
    assert_verdict("I1 0 a 1 | G1 a 0 a 0 2", Some(1), &[]);
    assert_verdict("V1 a 0 1 | H1 a 0 V1 2", Some(1), &[]);
}

#[test]
fn cancellations_are_traced() {
    let bystander = "V9 z 0 1 | R9 z y 1 | C9 y 0 1";
    for (cards, index, culprit) in [
        ("I1 0 a 1 | R1 a 0 3 | G1 0 a a 0 {1/3}", None, "controlled: i1, r1, g1"),
        ("E1 a 0 a 0 1 | R1 a 0 1", None, "controlled: e1"),
        ("R1 a 0 3 | R2 a 0 -3 | L1 a 0 1", Some(2), "controlled: r1, r2, l1"),
        ("R1 a 0 2 | G1 0 a a 0 0.5 | C1 a 0 1", Some(1), "controlled: r1, g1, c1"),
    ] {
        assert_verdict(&format!("{cards} | {bystander}"), index, &[culprit]);
    }
    assert_verdict("V1 a 0 1 | C1 a 0 1 | C2 a 0 -1", Some(1), &[]);
}

#[test]
fn what_a_singularity_merely_drives_is_not_blamed() {
    let mut cards = String::from("E1 a 0 a 0 1 | G1 n0 0 a 0 1 | V1 n0 m 1 | L1 m 0 1\n");
    (0..20).for_each(|k| writeln!(cards, "R{k} n{k} n{} 1\nC{k} n{k} 0 1", k + 1).unwrap());
    assert_verdict(&cards, None, &["controlled: e1"]);
}

#[test]
fn perfect_coupling_is_exact_for_any_inductances() {
    for (primary, secondary) in [("1", "1"), ("1m", "3m"), ("4.7u", "{1/7}")] {
        let cards = |k| {
            format!("V1 a 0 1 | L1 a 0 {primary} | L2 b 0 {secondary} | C1 b 0 1 | K1 L1 L2 {k}")
        };
        assert_verdict(
            &cards("1"),
            Some(2),
            &["controlled: v1, l1, l2, c1, k1", "vl-loop: v1, l1"],
        );
        assert_verdict(&cards("0.999999"), Some(1), &["vl-loop: v1, l1"]);
    }
}

#[test]
fn a_close_call_on_rounded_values_is_not_certain() {
    let analysis =
        |gain| circuit(&format!("R1 a 0 {{sqrt(2)}} | G1 0 a a 0 {gain} | L1 a 0 1")).analyze();
    assert!(!analysis("{sqrt(2)/2}").is_certain());
    assert!(analysis("0.7").is_certain());
}

#[test]
fn loops_stay_short_along_a_chain() {
    let mut cards = String::new();
    for k in 0..2000 {
        writeln!(cards, "V{k} n{k} 0 1\nC{k} n{k} n{} 1", k + 1).unwrap();
    }
    let analysis = circuit(&(cards + "R1 n2000 0 1")).analyze();
    assert_eq!(analysis.culprits().len(), 1999);
    assert!(analysis.culprits().iter().all(|culprit| culprit.names.len() == 3));
    insta::assert_snapshot!(analysis);
}

#[test]
fn reports_say_what_it_means_and_what_cures_it() {
    let reports = [
        "V1 a 0 1 | R1 a b 1 | C1 b 0 1",
        DIFFERENTIATORS,
        "V1 a 0 1 | V2 a 0 2 | I1 0 b 1 | I2 b a 1 | R1 c d 1",
        "I1 0 a 0.1 | C1 a b 1u | R1 b 0 2k | V1 c 0 1 | L1 c 0 1",
    ];
    insta::assert_snapshot!(
        reports.map(|cards| circuit(cards).analyze().to_string()).join("\n\n-----\n")
    );
}
