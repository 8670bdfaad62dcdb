//! Small linear systems on which common solvers fail or are silently wrong.

use std::f64::consts::{PI, TAU};

use serde_json::{Value, json};
use tractable_tests::{Folder, largest_error, matrix_market};

/// A folder with the system `E x' = A x + B u` in `m`.
fn descriptor<const N: usize>(e: [[f64; N]; N], a: [[f64; N]; N], b: [f64; N]) -> Folder {
    let [e, a, b] = [matrix_market(&e), matrix_market(&a), matrix_market(&b.map(|b| [b]))];
    Folder::with(&[("m/E.mtx", &e), ("m/A.mtx", &a), ("m/B.mtx", &b)])
}

fn netlist(cards: &str) -> Folder {
    Folder::with(&[("m.cir", &format!("Title\n{cards}\n.end\n"))])
}

#[track_caller]
fn assert_structure(analysis: &Value, ranks: &[usize], dof: usize) {
    let found = ["regular", "certain", "ranks", "index", "dof"].map(|key| analysis[key].clone());
    assert_eq!(found, [json!(true), json!(true), json!(ranks), json!(ranks.len() - 1), json!(dof)]);
}

#[test]
fn a_hidden_constraint_holds_from_the_start() {
    // a = u, b' = i, c' = i, a + b + c = 0
    let e = [[0., 0., 0., 0.], [0., 1., 0., 0.], [0., 0., 1., 0.], [0., 0., 0., 0.]];
    let a = [[-1., 0., 0., 0.], [0., 0., 0., 1.], [0., 0., 0., 1.], [1., 1., 1., 0.]];
    let folder = descriptor(e, a, [1., 0., 0., 0.]);
    assert_structure(&folder.run("analyze m --json").json(), &[2, 3, 4], 1);
    let start = folder.run("init m --input sin(2*pi*t) --json").json();
    assert!((start["values"]["x4"].as_f64().unwrap() + PI).abs() < 1e-14);
    let solution = folder.run("simulate m --input sin(2*pi*t) --until 2 --json").json();
    assert!(largest_error(&solution, "x4", |t| -PI * (TAU * t).cos()) < 1e-12);
}

#[test]
fn inductors_in_series_divide_the_voltage() {
    // The unknowns are i1, i2, u1, u2, with L1 = 1 mH and L2 = 3 mH.
    let e = [[1e-3, 0., 0., 0.], [0., 3e-3, 0., 0.], [0.; 4], [0.; 4]];
    let a = [[0., 0., 1., 0.], [0., 0., 0., 1.], [1., -1., 0., 0.], [0., 0., -1., -1.]];
    let folder = descriptor(e, a, [0., 0., 0., 1.]);
    assert_structure(&folder.run("analyze m --json").json(), &[2, 3, 4], 1);
    let solution = folder.run("simulate m --input 8 --until 1 --json").json();
    assert!(
        largest_error(&solution, "x3", |_| 2.0).max(largest_error(&solution, "x4", |_| 6.0))
            < 1e-12
    );
    assert!(largest_error(&solution, "x1", |t| 2e3 * t) < 1e-9);
}

#[test]
fn a_constraint_is_found_without_a_zero_on_the_diagonal() {
    let folder = descriptor([[1., -1.], [-1., 1.]], [[-1., 0.], [0., -1.]], [1., 0.]);
    assert_structure(&folder.run("analyze m --json").json(), &[1, 2], 1);
    assert_eq!(
        folder.run("init m --input 1 --json").json()["values"],
        json!({"x1": 0.5, "x2": 0.5})
    );
}

#[test]
fn one_pattern_can_have_two_indices() {
    let coupled = |m: f64| {
        let a = [[0., 0., 0.], [0., 0., 1.], [0., -1., 0.]];
        descriptor([[1., m, 0.], [m, 1., 0.], [0., 0., 1.]], a, [1., 0., 0.])
    };
    assert_structure(&coupled(0.5).run("analyze m --json").json(), &[3], 3);
    assert_structure(&coupled(1.0).run("analyze m --json").json(), &[2, 2, 3], 1);
    let solution = coupled(1.0).run("simulate m --input exp(-t)*sin(3*t) --until 3 --json").json();
    let slope = |t: f64| (-t).exp() * (3.0 * (3.0 * t).cos() - (3.0 * t).sin());
    assert!(largest_error(&solution, "x2", |t| -slope(t)) < 1e-12);
}

