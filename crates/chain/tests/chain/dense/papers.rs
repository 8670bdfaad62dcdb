//! The matrices that the papers print, as corrected in docs/methods.md.

use tractable_chain::{
    ChainError, PencilChain, PencilRule, ProjectorChain, ProjectorChoice, ProjectorOptions,
    ProjectorRequest,
};
use tractable_linalg::{DenseMatrix, MatrixSeries, SparseMatrix};
use tractable_model::{Dae, Equations, Linearization, Path, Real, Symbol};
use tractable_problems::matrix;
use tractable_problems::papers::{self, homogeneous};

use super::{assert_same, assert_zero, pivots};

const T: f64 = 0.7;

/// The series at `t` of a square matrix function.
fn series_at(t: f64, function: impl FnOnce(Symbol) -> SparseMatrix<Symbol>) -> MatrixSeries {
    let system = Equations::standard(|t| {
        let b = function(t);
        let order = b.rows();
        (SparseMatrix::zeros(order, order), b, vec![0.0.into(); order])
    });
    let system = system.unwrap();
    let origin = DenseMatrix::zeros(system.order(), 0);
    let terms = Linearization::new(&system, Path::new(t, &origin), 8, 1.0).unwrap().into_terms();
    let dense = terms.iter().map(|term| (&term.by_unknowns.map(|entry| entry.value())).into());
    MatrixSeries::new(dense.collect())
}

fn series(function: impl FnOnce(Symbol) -> SparseMatrix<Symbol>) -> MatrixSeries {
    series_at(T, function)
}

/// A sum of matrices `Eᵢⱼ`, each written as the number `ij` with its sign.
fn units(order: usize, places: &[i32]) -> MatrixSeries {
    let mut sum = DenseMatrix::zeros(order, order);
    for place in places {
        let digits = place.unsigned_abs() as usize;
        sum[(digits / 10 - 1, digits % 10 - 1)] += f64::from(place.signum());
    }
    MatrixSeries::constant(sum, 8)
}

fn still(matrix: &DenseMatrix) -> MatrixSeries {
    MatrixSeries::constant(matrix.clone(), 1)
}

#[track_caller]
fn assert_determinant(matrix: &DenseMatrix, expected: f64) {
    assert!((pivots(matrix).1 - expected).abs() < 1e-12, "{:?}", pivots(matrix));
}

/// März's chain and Hanke's along a path, with the given projectors.
fn chains_along(
    system: &Equations,
    path: &DenseMatrix,
    projectors: &[&MatrixSeries],
) -> Result<[ProjectorChain; 2], ChainError> {
    let own = |request: &ProjectorRequest| projectors.get(request.level).copied().cloned();
    let options = ProjectorOptions::default().with_terms(2).with_choice(ProjectorChoice::Own(&own));
    let along = Path::new(T, path);
    Ok([
        ProjectorChain::new(system, along, &options)?,
        ProjectorChain::hanke(system, along, &options)?,
    ])
}

fn chains(system: &Equations, projectors: &[&MatrixSeries]) -> [ProjectorChain; 2] {
    chains_along(system, &DenseMatrix::zeros(system.order(), 0), projectors).unwrap()
}

fn pencil_chain(
    system: &Equations,
    t: f64,
    rule: PencilRule,
    projectors: &[&MatrixSeries],
) -> PencilChain {
    let own = |request: &ProjectorRequest| projectors.get(request.level).copied().cloned();
    let options = ProjectorOptions::default().with_choice(ProjectorChoice::Own(&own));
    let origin = DenseMatrix::zeros(system.order(), 0);
    PencilChain::local(system, Path::new(t, &origin), rule, 6, &options).unwrap()
}

#[test]
fn hankes_example_of_index_three() {
    for a in [1.0, 0.0, -1.0, -3.0] {
        let system = papers::hanke_index_three(a, &homogeneous);
        let q1 = series(|t| matrix![0., -1., 0.; 0., 1., 0.; 0., -a * t, 0.]);
        let q2 = series(|t| {
            let at = a * t;
            matrix![0., at, 1.; 0., -at, -1.; 0., at * (1. + at), 1. + at]
        });
        let last_row = series(|t| matrix![0., 0., 0.; 0., 0., 0.; 0., a * t, 1.]);
        for chain in chains(&system, &[&units(3, &[11]), &q1, &q2]) {
            let [l0, l1, l2, l3] = chain.levels() else { panic!("the index is 3") };
            assert_same(&l0.product, &units(3, &[22, 33]));
            assert_same(&l1.leading, &series(|t| matrix![1., 1., 0.; 0., a * t, 1.; 0., 0., 0.]));
            assert_same(
                &(&l0.trailing * &l0.product),
                &series(|t| matrix![0., 0., 0.; 0., 1. + a, 0.; 0., a * t, 1.]),
            );
            assert_same(&l1.trailing, &series(|t| matrix![0., 0., 0.; 0., 1., 0.; 0., a * t, 1.]));
            assert_same(
                &l2.leading,
                &series(|t| matrix![1., 1., 0.; 0., 1. + a * t, 1.; 0., 0., 0.]),
            );
            assert_same(
                &(&l0.product * &q1),
                &series(|t| matrix![0., 0., 0.; 0., 1., 0.; 0., -a * t, 0.]),
            );
            for found in [&l1.product, &l2.trailing, &(&l1.product * &q2)] {
                assert_same(found, &last_row);
            }
            assert_zero(&l2.product);
            assert_same(
                &l3.leading,
                &series(|t| matrix![1., 1., 0.; 0., 1. + a * t, 1.; 0., a * t, 1.]),
            );
            assert_determinant(l3.leading.value(), 1.0);
            assert_same(&(&(&q2 * &l3.leading.inverse().unwrap()) * &l2.trailing), &q2);
        }
    }
}

