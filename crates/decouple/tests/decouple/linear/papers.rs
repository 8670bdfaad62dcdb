//! The papers' examples, with solutions in closed form.

use tractable_chain::{ChainError, ProjectorChoice, ProjectorOptions, ProjectorRequest};
use tractable_decouple::{
    ConditionFault, Constraints, Coupling, DecoupleError, IndexReduction, InherentOde,
    LocalDecoupling, ReductionOptions, source_derivatives,
};
use tractable_linalg::{DenseMatrix, MatrixSeries, Operator, SparseMatrix};
use tractable_model::{Equations, Real, Symbol};
use tractable_problems::papers::{self, homogeneous};

use super::{assert_near, assert_rows, at};

fn decouple(
    system: &Equations,
    t: f64,
    coupling: Coupling,
    choice: ProjectorChoice,
) -> LocalDecoupling {
    let options = ProjectorOptions::default().with_choice(choice);
    at(system, t, |along| LocalDecoupling::new(system, along, coupling, &options)).unwrap()
}

fn constraints(system: &Equations, t: f64) -> Constraints {
    at(system, t, |along| Constraints::new(system, along, 1.0)).unwrap()
}

/// Every decoupling must rebuild `x` from the dynamic part of `guess`.
#[track_caller]
fn assert_rebuilds(system: &Equations, t: f64, guess: &[f64], x: &[f64]) {
    assert_near(&InherentOde::at(system, t, 1.0).unwrap().solution(guess), x, 1e-13);
    let q = at(system, t, |along| source_derivatives(system, along, 3)).unwrap();
    for coupling in [Coupling::Basic, Coupling::Fine, Coupling::Complete] {
        for choice in [ProjectorChoice::Pivoted, ProjectorChoice::WidelyOrthogonal] {
            let parts = decouple(system, t, coupling, choice);
            let u = parts.coordinates().value().apply(guess);
            assert_near(&parts.solution().value(&u, &q), x, 1e-13);
            for part in parts.algebraic_parts() {
                assert_near(&part.solved.value(&u, &q), &part.projector.value().apply(x), 1e-13);
            }
        }
    }
}

/// `(sin t, sin 2t, sin 3t, …)`.
fn sines(count: u8) -> impl Fn(Symbol) -> Vec<Symbol> {
    move |t| (1..=count).map(|k| (t * f64::from(k)).sin()).collect()
}

/// Derivative `k` of component `i` of the sines, counted from 1.
fn sine(i: u8, k: i32, t: f64) -> f64 {
    f64::from(i).powi(k) * (f64::from(i) * t + f64::from(k) * std::f64::consts::FRAC_PI_2).sin()
}

#[test]
fn hankes_example_is_solved_for_every_alpha() {
    for (alpha, t) in [(1.0, 0.0), (0.0, 0.4), (-1.0, 0.7), (-3.0, 1.5)] {
        let (system, q) = (papers::hanke_index_three(alpha, &sines(3)), |i, k| sine(i, k, t));
        let x2 = q(2, 0) - q(3, 1);
        assert_rebuilds(
            &system,
            t,
            &[7.0; 3],
            &[q(1, 0) - q(2, 1) + q(3, 2), x2, q(3, 0) - alpha * t * x2],
        );
        assert_eq!(constraints(&system, t).source_orders(), [0, 1, 2]);
    }
}

#[test]
fn maerz_examples_are_solved() {
    let (t, guess) = (0.3, [2.0, 5.0, 5.0, 5.0, 5.0]);
    let (system, q) = (papers::maerz_index_three(&sines(5)), |i, k| sine(i, k, t));
    let x = [2.0, q(2, 0) - q(3, 1) + q(4, 2), q(3, 0) - q(4, 1), q(4, 0), q(5, 0)];
    assert_rebuilds(&system, t, &guess, &x);
    let slope = InherentOde::at(&system, t, 1.0).unwrap().slope(&[2.0, 0.0, 0.0, 0.0, 0.0]);
    assert_near(&slope, &[q(1, 0) - 2.0, 0.0, 0.0, 0.0, 0.0], 1e-15);

    let system = papers::maerz_index_two(4.0, &sines(3));
    assert_rebuilds(&system, t, &guess[..3], &[2.0, q(2, 0) - q(3, 1), q(3, 0)]);
    let form = InherentOde::at(&system, t, 1.0).unwrap().form;
    assert_rows(&form.projector, &[[1.0, 0.0, 0.0], [0.0; 3], [0.0; 3]]);
    let minimal = form.state_space(&SparseMatrix::identity(3), None).unwrap();
    assert_rows(&minimal.matrix, &[[-4.0]]);
    assert_rows(&minimal.input_matrix, &[[1.0, 0.0, 0.0]]);
    assert_rows(&minimal.feedthrough[1], &[[0.0; 3], [0.0, 0.0, -1.0], [0.0; 3]]);
    assert!(form.state_space(&SparseMatrix::identity(3), Some(&[1])).is_err());
}

