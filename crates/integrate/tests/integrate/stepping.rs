//! The interface for simulators: stops, events, checkpoints, solvers and allocation.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tractable_chain::Chain;
use tractable_decouple::Decoupling;
use tractable_integrate::{
    Formulation, Integrator, LinearSolver, LinearStepper, Method, Options, Output, Stepper, Stop,
    simulate,
};
use tractable_linalg::{DenseMatrix, Factor};
use tractable_problems::{equations, test_set};

use crate::general::{BDF, errors, largest, tolerance};

const METHODS: [Method; 2] = [BDF, Method::Radau { stages: 5 }];

/// A stepper of each kind for `x' = y, y = cos t - x`, from `x = 1/2`.
fn steppers() -> Vec<Box<dyn Stepper>> {
    let system = equations("var x, y\nx' = y\ny = cos(t) - x");
    let (linear, options) =
        (system.to_linear_system().unwrap(), tolerance(1e-10).with_guess([0.5, 0.0]));
    let decoupling = Decoupling::new(&Chain::new(linear.pencil())).unwrap();
    let mut steppers: Vec<Box<dyn Stepper>> =
        vec![Box::new(LinearStepper::new(&linear, &decoupling, 0.0..=9.0, &options).unwrap())];
    for (method, formulation) in [
        (METHODS[0], Formulation::Direct),
        (METHODS[1], Formulation::Direct),
        (METHODS[1], Formulation::Inherent),
    ] {
        let options = options.clone().with_method(method).with_formulation(formulation);
        steppers.push(Box::new(
            Integrator::new(Arc::new(system.clone()), 0.0..=9.0, &options).unwrap(),
        ));
    }
    steppers
}

fn run_to(stepper: &mut dyn Stepper, t: f64) {
    stepper.stop_at(t);
    while stepper.step().unwrap() != Stop::Time {}
    assert_eq!(stepper.time(), t);
}

#[test]
fn every_stepper_stops_interpolates_and_goes_back() {
    let exact = |t: f64| 0.5 * (t.sin() + t.cos());
    for mut stepper in steppers() {
        let choice = stepper.choice();
        run_to(&mut *stepper, 1.7);
        let mut saved = stepper.checkpoint();
        stepper.step().unwrap();
        let (middle, mut value) = (0.5 * (1.7 + stepper.time()), [0.0]);
        stepper.interpolate_into(middle, &[0], &mut value);
        assert!((value[0] - exact(middle)).abs() < 1e-8, "{choice}");
        while stepper.step().unwrap() != Stop::End {}
        assert!(
            stepper.time() == 9.0 && (stepper.state()[0] - exact(9.0)).abs() < 1e-8,
            "{choice}"
        );

        saved.state[0] += 1.0;
        stepper.restore(&saved).unwrap();
        assert!((stepper.state()[1] - (1.7f64.cos() - saved.state[0])).abs() < 1e-14, "{choice}");
        run_to(&mut *stepper, 2.7);
        assert!((stepper.state()[0] - exact(2.7) - (-1f64).exp()).abs() < 1e-8, "{choice}");
    }
}

#[test]
fn a_state_stays_continuous_while_an_algebraic_unknown_jumps() {
    let system = equations("var x, y\nx' = y\ny = sign(sin(pi*t/0.3))*sin(t)");
    let exact = |t: f64| {
        let (count, sign) = ((t / 0.3 + 1e-9).floor(), |k: f64| 1.0 - 2.0 * (k % 2.0));
        let piece = |k: f64| sign(k) * ((0.3 * k).cos() - (0.3 * (k + 1.0)).min(t).cos());
        vec![(0..=count as u32).map(|k| piece(k.into())).sum(), sign(count) * t.sin()]
    };
    for method in [Method::Automatic, METHODS[0], METHODS[1]] {
        let options = tolerance(1e-9).with_method(method).with_output(Output::Points(301));
        let solution = simulate(
            &system,
            0.0..=30.0 - 0.1,
            &options.with_output(Output::Every { first: 0.0, step: 0.1 }),
        )
        .unwrap();
        assert!(
            largest(errors(&solution, exact)) < 1e-7,
            "{method:?}: {:?}",
            errors(&solution, exact)
        );
        assert_eq!(solution.stats.events + solution.stats.corners, 99, "{method:?}");
    }
}

#[test]
fn a_switch_on_the_state_is_located_and_may_change_the_index() {
    // A capacitor charges until an ideal clamp holds it at 1, which makes the index 2.
    let clamped = equations("var v, i\nv' = 2 - v - i\nmin(i, 1 - v) = 0");
    // A spring that acts only when compressed: half a period of a sine, then free flight.
    let bouncing = equations("var x, v\nx' = v\nv' = -min(x, 0)");
    for method in METHODS {
        let options = tolerance(1e-10).with_method(method);
        let solution = simulate(&clamped, 0.0..=2.0, &options).unwrap();
        let exact =
            |t: f64| if t < 2f64.ln() { vec![2.0 - 2.0 * (-t).exp(), 0.0] } else { vec![1.0, 1.0] };
        assert!(largest(errors(&solution, exact)) < 1e-8, "{method:?}");

        let solution = simulate(&bouncing, 0.0..=6.0, &options.with_guess([1.0, -1.0])).unwrap();
        let exit = 1.0 + std::f64::consts::PI;
        let exact = |t: f64| {
            vec![if t < 1.0 {
                1.0 - t
            } else if t < exit {
                (1.0 - t).sin()
            } else {
                t - exit
            }]
        };
        assert!(
            largest(errors(&solution, exact)) < 1e-7 && solution.stats.events == 2,
            "{method:?}"
        );
    }
}

#[test]
fn a_solver_of_the_users_own_does_all_the_factoring() {
    let (calls, system) = (Arc::new(AtomicUsize::new(0)), equations("var x, y\nx' = -y\ny = x^2"));
    let (mut options, counter) = (tolerance(1e-8).with_guess([1.0, 0.0]), Arc::clone(&calls));
    options.solver = LinearSolver::new(move |matrix| {
        counter.fetch_add(1, Ordering::Relaxed);
        Ok(Box::new(DenseMatrix::from(matrix).factor()?))
    });
    let solution = simulate(&system, 0.0..=1.0, &options).unwrap();
    assert!(
        calls.load(Ordering::Relaxed) >= 3
            && largest(errors(&solution, |t| vec![1.0 / (1.0 + t)])) < 1e-8
    );
}

#[test]
fn steps_do_not_allocate() {
    let file = test_set::transistor_amplifier().file;
    for method in METHODS {
        let options = Options::default().with_fixed(file.initial_values()).with_method(method);
        let mut stepper =
            Integrator::new(Arc::new(file.equations().clone()), 0.0..=0.2, &options).unwrap();
        run_to(&mut stepper, 0.02);
        let counts = allocation_counter::measure(|| run_to(&mut stepper, 0.1));
        assert!(counts.count_total == 0 && stepper.stats().steps > 100, "{method:?}: {counts:?}");
    }
}
