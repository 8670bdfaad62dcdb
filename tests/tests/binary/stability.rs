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

#[test]
fn a_converter_has_the_multipliers_of_its_filter() {
    // Both switches have the same resistance, so the filter is the same throughout.
    let netlist = "t\nV1 in 0 12\nVg g 0 PULSE(-1 1 0 10n 10n 4u 10u)\nS1 in a g 0 s\nS2 a 0 0 g s\n\
        D1 0 a d\nL1 a o 100u\nC1 o 0 100u\nR1 o 0 5\n.model s sw ron=10m\n.model d d\n.end";
    let cycle =
        Folder::with(&[("c.cir", netlist)]).run("stability c.cir --period 10u --json").json();
    let (size, angle) = ((-1050e-5f64).exp(), 1e-5 * (1e8f64 - 950.0 * 950.0).sqrt());
    let expected = [1.0, -1.0].map(|sign| [size * angle.cos(), sign * size * angle.sin()]);
    assert_near(&cycle["multipliers"], &expected, 1e-6);
}

/// The buck converter of Deane and Hamill 1990 doubles its period at 24.5 V.
#[test]
fn a_regulated_converter_loses_its_stability() {
    for (volts, is_stable) in [(24.3, true), (24.7, false)] {
        let netlist = format!(
            "t\nV1 in 0 {volts}\nVr r 0 PULSE(3.8 8.2 0 399.999u 1n 1f 400u)\nB1 c 0 V=8.4*(v(o)-11.3)\n\
             S1 in a r c s\nD1 0 a d\nL1 a o 20m ic=0.6\nC1 o 0 47u ic=12\nR1 o 0 22\n\
             .model s sw ron=1m roff=1g\n.model d d n=0.05\n.tran 1u 1m uic\n.end"
        );
        let cycle =
            Folder::with(&[("c.cir", &netlist)]).run("stability c.cir --period 400u --json").json();
        let sizes = cycle["multipliers"]
            .as_array()
            .unwrap()
            .iter()
            .map(numbers)
            .map(|own| own[0].hypot(own[1]));
        // Liouville's formula, which the switching leaves as it is.
        assert!((sizes.product::<f64>() - (-400f64 / (22.0 * 47.0)).exp()).abs() < 1e-4);
        assert_eq!(cycle["stable"], is_stable);
    }
}

#[test]
fn a_bridge_finds_its_cycle_from_rest() {
    let netlist = "t\nV1 a c SIN(0 10 50)\nD1 a b d\nD2 c b d\nD3 0 a d\nD4 0 c d\nC1 b 0 100u\n\
        R1 b 0 1k\n.model d d rs=0.1 cjo=10p\n.tran 1m 60m\n.end";
    let folder = Folder::with(&[("c.cir", netlist)]);
    let cycle = folder.run("stability c.cir --period 20m --json").json();
    let settled =
        numbers(&folder.run("simulate c.cir --rtol 1e-7 --json").json()["values"]["v(b)"]);
    assert!((cycle["values"]["v(b)"].as_f64().unwrap() - settled[60]).abs() < 1e-4);
}

#[test]
fn many_floating_capacitors_have_one_mode_each() {
    let cell = |k: i32| format!("Ra{k} a{k} 0 1\nC{k} a{k} b{k} {{1/{k}}}\nRb{k} b{k} 0 3\n");
    let netlist = format!("t\n{}.end", (1..=210).map(cell).collect::<String>());
    let spectrum = Folder::with(&[("c.cir", &netlist)]).run("stability c.cir --json").json();
    let expected: Vec<_> = (1..=210).map(|k| [-f64::from(k) / 4.0, 0.0]).collect();
    assert_near(&spectrum["eigenvalues"], &expected, 1e-12);
}
