//! `stability`.

use std::f64::consts::TAU;
use std::fs;

use serde_json::{Value, json};
use tractable_tests::{Folder, numbers, root};

fn assert_near(pairs: &Value, expected: &[[f64; 2]], tolerance: f64) {
    let found: Vec<_> = pairs.as_array().unwrap().iter().map(numbers).collect();
    let is_near = |(a, b): (&Vec<f64>, &[f64; 2])| {
        (a[0] - b[0]).hypot(a[1] - b[1]) <= tolerance * b[0].hypot(b[1])
    };
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?}");
}

#[test]
fn van_der_pol_has_an_unstable_origin_and_a_stable_cycle() {
    let folder = Folder::with(&[(
        "m.dae",
        &fs::read_to_string(root().join("examples/van_der_pol.dae")).unwrap(),
    )]);
    let rest = folder.run("stability m.dae --json --plot p.svg").json();
    assert_near(&rest["eigenvalues"], &[[0.5, 0.75f64.sqrt()], [0.5, -0.75f64.sqrt()]], 1e-12);
    assert_eq!([&rest["stable"], &rest["values"]["x"]], [&json!(false), &json!(0.0)]);
    assert_eq!(fs::read_to_string(folder.path("p.svg")).unwrap().matches("<circle").count(), 2);

    let cycle = folder.run("stability m.dae --period 6 --json").json();
    assert!(
        (cycle["period"].as_f64().unwrap() - 6.6632868593).abs() < 1e-9 && cycle["stable"] == true
    );
    assert!(folder.run("stability m.dae --period 6").out.contains("asymptotically stable"));
}

#[test]
fn a_capacitor_across_a_source_adds_no_mode() {
    let folder = Folder::with(&[(
        "c.cir",
        "t\nV1 a 0 SIN(0 1 1k)\nC1 a 0 1u\nR1 a b 2\nL1 b c 1m\nC2 c 0 100u\n.end",
    )]);
    let spectrum = folder.run("stability c.cir --json").json();
    assert_near(&spectrum["eigenvalues"], &[[-1e3, 3e3], [-1e3, -3e3]], 1e-12);
    assert!(spectrum["stable"] == true && spectrum["participants"]["i(l1)"].is_number());
    let (size, angle) = ((-1f64).exp(), 3f64);
    let expected = [1.0, -1.0].map(|sign| [size * angle.cos(), sign * size * angle.sin()]);
    assert_near(
        &folder.run("stability c.cir --period 1m --json").json()["multipliers"],
        &expected,
        1e-12,
    );
}

#[test]
fn a_rectifier_settles_on_a_cycle_of_its_source() {
    let netlist =
        "t\nV1 a 0 SIN(0 5 50 5m)\nD1 a b d\nC1 b 0 100u\nR1 b 0 1k\n.model d D\n.tran 1m 2\n.end";
    let folder = Folder::with(&[("c.cir", netlist)]);
    let cycle = folder.run("stability c.cir --period 20m --json").json();
    let settled = folder.run("simulate c.cir --rtol 1e-8 --json").json();
    let last = *numbers(&settled["values"]["v(b)"]).last().unwrap();
    assert!(
        (cycle["values"]["v(b)"].as_f64().unwrap() - last).abs() < 1e-5 && cycle["stable"] == true
    );
    folder.run("stability c.cir --period 15m").assert_fails(1, &["does not have the period"]);
}

#[test]
fn varying_coefficients_need_a_period() {
    let folder = Folder::with(&[("m.dae", "var x, y\nx' = y + exp(t)\ny = (cos(t) - 1)*x")]);
    folder.run("stability m.dae").assert_fails(1, &["depends on the time", "--period"]);
    let floquet = folder.run(&format!("stability m.dae --period {TAU} --json")).json();
    assert_near(&floquet["multipliers"], &[[(-TAU).exp(), 0.0]], 1e-9);
    folder.run("stability m.dae --period -1").assert_fails(2, &["positive"]);
}

#[test]
fn an_undecided_verdict_is_null_and_has_its_reason() {
    let origin = Folder::with(&[("m.dae", "var x, y\nx' = y\nx = y^2")])
        .run("stability m.dae --json")
        .json();
    assert_eq!([&origin["stable"], &origin["eigenvalues"]], [&Value::Null, &json!([])]);
    assert!(origin["doubt"].as_str().unwrap().contains("ranks"));
}