#[test]
fn hankes_example_against_pencil_regularization() {
    let q = series(|t| matrix![0., t; 0., 1.]);
    let q1 = series(|t| matrix![1. - t, t * (t - 1.); -1., t]);
    for chain in chains(&papers::hanke_singular_pencil(&homogeneous), &[&q, &q1]) {
        assert!(chain.is_restated());
        assert_same(chain.of_charges(), &q.complement());
        assert_same(&chain.levels()[1].leading, &series(|t| matrix![0., 0.; 1., 1. - t]));
        assert_same(
            &chain.plain_second_matrix().unwrap(),
            &series(|t| matrix![1., -t; 1., 1. - t]),
        );
        assert_determinant(chain.levels()[2].leading.value(), 1.0);
    }
}

#[test]
fn abramovs_example() {
    let options = ProjectorOptions::default().with_choice(ProjectorChoice::WidelyOrthogonal);
    let (system, origin) = (papers::abramov(&homogeneous), DenseMatrix::zeros(2, 0));
    let chain =
        ProjectorChain::new(&system, Path::new(T, &origin), &options.with_terms(4)).unwrap();
    let [l0, l1] = chain.levels() else { panic!("the index is 1") };
    let p = series(|t| {
        let (c, s) = (t.cos(), t.sin());
        matrix![c * c, c * s; c * s, s * s]
    });
    assert_same(&l0.product, &p);
    assert_same(&(&p * &l0.constrained), &l0.constrained);

    // Balla and März take G = A + B Q with the B of the standard form.
    let b = &l0.trailing + &(&l0.leading * &p.derivative());
    let g = &l0.leading + &(&b * &l0.projector);
    assert_same(&g, &series(|t| matrix![t.cos(), t.sin(); -t.sin(), t.cos()]));
    assert_determinant(l1.leading.value(), 1.0);
    let solved = &g.inverse().unwrap() * &b;
    assert_zero(&(&p * &solved));
    assert_same(&(&l0.projector * &solved).complement(), &p);
    let r = series(|t| {
        let (c, s) = (t.cos(), t.sin());
        matrix![c * s, s * s; -c * c, -c * s]
    });
    assert_same(&-&(&l0.product.derivative() * &p), &r);

    // The adjoint's canonical projector is the corrected one, with B - A' in the place of B.
    let [adjoint, _] = chains(&system.adjoint().unwrap(), &[]);
    let [l0, l1] = adjoint.levels() else { panic!("the index is 1") };
    let drift = adjoint.by_rates() * &adjoint.of_charges().derivative();
    let standard = &l0.trailing + &drift;
    let canonical = &(&l0.projector * &l1.leading.inverse().unwrap()) * &standard;
    assert_same(&canonical.complement(), &units(2, &[11, 21]));
}

#[test]
fn maerzs_example_of_index_three_and_its_trap() {
    let system = papers::maerz_index_three(&homogeneous);
    let [q0, q1, q2] = [&[22, 55][..], &[33, -23], &[24, -34, 44]].map(|places| units(5, places));
    let causality = |chain: &ProjectorChain| {
        let [_, l1, l2, l3] = chain.levels() else { panic!("the index is 3") };
        let inner = (&l1.projector.complement() * &l2.projector.complement()).complement();
        &(&l3.leading * &inner) * &l3.leading.inverse().unwrap()
    };
    let [chain, _] = chains(&system, &[&q0, &q1, &q2]);
    let (levels, entries) = (chain.levels(), [11, 23, 34, 22, 55, 33, 44]);
    for (level, count) in levels.iter().zip([3, 5, 6, 7]) {
        assert_same(&level.leading, &units(5, &entries[..count]));
    }
    assert_same(&(&levels[0].product * &q1), &units(5, &[33]));
    assert_same(&(&levels[1].product * &q2), &units(5, &[44]));
    assert_same(&levels[2].product, &units(5, &[11]));
    assert_same(&causality(&chain), &units(5, &[33, 44]));

    let [chain, _] = chains(&system, &[&q0, &q1, &(&q2 + &units(5, &[21, -31, 41]))]);
    assert_same(&causality(&chain), &units(5, &[31, 33, 44]));
}

