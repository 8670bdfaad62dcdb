//! The `decouple` command.

use serde_json::json;
use tractable::formats::matrix_market;
use tractable::linalg::{DenseMatrix, Factor, Solve};
use tractable_tests::Folder;

/// A source across 1 fF, and 1 kΩ to a second capacitor of 1 pF.
const CIRCUIT: &str =
    "loop\nv1 a 0 sin(0 1 1g)\nc1 a 0 1f\nr1 a b 1k\nc2 b 0 1p\ni1 0 b 1m\n.tran 1n 2n\n";
/// Example 3 of Griepentrog and März (1989), whose solution is (6t, -3t², -2t³).
const MOVING: &str = "var x, y, z\ntime 0, 1\ny' + x = 0\nz' - t*y' = 0\nz - t*y = t^3\n";

fn read(folder: &Folder, stem: &str) -> DenseMatrix {
    (&matrix_market::read(folder.path(&format!("out/{stem}.mtx"))).unwrap()).into()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * b.abs();
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?}");
}

#[test]
fn a_circuit_gets_its_state_space_form_and_its_differentiated_source() {
    let folder = Folder::with(&[("a.cir", CIRCUIT)]);
    let result = folder.run("decouple a.cir -o out --json").json();
    assert_eq!(
        [&result["index"], &result["dof"], &result["causal"]],
        [&json!(2), &json!(1), &json!(false)]
    );
    assert_eq!(result["differentiated_inputs"], json!([{"name": "v1", "order": 1}]));
    assert_near(read(&folder, "state_a").values(), &[-1e9]);
    assert_near(read(&folder, "state_b").values(), &[1e9, 1e12]);
    assert_near(read(&folder, "state_d_1").column(0), &[0.0, 0.0, -1e-15]);

    assert_eq!(folder.run("decouple a.cir -o out --sparse --json").json()["form"], "implicit");
    assert!(!folder.path("out/state_a.mtx").exists());
    let constraint = read(&folder, "constraints");
    let weights = &read(&folder, "constraint_source_0") * &read(&folder, "inputs");
    assert_near(constraint.values(), weights.values());
    assert_ne!(constraint[(0, 0)], 0.0);
}

#[test]
fn varying_coefficients_are_decoupled_at_the_time_asked() {
    let folder = Folder::with(&[("a.dae", MOVING)]);
    let result = folder.run("decouple a.dae -o out --at 0.5 --json").json();
    let orders = json!([{"name": "line 4", "order": 1}, {"name": "line 5", "order": 2}]);
    assert_eq!((&result["differentiated_equations"], &result["causal"]), (&orders, &json!(null)));
    let q = read(&folder, "source");
    let term = |k: usize, i: usize| (&read(&folder, &format!("algebraic_{k}")) * &q)[(i, k)];
    assert_near(&[0, 1, 2].map(|i| (0..3).map(|k| term(k, i)).sum()), &[3.0, -0.75, -0.25]);

    assert_eq!(
        folder.run("decouple a.dae -o out --at 0.5 --sparse --json").json()["form"],
        "array"
    );
    let (array, held) = (read(&folder, "array"), read(&folder, "held"));
    let square =
        DenseMatrix::from_fn(15, 15, |i, j| if i < 12 { array[(i, j)] } else { held[(i - 12, j)] });
    let right: Vec<_> = (0..15)
        .map(|i| if i < 12 { q.values()[i] / [1.0, 1.0, 2.0, 6.0][i / 3] } else { 0.0 })
        .collect();
    assert_near(
        &square.factor().unwrap().solve(&right)[..6],
        &[3.0, -0.75, -0.25, 6.0, -3.0, -1.5],
    );
}

#[test]
fn differentiated_controls_are_named_wherever_in_the_interval_they_act() {
    let text = "var x, y, z\ninput a, b, c\ntime 0, 1\nx' = y + a\nx = t*b\nz = (c)'\n";
    let result = Folder::with(&[("a.dae", text)]).run("decouple a.dae -o out --json").json();
    assert_eq!(
        result["differentiated_inputs"],
        json!([{"name": "b", "order": 1}, {"name": "c", "order": 1}])
    );
}

#[test]
fn a_failed_run_leaves_the_folder_as_it_was() {
    let folder = Folder::with(&[
        ("a.dae", MOVING),
        ("nonlinear.dae", "var x\nx' = x^2\n"),
        ("singular.dae", "var x, y\nx' + y = 0\nx' + y = 1\n"),
        ("critical.dae", "var x\ntime 0, 1\nt*x' + x = 0\n"),
        ("out/notes.txt", "mine"),
        ("out/array.mtx", "mine too"),
    ]);
    assert_eq!(folder.run("decouple a.dae -o out").status, 0);
    let listing = || {
        let paths =
            std::fs::read_dir(folder.path("out")).unwrap().map(|entry| entry.unwrap().path());
        paths
            .map(|path| (path.clone(), std::fs::read(path).unwrap()))
            .collect::<std::collections::BTreeMap<_, _>>()
    };
    let before = listing();
    assert_eq!(before[&folder.path("out/notes.txt")], b"mine");
    folder.run("decouple nonlinear.dae -o out").assert_fails(1, &["nonlinear"]);
    folder.run("decouple singular.dae -o out").assert_fails(1, &["singular"]);
    folder.run("decouple critical.dae -o out").assert_fails(1, &["critical point"]);
    folder.run("decouple a.dae -o out --sparse").assert_fails(2, &["array.mtx"]);
    folder.run("decouple a.dae -o out/notes.txt").assert_fails(2, &["not a folder"]);
    assert_eq!(listing(), before);
    folder.run("decouple nonlinear.dae -o new/deep").assert_fails(1, &[]);
    assert!(!folder.path("new").exists());
    assert_eq!(folder.run("decouple a.dae -o new/deep").status, 0);
}
