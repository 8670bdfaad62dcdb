//! The remainders of expansions, against the regularized solutions.

use tractable_integrate::{Model, Options};
use tractable_model::Equations;
use tractable_problems::{Kronecker, equations};
use tractable_regularize::{Method, Problem, Regularization, RegularizeError, Start};
use tractable_transfer::{Condition, Outcome};

use super::{assert_near, distance, solve, times};

/// Of index 2 with one free value. The subspaces `N₁` and `S₁` move.
fn index_two() -> Equations {
    equations(
        "var u, v, w
         u' + (1 + t/2)*u - v + (1 + t)*w = sin(2*t)
         v' + t*u + v/2 + cos(t)*w = 1
         (2 + sin(t))*u + (1 - t/2)*v = exp(t)",
    )
}

/// Of index 3 with one free value: Hanke's example with a = 1/2, coupled to a slow unknown.
fn index_three() -> Equations {
    equations(
        "var x1, x2, x3, z
         x2' + (1 + t/3)*x1 + t*z = cos(t)
         t/2*x2' + x3' + 1.5*x2 + sin(t)*z = exp(t)
         t/2*x2 + x3 = sin(2*t)
         z' + (1 + t)*z - x2 + cos(t)*x3 = 1",
    )
}

/// Checks that the remainder after each order `N` up to 3 falls like `ε^(N+1)`, from `eps` to half of
/// it: on the whole interval, and inside the layer alone.
#[track_caller]
fn assert_orders(system: &Equations, method: Method, problem: &Problem, eps: f64) {
    let regularization = Regularization::new(system, 0.0..=1.0, method, eps).unwrap();
    let expansion = regularization.expand(problem, 3).unwrap();
    let [coarse, fine] = [eps, eps / 2.0].map(|eps| {
        let whole = solve(&regularization.with_eps(eps).unwrap(), problem, &times(eps));
        let mut layer = whole.clone();
        layer.times.retain(|&t| t < 4.9 * eps);
        [whole, layer].map(|part| {
            [0, 1, 2, 3]
                .map(|order| distance(&part, |t| expansion.sum_through(order, eps, t).unwrap()))
        })
    });
    for (coarse, fine) in coarse.iter().zip(fine) {
        let slopes: Vec<_> =
            coarse.iter().zip(fine).map(|(coarse, fine)| (coarse / fine).log2()).collect();
        println!("{method}: slopes {slopes:.3?} down to {:.1e}", fine[3]);
        assert_near(&slopes, &[1.0, 2.0, 3.0, 4.0], 0.2);
    }
}

#[test]
fn index_two_from_consistent_and_inconsistent_starts() {
    for method in [Method::Maerz, Method::Knorrenschild, Method::Pencil] {
        for start in [Start::Outer(0), Start::Guess] {
            let problem = Problem::default().with_guess([1.0, 2.0, -1.0]).with_start(start);
            assert_orders(&index_two(), method, &problem, 0.004);
        }
    }
}

#[test]
fn index_three_from_consistent_and_inconsistent_starts() {
    for start in [Start::Bounded, Start::Outer(0), Start::Guess] {
        let problem = Problem::default().with_guess([0.0, 1.0, 0.5, 2.0]).with_start(start);
        assert_orders(&index_three(), Method::Maerz, &problem, 0.01);
    }
}

#[test]
fn boundary_value_problems() {
    let ends = Condition::new([(0, 1.0)], [(1, 2.0)], 1.0);
    assert_orders(&index_two(), Method::Maerz, &Problem::default().with_conditions([ends]), 0.01);
    let problem = Problem::default().with_conditions([Condition::periodic(3)]);
    assert_orders(&index_three(), Method::Maerz, &problem, 0.004);
    assert_orders(&index_three(), Method::Maerz, &problem.with_fixed([(1, 1.0), (2, 0.5)]), 0.004);
}

#[test]
fn a_condition_on_an_algebraic_unknown_keeps_its_meaning() {
    let problem = Problem::default().with_fixed([(2, 3.0)]);
    assert_orders(&index_two(), Method::Maerz, &problem, 0.01);
    let regularization = Regularization::new(&index_two(), 0.0..=1.0, Method::Maerz, 0.01).unwrap();
    assert_near(
        &regularization.expand(&problem, 0).unwrap().outer(0, 0.0).unwrap()[2..],
        &[3.0],
        1e-11,
    );
}

#[test]
fn a_null_space_that_turns_full_circle() {
    let system = equations(
        "var x, y, z
         let c = cos(7*t)
         let s = sin(7*t)
         (c*x + s*y)' + (c*y - s*x) + z = 1
         c*x + s*y + t*z = cos(t)
         z' + z - (c*x + s*y) = t",
    );
    assert_orders(
        &system,
        Method::Maerz,
        &Problem::default().with_guess([2.0, 0.0, 1.0]).with_start(Start::Guess),
        0.004,
    );
}