#[test]
fn maerzs_motion_on_a_circle() {
    let point = |t: Symbol| {
        let x1 = 0.6 * (-t).exp();
        (x1, (1.0 - x1 * x1).sqrt())
    };
    let path = series(|t| {
        let (x1, x2) = point(t);
        matrix![x1, 0., 0.; x2, 0., 0.; x1 * x1, 0., 0.]
    });
    let path = DenseMatrix::from_fn(3, 8, |i, k| path.terms()[k][(i, 0)]);
    let q1 = series(|t| {
        let (x1, x2) = point(t);
        matrix![0., 0., 0.; x1 / x2, 1., 0.; x1, x2, 0.]
    });
    for chain in chains_along(&papers::maerz_circle(-1.0), &path, &[&units(3, &[33]), &q1]).unwrap()
    {
        let g1 = series(|t| matrix![1., 0., 0.; 0., 1., -1. / point(t).1; 0., 0., 0.]);
        assert_same(&chain.levels()[1].leading, &g1);
        assert_determinant(chain.plain_second_matrix().unwrap().value(), 2.0);
        assert_determinant(chain.levels()[2].leading.value(), 2.0);
    }
}

/// `(I - Q Q₁ (P Q₁)' - Q P₁ G₂⁻¹ B) P P₁` of März (1996), for a constant `Q`.
fn canonical_projector(chain: &ProjectorChain) -> MatrixSeries {
    let [l0, l1, _] = chain.levels() else { panic!("the index is 2") };
    let (q, q1) = (&l0.projector, &l1.projector);
    let solved = &chain.plain_second_matrix().unwrap().inverse().unwrap() * &l0.trailing;
    let moved = &(q * q1) * &(&l0.product * q1).derivative();
    &(&moved + &(&(q * &q1.complement()) * &solved)).complement() * &l1.product
}

#[test]
fn maerzs_examples_of_index_two() {
    let system = papers::maerz_index_two(3.0, &homogeneous);
    let [_, chain] = chains(&system, &[&units(3, &[22]), &units(3, &[-23, 33])]);
    assert_same(&chain.levels()[1].leading, &units(3, &[11, 22, 23]));
    assert_same(&chain.levels()[2].leading, &units(3, &[11, 22, 23, 33]));
    assert_same(&canonical_projector(&chain), &units(3, &[11]));

    let q1 = series(|t| matrix![1., 0., 0.; t, 0., 0.; -1., 0., 0.]);
    let [_, chain] = chains(&papers::moving_kernel(&homogeneous), &[&units(3, &[33]), &q1]);
    assert_same(
        &chain.levels()[1].product,
        &series(|t| matrix![0., 0., 0.; -t, 1., 0.; 0., 0., 0.]),
    );
    assert_same(
        &canonical_projector(&chain),
        &series(|t| matrix![0., 0., 0.; -t, 1., 0.; t, -1., 0.]),
    );
    assert_zero(&(&q1 * &chain.levels()[1].constrained));
}

#[test]
fn the_chains_of_singular_pencils_stop_at_the_limit() {
    let a = units(4, &[11, 12, 24, 43]);
    let run = |b: &MatrixSeries, rule, give: &(dyn Fn(usize) -> MatrixSeries + Sync)| {
        let pencil = tractable_model::Pencil::new(a.value().into(), b.value().into()).unwrap();
        let own = |request: &ProjectorRequest| Some(give(request.level));
        for choice in [ProjectorChoice::Pivoted, ProjectorChoice::WidelyOrthogonal] {
            assert_eq!(PencilChain::new(&pencil, rule, 9, choice).unwrap().index(), None);
        }
        let chain = PencilChain::new(&pencil, rule, 9, ProjectorChoice::Own(&own)).unwrap();
        assert!(chain.levels().iter().map(|level| level.rank).eq([3; 10]));
        chain
    };
    let b = units(4, &[12, 33]);
    let chain = run(&b, PencilRule::Projected, &|l| units(4, &[11, -21][..2 - l % 2]));
    for (l, level) in chain.levels().iter().enumerate() {
        let shift = units(4, &[11][..l % 2]);
        assert_same(&still(&level.leading), &(&a - &shift));
        assert_same(&still(&level.trailing), &(&b + &shift));
    }
    let projector = |l| &units(4, &[11]) - &units(4, &vec![21; l + 1]);
    let chain = run(&units(4, &[11, 24, 33]), PencilRule::Kept, &projector);
    for (l, level) in chain.levels().iter().enumerate() {
        assert_same(&still(&level.leading), &(&a + &units(4, &vec![11; l])));
    }
}

