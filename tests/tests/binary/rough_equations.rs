//! Equation files with roots at zero, poor guesses, wild units, switches and critical points.

use std::f64::consts::PI;

use serde_json::Value;
use tractable_tests::{Folder, Run, largest_error, numbers};

/// Runs a command on the statements in `text`, which semicolons separate.
fn run(command: &str, text: &str) -> Run {
    Folder::with(&[("m.dae", &text.replace("; ", "\n"))]).run(&format!("{command} m.dae --json"))
}

#[track_caller]
fn assert_solves(text: &str, name: &str, tolerance: f64, exact: impl Fn(f64) -> f64) {
    let error = largest_error(&run("simulate", text).json(), name, exact);
    assert!(error <= tolerance, "{text}: {error:e}");
}

/// The time that a failed run names.
fn time_in(run: &Run) -> f64 {
    run.err.split("t = ").nth(1).unwrap().split([' ', ':']).next().unwrap().parse().unwrap()
}

#[test]
fn an_infinite_slope_is_no_obstacle_where_the_solution_exists() {
    let fall = "var x, y; time 0, 3; let s = sqrt(x'^2 + y'^2); x'' = -s*x'; y'' = 1 - s*y'";
    assert_solves(fall, "y'", 1e-6, f64::tanh);
    let draining = "var h, q; time 0, 3; h' = -q; q = sqrt(max(h, 0)); init h = 1";
    assert_solves(draining, "h", 1e-6, |t| (1.0 - t / 2.0).max(0.0).powi(2));
    assert_solves("var x, y; time 0, 1; x' = -1; y = asin(x); init x = 1", "y", 1e-5, |t| {
        (1.0 - t).asin()
    });
    assert_solves("var x, y; time 0, 1; x' = 1; y = x^(2 + x)", "y", 1e-6, |t| t.powf(2.0 + t));

    let filling = run("simulate", "var h, q; time 0, 3; h' = 1 - q; q = h^0.5; init h = 0").json();
    for (t, q) in numbers(&filling["t"]).into_iter().zip(numbers(&filling["values"]["q"])) {
        assert!((t + 2.0 * (q + (1.0 - q).ln())).abs() < 1e-5);
    }
}

#[test]
fn a_pole_is_no_consistent_value() {
    for text in [
        "var x, y; x = t; x*y = 1",
        "var x, y; x' = 1; x*y = 1; init x = 0",
        "var h, q, r; h = t; q = sqrt(h); r = q'",
    ] {
        let start = run("init", text);
        assert_eq!(start.status, 1, "{text}: {}", start.out);
    }
    // A root that is merely far away is reached by growing steps too.
    let far = run("init", "var y; log(y) = 60; guess y = 1").json();
    assert!((far["values"]["y"].as_f64().unwrap().ln() - 60.0).abs() < 1e-12);
}

#[test]
fn a_start_is_found_beyond_a_local_minimum_and_in_a_distant_domain() {
    for (equation, root) in
        [("y^3 - 3*y = -18", -3.0), ("y^3 - 3*y = -2.961", -2.1), ("sqrt(y - 300) = 1", 301.0)]
    {
        let start = run("init", &format!("var y; {equation}")).json();
        assert!((start["values"]["y"].as_f64().unwrap() - root).abs() < 1e-10, "{equation}");
    }
}

#[test]
fn a_saturated_guess_does_not_make_a_system_singular() {
    let analysis = run("analyze", "var x, y; time 0, 1; x' = -x; tanh(y - 50) = x; init x = 0.5");
    assert!(analysis.err.contains("better guess") || analysis.json()["index"] == 1, "{analysis:?}");
    let start = run("init", "var x, y; x' = -x; tanh(y - 50) = x; init x = 0.5");
    assert!(start.status == 0 || start.err.contains("better guess"), "{start:?}");
    let steep = "var x, y; time 0, 1; x' = y; x = t + tanh(1e4*(x + 1))";
    assert_solves(&format!("{steep}; guess x = 1"), "y", 1e-9, |_| 1.0);
}