#[test]
fn the_first_term_solves_systems_in_moving_coordinates() {
    let mut random = fastrand::Rng::with_seed(3);
    for blocks in [vec![2, 1], vec![3]] {
        let planted = Kronecker { finite: 1, blocks }.plant_moving(&mut random);
        let (guess, eps) = ([0.3, -1.0, 0.5, 2.0], 1e-3);
        let regularization =
            Regularization::new(&planted.equations, 0.0..=0.2, Method::Maerz, eps).unwrap();
        let expansion = regularization.expand(&Problem::default().with_guess(guess), 0).unwrap();
        assert_near(&expansion.outer(0, 0.15).unwrap(), &planted.solution(0.0, &guess, 0.15), 1e-9);
    }
}

#[test]
fn each_corner_starts_a_layer() {
    let system =
        equations("var u, v, z\nu' = (1 + t)*v + z\nu = abs(t - 0.5) + sin(t)\nz' + z = u");
    let regularization = Regularization::new(&system, 0.0..=1.0, Method::Maerz, 0.005).unwrap();
    let expansion = regularization.expand(&Problem::default(), 3).unwrap();
    assert_near(&expansion.origins().collect::<Vec<_>>(), &[0.0, 0.5], 1e-14);
    let solution = solve(&regularization, &Problem::default(), &[0.0, 0.4, 0.5, 0.505, 0.52, 1.0]);
    assert!(distance(&solution, |t| expansion.sum(0.005, t).unwrap()) < 1e-7);
}

#[test]
fn growing_and_stiff_modes_cost_no_accuracy() {
    // u'' = 2500 u, beside a constraint of index 2.
    let system = equations("var u, v, y, w\nu' = v\nv' = 2500*u\ny' = w\ny = u");
    let regularization = Regularization::new(&system, 0.0..=1.0, Method::Maerz, 1e-5).unwrap();
    let ends = [Condition::at_start([(0, 1.0)], 1.0), Condition::at_end([(0, 1.0)], 1.0)];
    let expansion = regularization.expand(&Problem::default().with_conditions(ends), 1).unwrap();
    for t in [0.01, 0.5, 0.99f64] {
        assert_near(
            &expansion.outer(0, t).unwrap()[..1],
            &[(-50.0 * t).exp() + (50.0 * (t - 1.0)).exp()],
            1e-11,
        );
    }
    let lacking = Problem::default().with_conditions([Condition::at_end([(0, 1.0)], 1.0)]);
    assert!(matches!(regularization.expand(&lacking, 1), Err(RegularizeError::Undetermined)));
}

#[test]
fn the_integrator_and_the_transfer_agree() {
    let regularization =
        Regularization::new(&index_three(), 0.0..=1.0, Method::Maerz, 0.01).unwrap();
    let problem = Problem::default().with_guess([0.0, 1.0, 0.5, 2.0]);
    let options = Options::default().with_rtol(1e-9).with_atol(1e-9);
    let integrated = regularization.simulation(&problem, &options).unwrap().solve().unwrap();
    let expansion = regularization.expand(&problem, 6).unwrap();
    assert!(distance(&integrated, |t| expansion.sum(0.01, t).unwrap()) < 1e-6);

    let problem = Problem::default().with_conditions([Condition::periodic(3)]);
    let all = [problem.conditions.clone(), regularization.additional_conditions(&problem).unwrap()]
        .concat();
    let Model::Equations(system) = regularization.model() else {
        panic!("equations stay equations")
    };
    let outcome = tractable_transfer::solve(system, 0.0..=1.0, &all, &Default::default()).unwrap();
    let Outcome::Unique(transferred) = outcome else { panic!("there is one solution") };
    assert!(
        distance(&solve(&regularization, &problem, &times(0.01)), |t| transferred.at(t).unwrap())
            < 1e-4
    );
}

#[test]
fn a_small_eps_costs_only_rounding() {
    let turning = equations("var x, y\nx - t*y = sin(t)\nx' - t*y' = t^2");
    for (system, eps) in [(turning, 1e-6), (index_two(), 1e-7), (index_three(), 1e-4)] {
        let regularization = Regularization::new(&system, 0.0..=1.0, Method::Maerz, eps).unwrap();
        let problem = Problem::default().with_start(Start::Guess);
        let expansion = regularization.expand(&problem, 2).unwrap();
        let miss = distance(&solve(&regularization, &problem, &[0.01, 0.3, 1.0]), |t| {
            expansion.sum(eps, t).unwrap()
        });
        println!("eps {eps:e}: {miss:.1e}, rounding {:.1e}", regularization.rounding());
        assert!(miss < 3.0 * regularization.rounding(), "{miss}");
    }
}