#[test]
fn griepentrogs_first_example_on_and_off_its_critical_point() {
    let system = papers::griepentrog_one(&homogeneous);
    let q = |t| series_at(t, |t| matrix![0., t; 0., 1.]);
    let a1 = |t| series_at(t, |t| matrix![1., 1. + t; 1., 3. - t]);
    let q1 = series(|_| matrix![0., -2.; 0., 1.]);
    for (t, index, determinant) in [(T, 1, 2.0 * (1.0 - T)), (1.0, 2, 6.0)] {
        let chain = pencil_chain(&system, t, PencilRule::Projected, &[&q(t), &q1]);
        assert_eq!(chain.index(), Some(index));
        assert_same(&still(&chain.levels()[0].trailing), &series(|_| matrix![2., 1.; 0., 3.]));
        assert_same(&still(&chain.levels()[1].leading), &a1(t));
        assert_determinant(&chain.levels()[index].leading, determinant);
    }
    assert_same(&chains(&system, &[&q(T)])[0].levels()[1].leading, &a1(T));
    let origin = DenseMatrix::zeros(2, 0);
    let refused = ProjectorChain::new(&system, Path::new(1.0, &origin), &Default::default());
    assert!(matches!(refused, Err(ChainError::NotRegular { t: 1.0, level: 1, .. })));
}

#[test]
fn griepentrogs_second_example_on_and_off_its_critical_point() {
    let system = papers::griepentrog_two(&homogeneous);
    let critical =
        series(|_| matrix![0., -0.5, 0., 0.; 0., 1., 0., 0.; 0., 0., 0., -1.; 0., 0., 0., 1.]);
    for (t, q1, rank, added, determinant) in
        [(T, units(4, &[44, -34]), 3, &[44][..], 1.0 - T), (1.0, critical, 2, &[22, 44], 2.0)]
    {
        let q = series_at(
            t,
            |t| matrix![1., 0., 0., 0.; t - 1., 0., 0., 0.; 0., 0., 1., 0.; 0., 0., 0., 0.],
        );
        let a1 = series_at(
            t,
            |t| matrix![3. - t, 1., 0., 0.; t - 1., 0., 0., 0.; 0., 0., 1., 1.; 0., 0., 0., 0.],
        );
        let chain = pencil_chain(&system, t, PencilRule::Projected, &[&q, &q1]);
        let [l0, l1, l2] = chain.levels() else { panic!("the index is 2") };
        assert_same(&still(&l0.trailing), &units(4, &[11, 11, 22, 33, 44]));
        assert_same(&still(&l1.leading), &a1);
        assert_same(&still(&l2.leading), &(&a1 + &units(4, added)));
        assert_determinant(&l2.leading, determinant);
        assert_eq!(l1.rank, rank);
    }
}

#[test]
fn griepentrogs_third_example_has_singular_local_pencils() {
    let system = papers::hanke_index_three(-1.0, &homogeneous);
    for rule in [PencilRule::Projected, PencilRule::Kept] {
        assert_eq!(pencil_chain(&system, T, rule, &[]).index(), None);
    }
    let changed = system.change_variables(|t, y| vec![y[0], y[1], t * y[1] + y[2]]).unwrap();
    let chain = pencil_chain(&changed, T, PencilRule::Projected, &[]);
    assert_same(&still(&chain.levels()[0].leading), &units(3, &[12, 23]));
    assert_same(&still(&chain.levels()[0].trailing), &units(3, &[11, 22, 33]));
    assert_eq!(chain.index(), Some(3));
}

#[test]
fn a_wrong_projector_is_refused_with_the_reason() {
    let system = papers::maerz_index_three(&homogeneous);
    let (q0, origin) = (units(5, &[22, 55]), DenseMatrix::zeros(5, 0));
    let mut leaving = q0.terms().to_vec();
    leaving[1][(0, 1)] = 1.0;
    for (projectors, words) in [
        (&[&units(4, &[22])][..], "level 0 is not 5 by 5"),
        (&[&q0.clone().truncated(2)], "has 2 of 6 Taylor"),
        (&[&MatrixSeries::constant(q0.value().map(|_| f64::NAN), 8)], "not finite"),
        (&[&(&q0 + &q0)], "its square"),
        (&[&units(5, &[11, 55])], "outside the kernel"),
        (&[&MatrixSeries::new(leaving)], "outside the kernel"),
        (&[&units(5, &[22])], "only a part"),
        (&[&q0, &units(5, &[22, -32])], "level 1 is not admissible"),
    ] {
        let message = chains_along(&system, &origin, projectors).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