#[test]
fn the_circles_linearization_follows_its_family_of_solutions() {
    let (alpha, t) = (-1.0, 0.5);
    let circle = papers::maerz_circle(alpha);
    let linearized = circle.linearize_along(|t| {
        let x1 = (t * alpha).exp() * 0.6;
        vec![x1, (1.0 - x1 * x1).sqrt(), x1 * x1 * -alpha]
    });
    // The derivative of the solution by its constant.
    let (linearized, x1) = (linearized.unwrap(), 0.6 * f64::exp(alpha * t));
    let z = [x1, -x1 * x1 / (1.0 - x1 * x1).sqrt(), -2.0 * alpha * x1 * x1];
    assert_rebuilds(&linearized, t, &[z[0], z[1], 9.0], &z);
    let slope = InherentOde::at(&linearized, t, 1.0).unwrap().slope(&z);
    assert_near(&[slope[0], slope[2]], &[alpha * z[0], 2.0 * alpha * z[2]], 1e-13);
    assert!(matches!(InherentOde::at(&circle, t, 1.0), Err(DecoupleError::Model(_))));
}

#[test]
fn a_moving_kernel_moves_the_canonical_projector() {
    let (system, t) = (papers::moving_kernel(&homogeneous), 0.8);
    let canonical = [[0.0; 3], [-t, 1.0, 0.0], [t, -1.0, 0.0]];
    let ode = InherentOde::at(&system, t, 1.0).unwrap();
    assert_rows(&ode.form.projector, &canonical);
    assert_rows(&ode.form.projector_slope, &[[0.0; 3], [-1.0, 0.0, 0.0], [1.0, 0.0, 0.0]]);
    assert_near(&ode.slope(&[0.0, 1.0, -1.0]), &[0.0, t, -t], 1e-14);
    assert_rebuilds(&system, t, &[1.0, 1.0 + t, 4.0], &[0.0, 1.0, -1.0]);
    let complete = decouple(&system, t, Coupling::Complete, ProjectorChoice::Pivoted);
    assert_rows(complete.chain().levels()[2].product.value(), &canonical);
}

#[test]
fn causality_is_not_misled_by_admissible_projectors() {
    let system = papers::maerz_index_three(&homogeneous);
    let trap = |request: &ProjectorRequest| {
        let entries: &[_] = match request.level {
            0 => &[(1, 1, 1.0), (4, 4, 1.0)],
            1 => &[(2, 2, 1.0), (1, 2, -1.0)],
            _ => &[(1, 3, 1.0), (2, 3, -1.0), (3, 3, 1.0), (1, 0, 1.0), (2, 0, -1.0), (3, 0, 1.0)],
        };
        Some(MatrixSeries::constant((&SparseMatrix::summed(5, 5, entries)).into(), request.terms))
    };
    let choice = ProjectorChoice::Own(&trap);
    let basic = decouple(&system, 0.0, Coupling::Basic, choice);
    // With these projectors no L_i sees the first input, although it is differentiated.
    let (sly, harmless) = ([-1.0, 0.0, 1.0, 0.0, 0.0], [1.0, 0.0, 0.0, 0.0, 0.0]);
    let seen = |c: &[f64]| {
        let parts = basic.algebraic_parts()[1..].iter();
        parts.flat_map(|part| part.gain.value().apply(c)).any(|value| value != 0.0)
    };
    assert!(!seen(&sly) && seen(&harmless) && basic.causality_projector().is_none());

    for coupling in [Coupling::Fine, Coupling::Complete] {
        let test = decouple(&system, 0.0, coupling, choice).causality_projector().unwrap();
        assert_near(&test.value().apply(&harmless), &[0.0; 5], 1e-14);
        assert_near(&test.value().apply(&sly), &[0.0, 0.0, 1.0, 0.0, 0.0], 1e-14);
    }
    let inputs = SparseMatrix::from_rows(&[sly, harmless]).transpose();
    assert_eq!(constraints(&system, 0.0).input_orders(&[inputs]), [1, 0]);
    assert_eq!(constraints(&system, 0.0).source_orders(), [0, 0, 1, 2, 0]);
}

