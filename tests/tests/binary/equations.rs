//! Equation files.

use std::fs;

use serde_json::json;
use tractable_tests::{Folder, largest_error, root};

fn example(name: &str) -> Folder {
    Folder::with(&[("m.dae", &fs::read_to_string(root().join("examples").join(name)).unwrap())])
}

#[test]
fn a_critical_point_is_found_reported_and_drawn() {
    let folder = example("critical_point.dae");
    let found = folder.run("analyze m.dae --json --points 10 --plot m.svg").json();
    assert_eq!((&found["index"], &found["ranks"]), (&json!(1), &json!([1, 2])));
    let [point] = &found["critical_points"].as_array().unwrap()[..] else { panic!("{found}") };
    assert!((point["t"].as_f64().unwrap() - 1.0).abs() < 1e-8 && point["level"] == 1);
    assert_eq!(found["stretches"][1]["start"], point["t"]);
    assert!(fs::read_to_string(folder.path("m.svg")).unwrap().contains("level 1"));
    insta::assert_snapshot!(folder.run("analyze m.dae").out);
    folder.run("analyze m.dae --exact").assert_fails(2, &["--exact", "vary with the time"]);
    folder.run("analyze m.dae --plot m.png").assert_fails(2, &[".svg"]);
}

#[test]
fn time_varying_culprits_are_named_by_line() {
    let system = "var x, y\nx' - t*y' = 0\nx - t*y = sin(t)\n";
    let folder = Folder::with(&[
        ("open.dae", system),
        ("m.txt", &format!("{system}time 1, 2")),
        ("singular.dae", "var x, y\ntime 1, 2\nx + t*y = 0\nt*x + t^2*y = 1"),
    ]);
    folder.run("analyze open.dae").assert_fails(2, &["`time 0, 1`"]);
    let found = folder.run("analyze m.txt --json").json();
    assert_eq!((&found["index"], &found["critical_points"]), (&json!(2), &json!([])));
    assert_eq!(found["culprits"][0], json!({"kind": "differentiated", "names": ["line 3"]}));
    let found = folder.run("analyze singular.dae --json").json();
    assert_eq!((&found["regular"], &found["index"]), (&json!(false), &json!(null)));
}

#[test]
fn a_constant_system_is_analysed_and_solved_from_its_own_start() {
    let text = "var x, y, z\ninput u\ntime 1, 2\nx' = y\nx = u\nz' = -z\nguess z = 3";
    let folder = Folder::with(&[("m.dae", text), ("charge.dae", "var x\n(x - sin(t))' = x")]);
    let found = folder.run("analyze m.dae --exact --json").json();
    assert_eq!((&found["ranks"], &found["dof"]), (&json!([2, 2, 3]), &json!(1)));
    assert_eq!(found["culprits"][0]["names"], json!(["line 5"]));
    assert_eq!(folder.run("analyze charge.dae --json").json()["index"], 0);

    let start = folder.run("init m.dae --input t^2 --json").json();
    assert_eq!((&start["t"], &start["values"]), (&json!(1.0), &json!({"x": 1., "y": 2., "z": 3.})));
    let solution = folder.run("simulate m.dae --input sin(t) --rtol 1e-9 --json").json();
    assert_eq!((&solution["t"][0], &solution["t"][1000]), (&json!(1.0), &json!(2.0)));
    assert!(largest_error(&solution, "y", f64::cos) < 1e-7);
    assert!(largest_error(&solution, "z", |t| 3.0 * (1.0 - t).exp()) < 1e-7);
}

#[test]
fn exact_ranks_are_not_taken_from_rounding_errors() {
    let folder = Folder::with(&[("m.dae", "var x, y\nx' + y'/3 = x\n3*x' + y' = 2*y")]);
    assert_eq!(folder.run("analyze m.dae --json").json()["index"], 1);
    folder.run("analyze m.dae --exact").assert_fails(1, &["rounded", "0.333"]);
}

#[test]
fn faults_are_shown_with_their_lines() {
    let folder = Folder::with(&[("m.dae", "var x, lambda\nx' = -lamda*x\nx = 1 = 2\n")]);
    let run = folder.run("analyze m.dae --json");
    run.assert_fails(2, &["m.dae:2:7", "m.dae:3:7"]);
    assert!(run.out.starts_with("{\"error\":\"m.dae:2:7: unknown name"));
    insta::assert_snapshot!(run.err);
}
