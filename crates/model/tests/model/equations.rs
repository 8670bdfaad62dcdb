//! Systems that are given as expressions.

use tractable_linalg::{DenseMatrix, SparseMatrix};
use tractable_model::{
    Dae, DaeSeries, Equations, Jacobians, Linearization, ModelError, Path, Piece, Point, Real,
    Scratch, Symbol,
};

use crate::assert_close;

#[track_caller]
fn assert_all_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    found.iter().zip(expected).for_each(|(&found, &expected)| assert_close(found, expected, 1e-13));
}

#[track_caller]
fn assert_matrix<const N: usize>(found: &SparseMatrix, rows: &[[f64; N]]) {
    assert_all_close(DenseMatrix::from(found).values(), DenseMatrix::from_rows(rows).values());
}

fn symbols<const N: usize>(rows: &[[Symbol; N]]) -> SparseMatrix<Symbol> {
    SparseMatrix::from_rows(rows)
}

fn residual(system: &Equations, at: Point) -> Vec<f64> {
    let mut residual = vec![0.0; system.order()];
    system.residual_into(at, &mut residual, &mut Scratch::default());
    residual
}

/// The residuals at `t` along functions with these values and slopes.
fn along(system: &Equations, t: f64, path: &[[f64; 2]]) -> Vec<f64> {
    let (path, mut residual) = (DenseMatrix::from_rows(path), DenseMatrix::zeros(path.len(), 1));
    system.residual_series_into(Path::new(t, &path), &mut residual, &mut Scratch::default());
    residual.values().to_vec()
}

fn is_proper(system: &Equations, t: f64) -> bool {
    let origin = DenseMatrix::zeros(system.order(), 0);
    Linearization::new(system, Path::new(t, &origin), 1, 1.0).unwrap().is_proper()
}

/// `y (t x²)' + sin x = 0, x y = exp(t)`.
fn nonlinear() -> Equations {
    let system = Equations::build(|system| {
        let (t, [x, y]) = (system.time(), system.unknowns(["x", "y"]));
        system.equation(y * (t * x * x).prime() + x.sin());
        system.named_equation("product", x * y - t.exp());
    });
    system.unwrap()
}

/// `(x + t y)' + y = t, t x + 2 y = 0`.
fn linear() -> Equations {
    let system = Equations::properly_stated(|t| {
        let [zero, one, two] = [0.0, 1.0, 2.0].map(Symbol::from);
        let b = symbols(&[[zero, one], [t, two]]);
        (Jacobians::new(symbols(&[[one], [zero]]), symbols(&[[one, t]]), b), vec![t, zero])
    });
    system.unwrap()
}

#[test]
fn values_and_jacobians_match_closed_forms() {
    let (system, mut scratch) = (nonlinear(), Scratch::default());
    assert!(system.equations().iter().eq(["equation 1", "product"]));
    let at = Point::new(2.0, &[3.0, 5.0], &[7.0]);
    assert_all_close(&residual(&system, at), &[35.0 + 3f64.sin(), 15.0 - 2f64.exp()]);
    let (mut charges, mut slopes, mut jacobians) = ([0.0], [0.0; 2], system.jacobian_patterns());
    system.charges_into(at, &mut charges, &mut scratch);
    assert_eq!(charges, [18.0]);
    system.jacobians_into(at, &mut jacobians, &mut scratch);
    assert_matrix(&jacobians.by_rates, &[[5.0], [0.0]]);
    assert_matrix(&jacobians.of_charges, &[[12.0, 0.0]]);
    assert_matrix(&jacobians.by_unknowns, &[[3f64.cos(), 7.0], [5.0, 3.0]]);
    assert_eq!(jacobians.values().count(), 6);
    assert!(system.time_slopes_into(at, &mut charges, &mut slopes));
    assert_all_close(&[charges[0], slopes[0], slopes[1]], &[9.0, 0.0, -2f64.exp()]);
}

#[test]
fn series_match_closed_forms() {
    // Along x = t and y = 1 + t², the charge is t³.
    let (system, mut scratch) = (nonlinear(), Scratch::default());
    let path = DenseMatrix::from_rows(&[[0.0, 1.0, 0.0], [1.0, 0.0, 1.0]]);
    let path = Path::new(0.0, &path);
    let (mut residuals, mut charges) = (DenseMatrix::zeros(2, 5), DenseMatrix::zeros(1, 5));
    system.residual_series_into(path, &mut residuals, &mut scratch);
    let expected = [[0.0, 1.0, 3.0, -1.0 / 6.0, 3.0], [-1.0, 0.0, -0.5, 5.0 / 6.0, -1.0 / 24.0]];
    assert_matrix(&(&residuals).into(), &expected);
    system.charge_series_into(path, &mut charges, &mut scratch);
    assert_eq!(charges.values(), [0.0, 0.0, 0.0, 1.0, 0.0]);

    let mut terms = vec![system.jacobian_patterns(); 3];
    system.jacobian_series_into(path, &mut terms, &mut scratch);
    assert_matrix(&terms[1].by_unknowns, &[[0.0, 0.0], [0.0, 1.0]]);
    assert_matrix(&terms[2].by_unknowns, &[[-0.5, 3.0], [1.0, 0.0]]);
    assert_matrix(&terms[2].by_rates, &[[1.0], [0.0]]);
    assert_matrix(&terms[2].of_charges, &[[2.0, 0.0]]);
}