#[test]
fn a_second_derivative_of_a_source_is_exact() {
    let folder = netlist("V1 a 0 SIN(0 1 1)\nC1 a 0 1\nF1 0 b V1 1\nL1 b 0 1\n.tran 1m 3");
    let analysis = folder.run("analyze m.cir --json").json();
    assert_eq!(analysis["index"], 3);
    assert!(
        analysis["culprits"]
            .as_array()
            .unwrap()
            .contains(&json!({"kind": "controlled", "names": ["v1", "c1", "f1", "l1"]}))
    );
    let (solution, amplitude) = (folder.run("simulate m.cir --json").json(), TAU * TAU);
    assert!(largest_error(&solution, "v(b)", |t| amplitude * (TAU * t).sin()) < 1e-12 * amplitude);
}

#[test]
fn sources_that_contradict_each_other_are_named() {
    for (cards, kind, names) in [
        ("V1 a 0 1\nV2 a 0 2\nR1 a 0 1", "v-loop", ["v1", "v2"]),
        ("I1 0 a 1\nI2 a b 2\nR1 b 0 1", "i-cutset", ["i1", "i2"]),
    ] {
        let folder = netlist(&format!("{cards}\n.tran 1 10"));
        let analysis = folder.run("analyze m.cir --json").json();
        assert_eq!((&analysis["regular"], &analysis["index"]), (&json!(false), &Value::Null));
        assert_eq!(analysis["culprits"], json!([{"kind": kind, "names": names}]));
        for command in ["init m.cir", "simulate m.cir"] {
            folder.run(command).assert_fails(1, &["singular", names[0], names[1]]);
        }
    }
}

#[test]
fn a_missing_operating_point_is_not_a_singular_circuit() {
    let cards = "I1 0 a 0.1\nC1 a b 1u\nR1 b 0 2k\n.tran 1u 1m";
    let analysis = netlist(cards).run("analyze m.cir --json").json();
    assert_structure(&analysis, &[1, 2], 1);
    assert_eq!(analysis["culprits"], json!([{"kind": "ic-cutset", "names": ["i1", "c1"]}]));
    netlist(cards)
        .run("simulate m.cir")
        .assert_fails(1, &["no operating point", "UIC", "i1", "c1"]);
    let solution =
        netlist(&format!("{cards} UIC")).run("simulate m.cir --probe v(a,b) --json").json();
    assert!(largest_error(&solution, "v(a,b)", |t| 1e5 * t) < 1e-10);
}

#[test]
fn the_current_of_a_pulsed_capacitor_jumps_cleanly() {
    let folder = netlist("V1 a 0 PULSE(0 5 1u 1u 2u 3u 10u)\nC1 a 0 1n\n.tran 0.1u 25u");
    assert_eq!(
        folder.run("analyze m.cir --json").json()["culprits"],
        json!([{"kind": "cv-loop", "names": ["v1", "c1"]}])
    );
    let run = folder.run("simulate m.cir --probe i(v1) --probe i(c1) --json");
    let current = |t: f64| match (t * 1e7).round() as u32 % 100 {
        10..20 => 5e-3,
        50..70 => -2.5e-3,
        _ => 0.0,
    };
    assert!(largest_error(&run.json(), "i(v1)", |t| -current(t)) < 1e-15);
    assert!(largest_error(&run.json(), "i(c1)", current) < 1e-15);
    assert_eq!(run.err, "");
}

#[test]
fn scaling_does_not_defeat_the_ranks() {
    let mut e = [[0.0; 6]; 6];
    (0..4).for_each(|k| e[k][k] = 1.0);
    e[5][4] = -1.842e-6;
    let a = [
        [-8.828e7, 0., 0., 0., 1., 0.],
        [0., -5.992e5, 0., 0., 1., 0.],
        [0., 0., -44599., 3.108e6, 2., 0.],
        [0., 0., -3.108e6, -44599., 0., 0.],
        [0., 0., 0., 0., 1., 0.],
        [1.438e10, 33250., 29200., 22920., -161.9, -1.],
    ];
    let folder = descriptor(e, a, [0.0; 6]);
    for command in ["analyze m --json", "analyze m --json --exact"] {
        assert_structure(&folder.run(command).json(), &[5, 5, 6], 4);
    }
}
