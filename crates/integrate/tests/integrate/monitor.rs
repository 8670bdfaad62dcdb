//! Runs that cannot go on, and what they say.

use tractable_integrate::{Formulation, IntegrateError, Interrupted, Method, Options, simulate};
use tractable_model::Equations;
use tractable_problems::{equations, papers};

use crate::general::{BDF, errors, largest, tolerance};

fn failure(system: &Equations, end: f64, options: &Options) -> Interrupted {
    simulate(system, 0.0..=end, options).unwrap_err()
}

#[test]
fn a_smooth_solution_stops_at_a_critical_time() {
    let failure = failure(
        &papers::griepentrog_one(&papers::homogeneous),
        2.0,
        &tolerance(1e-9).with_guess([1.0, 1.0]),
    );
    assert!(
        matches!(failure.error, IntegrateError::Critical { t, level: 1, .. } if (t - 1.0).abs() < 1e-8),
        "{failure}"
    );
    assert_eq!(failure.solution.times.len(), 500);
    assert!(largest(errors(&failure.solution, |t| vec![(1.0 - t).powi(2); 2])) < 1e-8);
}

#[test]
fn the_circle_of_maerz_stops_where_its_coordinates_fail() {
    for formulation in [Formulation::Automatic, Formulation::Direct] {
        let options = tolerance(1e-9)
            .with_guess([0.6, 0.8, -0.36])
            .with_method(Method::Automatic)
            .with_formulation(formulation);
        let failure = failure(&papers::maerz_circle(1.0), 1.0, &options);
        let IntegrateError::Impasse { t, unknowns, .. } = &failure.error else {
            panic!("{formulation:?}: {failure}")
        };
        assert!((t - (5f64 / 3.0).ln()).abs() < 1e-7 && unknowns[0] == "x2", "{failure}");
        assert_eq!(failure.solution.times.len(), 511);
    }
}

#[test]
fn each_way_of_ending_is_told_apart() {
    for method in [BDF, Method::Radau { stages: 3 }, Method::Radau { stages: 5 }] {
        let run = |text: &str, guess: &[f64]| {
            failure(&equations(text), 3.0, &tolerance(1e-8).with_guess(guess).with_method(method))
                .error
        };
        let near = |t: &f64, expected: f64| (t - expected).abs() < 1e-5;

        let error = run("var x, y\nx' = -1\ny^2 = x", &[1.0, 1.0]);
        assert!(
            matches!(&error, IntegrateError::Impasse { t, unknowns, .. } if near(t, 1.0) && unknowns == &["y"]),
            "{method:?}: {error}"
        );
        let error = run("var x\nx' = x^2", &[1.0]);
        assert!(
            matches!(&error, IntegrateError::Overflow { t, unknown, .. } if near(t, 1.0) && unknown == "x"),
            "{method:?}: {error}"
        );
        let error = run("var x, y\nx' = -1\ny' = x^1.5", &[2.0, 0.0]);
        assert!(
            matches!(&error, IntegrateError::Undefined { t, equation, .. } if near(t, 2.0) && equation == "line 3"),
            "{method:?}: {error}"
        );
        let error = run("var x\nx' = -sign(x)", &[1.0]);
        assert!(
            matches!(&error, IntegrateError::Chatter { t, .. } if near(t, 1.0)),
            "{method:?}: {error}"
        );
        // The solution y = t/2 - 1 is smooth, but y = 0 branches off where it crosses zero.
        let error = run("var x, y\nx' = y\nx = y^2", &[1.0, -1.0]);
        assert!(
            matches!(&error, IntegrateError::Critical { t, .. } | IntegrateError::Impasse { t, .. } if (t - 2.0).abs() < 1e-2),
            "{method:?}: {error}"
        );
    }
}

#[test]
fn a_start_at_a_critical_point_is_refused() {
    let error = failure(&equations("var x, y\nx' = y\nx = y^2"), 1.0, &Options::default()).error;
    assert!(
        matches!(&error, IntegrateError::Critical { t: 0.0, level: 1, unknowns, .. } if unknowns == &["y"]),
        "{error}"
    );
}
