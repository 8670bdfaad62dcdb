//! `analyze`, `init` and `simulate` on nonlinear and time-varying equation files.

use std::fs;

use serde_json::json;
use tractable_tests::{Folder, largest_error, numbers, root};

fn file(text: &str) -> Folder {
    Folder::with(&[("m.dae", text)])
}

fn example(name: &str) -> Folder {
    file(&fs::read_to_string(root().join("examples").join(name)).unwrap())
}

#[test]
fn the_pendulum_is_analysed_started_and_solved() {
    let folder = example("pendulum.dae");
    let analysis = folder.run("analyze m.dae --json").json();
    assert_eq!(
        [&analysis["index"], &analysis["dof"], &analysis["critical_points"]],
        [&json!(3), &json!(2), &json!([])]
    );
    insta::assert_snapshot!(folder.run("analyze m.dae").out);

    let start = folder.run("init m.dae --json").json();
    let near = |value: &serde_json::Value, expected: f64| {
        (value.as_f64().unwrap() - expected).abs() < 1e-13
    };
    assert!(
        start["values"]["x"] == 0.6
            && near(&start["values"]["y"], -0.8)
            && near(&start["values"]["lambda"], 0.8 * 9.81)
    );
    assert!(near(&start["derivatives"]["u"], -0.6 * 0.8 * 9.81) && near(&start["residual"], 0.0));

    let solution = folder.run("simulate m.dae --json").json();
    let [y, u, v] = ["y", "u", "v"].map(|name| numbers(&solution["values"][name]));
    assert!(
        (0..y.len())
            .all(|k| (0.5 * (u[k] * u[k] + v[k] * v[k]) + 9.81 * (y[k] + 0.8)).abs() < 1e-5)
    );
    assert_eq!(solution["method"], "Radau IIA of order 9 on the inherent ODE");
}

#[test]
fn the_method_can_be_chosen_and_the_time_reversed() {
    let folder = file("var x, y\ntime 1, 3\nx' = -y\ny = x^2\ninit x = 1");
    for (flags, method) in [
        ("--method bdf", "BDF of orders 1 to 5"),
        ("--method radau5 --until 0.25", "Radau IIA of order 5"),
    ] {
        let solution = folder.run(&format!("simulate m.dae --json --rtol 1e-9 {flags}")).json();
        assert!(
            largest_error(&solution, "x", |t| 1.0 / t) < 1e-7 && solution["method"] == method,
            "{flags}"
        );
    }
    example("pendulum.dae").run("simulate m.dae --method bdf").assert_fails(2, &["BDF", "direct"]);
}

#[test]
fn init_lines_hold_in_a_linear_file_too() {
    let folder = file("var x, y\ntime 0, 1\nx' = y\ny = -x\ninit y = 3");
    assert!(
        largest_error(&folder.run("simulate m.dae --json").json(), "x", |t| -3.0 * (-t).exp())
            < 1e-5
    );
    let folder = file("var x, y\ntime 0, 1\nx' = y\nx = sin(t)\ninit y = 3");
    for command in ["init m.dae", "simulate m.dae"] {
        folder
            .run(command)
            .assert_fails(1, &["y = 3", "hidden constraint", "line 4", "would have to be 1"]);
    }
}

#[test]
fn a_critical_start_and_a_singular_system_are_answers_of_the_analysis() {
    let folder = file("var x, y\ntime 0, 1\nx' = y\nx = y^2");
    assert_eq!(
        folder.run("analyze m.dae --json").json()["critical_points"],
        json!([{"t": 0.0, "level": 1}])
    );
    assert!(folder.run("init m.dae").err.contains("critical point"));
    folder.run("simulate m.dae").assert_fails(1, &["critical point", "y"]);

    let folder = file("var x, y\ntime 0, 1\nx' = y^2\n2*x' = 2*y^2");
    assert_eq!(folder.run("analyze m.dae --json").json()["regular"], false);
    folder.run("simulate m.dae").assert_fails(1, &["singular", "line 3", "line 4"]);
}

#[test]
fn a_run_that_stops_hands_back_what_it_has() {
    let folder = file("var x, y\ntime 0, 2\nx' = -1\ny^2 = x\ninit x = 1\nguess y = 1");
    folder.run("simulate m.dae -o out.csv").assert_fails(1, &["impasse", "slope of y", "--until"]);
    assert!(!folder.path("out.csv").exists());
    let object: serde_json::Value =
        serde_json::from_str(&folder.run("simulate m.dae --json").out).unwrap();
    assert!(numbers(&object["t"]).len() >= 500 && object["error"].is_string());
    assert!(largest_error(&object, "x", |t| 1.0 - t) < 1e-9);
}