#[test]
fn every_constructor_and_form_states_the_same_system() {
    let [zero, one, two] = [0.0, 1.0, 2.0].map(Symbol::from);
    let implicit = Equations::implicit(2, |t, rates, x| {
        vec![rates[0] + t * rates[1] + 2.0 * x[1] - t, t * x[0] + 2.0 * x[1]]
    });
    let standard = Equations::standard(|t| {
        (symbols(&[[one, t], [zero, zero]]), symbols(&[[zero, two], [t, two]]), vec![t, zero])
    });
    let quasilinear = Equations::quasilinear(2, |t, x| {
        (symbols(&[[one], [zero]]), vec![x[0] + t * x[1]], vec![x[1] - t, t * x[0] + 2.0 * x[1]])
    });
    let standard = standard.unwrap();
    let variants = [
        (linear(), true),
        (quasilinear.unwrap(), true),
        (standard.to_proper_form(1.0..=3.0).unwrap(), true),
        (implicit.unwrap(), false),
        (linear().to_standard_form(), false),
        (standard, false),
    ];
    for (system, proper) in variants {
        assert_all_close(&along(&system, 2.0, &[[3.0, 7.0], [5.0, 11.0]]), &[37.0, 16.0]);
        assert_eq!((is_proper(&system, 2.0), system.form().linear), (proper, true));
    }
    let path = [[3.0, 7.0], [5.0, 11.0]];
    assert_close(along(&nonlinear().to_standard_form(), 2.0, &path)[0], 465.0 + 3f64.sin(), 1e-14);

    let wrong = Equations::standard(|t| (symbols(&[[t]]), symbols(&[[t]]), Vec::new()));
    assert!(matches!(wrong, Err(ModelError::Count { found: 0, expected: 1, .. })));
    let wrong = Equations::quasilinear(1, |t, x| (symbols(&[[t, t]]), x.to_vec(), x.to_vec()));
    assert!(matches!(wrong, Err(ModelError::Shape { .. })));
}

#[test]
fn conversions_match_closed_forms() {
    let path = [[3.0, 7.0], [5.0, 11.0]];
    // With x = t u, y = v: (t u + t v)' + v - t and t² u + 2 v.
    let changed = linear().change_variables(|t, y| vec![t * y[0], y[1]]).unwrap();
    assert_all_close(&along(&changed, 2.0, &path), &[47.0, 22.0]);
    let scaled = linear().scale_equations(|t| symbols(&[[0.0.into(), t], [t, t]])).unwrap();
    assert_all_close(&along(&scaled, 2.0, &path), &[32.0, 106.0]);
    // -(1, t)ᵀ λ₁' + (t λ₂, λ₁ + 2 λ₂).
    assert_all_close(&along(&linear().adjoint().unwrap(), 2.0, &path), &[3.0, -1.0]);
    // Along (t, 1): (2 t² u)' + cos(t) u + 3 t² v and u + t v.
    let linearized = nonlinear().linearize_along(|t| vec![t, 1.0.into()]).unwrap();
    assert_all_close(&along(&linearized, 2.0, &path), &[140.0 + 3.0 * 2f64.cos(), 13.0]);

    assert!(matches!(nonlinear().adjoint(), Err(ModelError::NotLinear { .. })));
    assert!(matches!(nonlinear().to_proper_form(0.0..=1.0), Err(ModelError::NotLinear { .. })));
    assert!(linear().change_variables(|_, y| vec![y[0]]).is_err());
    assert!(linear().linearize_along(|t| vec![t]).is_err());
}

#[test]
fn a_constant_system_becomes_matrices_and_sources() {
    let system = Equations::build(|system| {
        let (t, [x, y]) = (system.time(), system.unknowns(["x", "y"]));
        system.equation(3.0 * (x + 2.0 * y + 1.0).prime() - y / 4.0);
        system.named_equation("source", x - t.sin() - 2.0);
    });
    let system = system.unwrap().to_linear_system().unwrap();
    assert_matrix(system.pencil().leading(), &[[3.0, 6.0], [0.0, 0.0]]);
    assert_matrix(system.pencil().trailing(), &[[0.0, -0.25], [1.0, 0.0]]);
    assert_matrix(system.input_matrix(), &[[0.0], [1.0]]);
    assert_eq!((&system.inputs()[0].name[..], &system.unknowns()[1]), ("source", "y"));
    assert_close(system.inputs()[0].waveform.value(1.0), 2.0 + 1f64.sin(), 1e-15);
    assert!(linear().to_linear_system().is_none());
}