#[test]
fn a_stated_value_is_followed_however_large_the_other_unknowns_are() {
    for force in ["-100*x", "-100*x - x^3"] {
        let text = format!("var x, p; time 0, 9; x'' = {force}; p' = 0; init p = 1e5, x = 1e-9");
        assert_solves(&text, "x", 1e-14, |t| 1e-9 * (10.0 * t).cos());
    }
}

#[test]
fn strong_nonlinearity_at_high_index_is_no_critical_point() {
    let cubic =
        run("simulate", "var a, b, c; time 0, 33; a = 50*sin(t); a' = b + b^3; b' = c + c^3")
            .json();
    assert!(cubic["stats"]["steps"].as_u64().unwrap() < 2000);
    let [t, b, c] = [&cubic["t"], &cubic["values"]["b"], &cubic["values"]["c"]].map(numbers);
    for k in 0..t.len() {
        let slope = -50.0 * t[k].sin() / (1.0 + 3.0 * b[k] * b[k]);
        assert!((b[k] + b[k].powi(3) - 50.0 * t[k].cos()).abs() < 1e-6);
        assert!((c[k] + c[k].powi(3) - slope).abs() < 1e-5);
    }
    let sixth = "var a, b, c, d, e, f; time 0, 3; a = sin(2*t); a' = b; b' = c; c' = d; d' = e; \
                 e' = f + f^3 - (32*cos(2*t))^3";
    assert_solves(sixth, "f", 1e-5, |t| 32.0 * (2.0 * t).cos());
}

#[test]
fn critical_points_closer_together_than_the_grid_are_all_found() {
    let analysis = run("analyze", "var x, y; time 0, 10; x' = y; sin(40*t)*y = x").json();
    let points = analysis["critical_points"].as_array().unwrap();
    assert_eq!(points.len(), 128);
    let is_root = |(k, point): (usize, &Value)| {
        (point["t"].as_f64().unwrap() - k as f64 * PI / 40.0).abs() < 1e-8
    };
    assert!(points.iter().enumerate().all(is_root));
}

#[test]
fn a_run_that_stops_names_the_right_cause_and_time() {
    let relaxation = run("simulate", "var x, y; time 0, 3; x' = y; (1 - x^2)*y = x; init x = 2");
    relaxation.assert_fails(1, &["impasse", "y"]);
    assert!((time_in(&relaxation) - (1.5 - 2f64.ln())).abs() < 1e-6);

    let linkage = run(
        "simulate",
        "var a, b, c; time 0, 7; a = t + 0.5; cos(a) + 2*cos(b) - cos(c) = 2; \
         sin(a) + 2*sin(b) = sin(c); guess c = 0.5",
    );
    linkage.assert_fails(1, &["critical point"]);
    assert!((time_in(&linkage) - (PI - 0.5)).abs() < 1e-4);

    let lost = run("simulate", "var x, y; time 0, 2; x' = y; y^2 = 1 - 2*floor(t); guess y = 1");
    lost.assert_fails(1, &["past the switch", "line 4"]);
    assert!((time_in(&lost) - 1.0).abs() < 1e-9);
}

#[test]
fn a_jump_that_is_differentiated_is_warned_of_and_no_other() {
    let forced = run("simulate", "var x, y; time 0, 2.5; x' = y; x + x^3 = 2*floor(t)");
    assert!(forced.status == 0 && forced.err.contains("impulse") && forced.err.contains("line 3"));
    // Here x and y jump, but only their sum is differentiated.
    let shared = run("simulate", "var x, y; time 0, 2.5; x' + y' = -x^3; x - y = floor(t)");
    assert!(shared.status == 0 && shared.err.is_empty(), "{}", shared.err);
}

#[test]
fn the_last_output_is_the_limit_from_the_right_too() {
    let text = "var v; time 0, 4; ((1 + floor(t))*v)' = 0; init v = 1";
    assert_solves(text, "v", 1e-12, |t| 1.0 / (1.0 + t.floor()));
}

#[test]
fn refusals_say_what_is_at_fault() {
    let singular = "var x, y; time 1, 2; t*x' - t^2*y' = x; x' - t*y' = y";
    run("decouple -o out", singular).assert_fails(1, &["singular", "line 3", "line 4"]);
    run("simulate", "var x; time 1, 0; x' = x").assert_fails(2, &["--until"]);
}