#[test]
fn the_reduction_table_of_example_three_is_reproduced() {
    let system = papers::hanke_index_three(-1.0, &|t| vec![0.0.into(), 0.0.into(), t * t * t]);
    let rows = [[0.0, 0.0, 1.0], [0.0, -1.0, 1.0], [1.0, -2.0, 1.0]];
    let reduce = |t, rows: [[f64; 3]; 3]| {
        let own = |l: usize, terms| {
            Some(MatrixSeries::constant(
                DenseMatrix::from_rows(&[[0.0; 3], [0.0; 3], rows[l]]),
                terms,
            ))
        };
        let mut options = ReductionOptions::default();
        options.projectors = Some(&own);
        at(&system, t, |along| IndexReduction::new(&system, along, &options))
    };
    for t in [0.0, 0.7] {
        assert_rebuilds(&system, t, &[1.0; 3], &[6.0 * t, -3.0 * t * t, -2.0 * t * t * t]);
        let q = at(&system, t, |along| source_derivatives(&system, along, 4)).unwrap();
        let cubic = |[a, b, c]: [f64; 3]| ((t + a) * t + b) * t + c;
        let table = [
            ([0.0, -t, 1.0], [0.0; 3], [0.0, -t, 1.0], -t - 1.0, [3.0, 0.0, 0.0]),
            (
                [0.0, -t - 1.0, 1.0],
                [3.0, 0.0, 0.0],
                [0.0, -2.0 * t - 1.0, 2.0],
                -t - 2.0,
                [6.0, 6.0, 0.0],
            ),
            (
                [1.0, -t - 2.0, 1.0],
                [6.0, 6.0, 0.0],
                [1.0, -3.0 * t - 3.0, 3.0],
                -t - 3.0,
                [9.0, 18.0, 6.0],
            ),
        ];
        let reduction = reduce(t, rows).unwrap();
        assert_eq!(reduction.systems().len(), 4);
        for (pair, (left, right, a, b, source)) in reduction.systems().windows(2).zip(table) {
            let third = |matrix: &SparseMatrix| [0, 1, 2].map(|j| matrix.get(2, j));
            let (old, new) = (&pair[0], &pair[1]);
            let scale = old.constraints.get(0, 2);
            assert_near(&[0, 1, 2].map(|j| old.constraints.get(0, j) / scale), &left, 1e-14);
            assert_near(&[old.constraint_values(&q)[0] / scale], &[cubic(right)], 1e-14);
            assert_near(&third(&new.leading), &a, 1e-14);
            assert_near(&third(&new.trailing), &[0.0, b, 1.0], 1e-14);
            assert_near(&new.source(&q), &[0.0, 0.0, cubic(source)], 1e-14);
        }
    }
    for wrong in [[0.0, 0.0, 1.0], [0.0, -2.0, 2.0], [0.0; 3], [f64::NAN; 3]] {
        let error = reduce(0.7, [rows[0], wrong, rows[2]]).unwrap_err();
        assert!(matches!(error, DecoupleError::Chain(ChainError::Projector { level: 1, .. })));
    }
}

#[test]
fn conditions_are_judged_with_reasons() {
    use ConditionFault::{Determined, NotFree, TooFew, TooMany};
    let system = papers::moving_kernel(&homogeneous);
    let (start, end) = (constraints(&system, 0.0), constraints(&system, 2.0));
    let check = |rows: &[[f64; 3]]| end.check_initial(&SparseMatrix::from_rows(rows)).unwrap();
    let touching = |condition, j| NotFree { condition, unknowns: vec![j] };
    assert_eq!(check(&[[-2.0, 1.0, 0.0]]), []);
    assert_eq!(check(&[[0.0, 1.0, 0.0]]), [touching(0, 1)]);
    let fixed = [
        TooFew { independent: 0, free: 1 },
        Determined { condition: 0, others: vec![] },
        touching(0, 0),
    ];
    assert_eq!(check(&[[1.0, 0.0, 0.0]]), fixed);
    let twice = check(&[[-2.0, 1.0, 0.0], [4.0, -2.0, 0.0]]);
    assert_eq!(twice[0], TooMany { stated: 2, free: 1 });
    assert!(matches!(&twice[1..], [Determined { others, .. }] if others.len() == 1));
    assert_eq!(end.check_initial(&SparseMatrix::zeros(0, 3)).unwrap(), fixed[..1]);
    assert!(end.check_initial(&SparseMatrix::zeros(1, 2)).is_err());
    assert_eq!(
        fixed[1].to_string(),
        "condition 1 prescribes what is already determined by the equations"
    );

    let [plain, tilted] =
        [[0.0, 1.0, 0.0], [-2.0, 1.0, 0.0]].map(|row| SparseMatrix::from_rows(&[row]));
    assert_eq!(start.check_boundary(&plain, &end, &tilted).unwrap(), []);
    assert_eq!(start.check_boundary(&plain, &end, &plain).unwrap(), [touching(0, 1)]);
}

#[test]
fn only_a_needed_derivative_of_the_source_may_be_missing() {
    let rough = |i: usize| {
        papers::maerz_index_two(1.0, &|t| {
            (0..3).map(|k| if k == i { t.sqrt() } else { t }).collect()
        })
    };
    assert_eq!(InherentOde::at(&rough(1), 0.0, 1.0).unwrap().offset, [0.0, -1.0, 0.0]);
    assert!(matches!(
        InherentOde::at(&rough(2), 0.0, 1.0),
        Err(DecoupleError::Input { order: 1, .. })
    ));
    assert!(InherentOde::at(&papers::griepentrog_one(&homogeneous), 1.0, 2.0).is_err());
}