#[test]
fn linearity_and_constancy_are_found_out() {
    type Case = (fn(Symbol, Symbol) -> Symbol, bool, bool);
    let cases: [Case; 11] = [
        (|t, x| x.prime() + 2.0 * (x - t.sin()) / 3.0, true, true),
        (|t, x| x.prime() + x.powf(1.0) + t.abs(), true, true),
        (|t, x| x.prime().prime() + x + (t * t).prime(), true, true),
        (|t, x| x.prime() + t * x, true, false),
        (|t, x| (t * x).prime(), true, false),
        (|t, x| t.if_positive(x, -x), true, false),
        (|_, x| x.prime() * x, false, false),
        (|_, x| (x * x).prime(), false, false),
        (|_, x| x.prime() + x.abs(), false, false),
        (|_, x| x.prime() + x.floor(), false, false),
        (|_, x| x + x.prime().if_positive(1.0.into(), 0.0.into()), false, false),
    ];
    for (k, (residual, linear, constant)) in cases.into_iter().enumerate() {
        let form = Equations::implicit(1, |t, _, x| vec![residual(t, x[0])]).unwrap().form();
        assert_eq!((form.linear, form.is_constant()), (linear, constant), "case {k}");
    }
}

#[test]
fn a_derivative_that_is_differentiated_becomes_an_unknown_everywhere() {
    let system =
        Equations::implicit(1, |t, rates, x| vec![(t * rates[0]).prime() + rates[0] * x[0]]);
    let system = system.unwrap();
    assert!(system.unknowns().iter().eq(["x1", "x1'"]));
    assert_all_close(&along(&system, 2.0, &[[3.0, 7.0], [5.0, 11.0]]), &[42.0, 2.0]);
}

#[test]
fn a_piece_continues_past_its_switch() {
    let system = Equations::implicit(1, |t, _, x| vec![x[0].abs() + 10.0 * t.floor()]).unwrap();
    let (mut scratch, mut piece) = (Scratch::default(), Piece::default());
    piece.switches = vec![0.0; system.switch_count()];
    system.switches_into(Point::new(1.5, &[2.0], &[]), &mut piece.switches, &mut scratch);
    let mut ended = |t, x| {
        let mut margins = [0.0; 2];
        system.switch_margins_into(Point::new(t, &[x], &[]).on(&piece), &mut margins, &mut scratch);
        margins.iter().filter(|&&margin| margin < 0.0).count()
    };
    assert_eq!(
        [ended(1.9, 0.1), ended(2.1, 0.1), ended(1.1, -0.1), ended(0.9, -0.1)],
        [0, 1, 1, 2]
    );
    let beyond = Point::new(2.5, &[-3.0], &[]);
    assert_eq!([residual(&system, beyond), residual(&system, beyond.on(&piece))], [[23.0], [7.0]]);

    let (path, mut series) = (DenseMatrix::from_rows(&[[0.0, -1.0]]), DenseMatrix::zeros(1, 2));
    for (path, slope) in [(Path::new(1.5, &path), 1.0), (Path::new(1.5, &path).on(&piece), -1.0)] {
        system.residual_series_into(path, &mut series, &mut scratch);
        assert_eq!(series.values(), [10.0, slope]);
    }
}

#[test]
fn a_wrong_count_names_what_is_left_over() {
    let message = |order, f: fn(&[Symbol]) -> Vec<Symbol>| {
        Equations::implicit(order, |_, _, x| f(x)).unwrap_err().to_string()
    };
    assert_eq!(
        message(2, |x| vec![x[0].prime()]),
        "1 equation for 2 unknowns: no equation is left for x2"
    );
    assert!(message(3, |x| vec![x[0], x[0] + x[1] * x[2]]).ends_with("equations hold x2 and x3"));
    assert!(message(1, |x| vec![x[0], 1.0.into()]).ends_with("no unknown is left for equation 2"));
    let twice = message(2, |x| vec![x[0], x[0] + x[1], x[0].prime()]);
    assert!(twice.ends_with("too few unknowns stand in equation 1 and equation 3"), "{twice}");
}

#[test]
fn an_undefined_coefficient_names_its_equation() {
    let system = Equations::implicit(2, |t, _, x| vec![x[0], (t.ln() * x[1]).prime()]).unwrap();
    let error = Linearization::new(&system, Path::new(-1.0, &DenseMatrix::zeros(2, 0)), 1, 1.0);
    assert_eq!(error.err(), Some(ModelError::Undefined { equation: "equation 2".into(), t: -1.0 }));
}

#[test]
fn a_sum_of_a_hundred_thousand_terms_is_built() {
    // Work that grows with the square of the length would not end.
    let order = 100_000;
    let system = Equations::implicit(order, |_, rates, x| {
        let sum = x.iter().zip(1..).map(|(&x, k)| f64::from(k) * x * x).sum();
        [sum].into_iter().chain(rates[1..].iter().copied()).collect()
    });
    let (system, ones) = (system.unwrap(), vec![1.0; order]);
    let (at, mut jacobians) = (Point::new(0.0, &ones, &ones[1..]), system.jacobian_patterns());
    system.jacobians_into(at, &mut jacobians, &mut Scratch::default());
    assert_eq!(residual(&system, at)[0], 5_000_050_000.0);
    assert!(jacobians.by_unknowns.values().iter().zip(1..).all(|(&b, k)| b == f64::from(2 * k)));
}
