//! Systems with constant coefficients.

use fastrand::Rng;
use tractable_chain::{Backend, Chain, Options};
use tractable_decouple::{DecoupleError, Decoupling, initialize};
use tractable_linalg::{Operator, SparseMatrix};
use tractable_model::{LinearSystem, Pencil};
use tractable_problems::{Kronecker, Mixing, driven, formula, pencil};

#[test]
fn planted_projectors_and_starts_are_recovered() {
    let mut random = Rng::with_seed(1);
    for index in (0..=6).cycle().take(280) {
        let structure = Kronecker::random(&mut random, index);
        let mixing = if random.bool() { Mixing::Dense } else { Mixing::Sparse };
        let decades = if random.bool() { 0.0 } else { 6.0 };
        let planted = structure.plant(&mut random, mixing, decades);
        let guess = planted.random_vector(&mut random);
        for backend in [Backend::Dense, Backend::Sparse] {
            let options = Options::default().with_backend(backend);
            let chain = Chain::with_options(planted.system.pencil(), &options);
            let decoupling = Decoupling::new(&chain).unwrap();
            let case = format!("{structure:?}, {mixing:?}, {decades}, {backend:?}");

            let projected = decoupling.spectral_projector().apply(&guess);
            let error = planted.distance(&projected, &planted.project(&guess));
            assert!(error < 1e-9, "{case}: projector off by {error}");
            let start = decoupling.start(&planted.system, 0.0, &guess).unwrap();
            let error = planted.distance(&start.values, &planted.solution(&guess, 0.0));
            assert!(error < 1e-9, "{case}: start off by {error}");
            assert!(start.residual < 1e-9, "{case}: residual {}", start.residual);
        }
    }
}

#[test]
fn each_input_is_differentiated_as_often_as_its_depth() {
    let structure = Kronecker { finite: 1, blocks: vec![3, 1, 2] };
    let [leading, trailing] = structure.matrices(&[2.0]).map(|m| SparseMatrix::from(&m));
    let decoupling =
        Decoupling::new(&Chain::new(&Pencil::new(leading, trailing).unwrap())).unwrap();
    assert_eq!(decoupling.input_orders(&SparseMatrix::identity(7)), [0, 0, 1, 2, 0, 0, 1]);
}

#[test]
fn a_missing_derivative_is_named_only_if_it_is_needed() {
    let pencil = pencil([[1.0, 0.0], [0.0, 0.0]], [[0.0, -1.0], [1.0, 0.0]]);
    let harmless = driven(pencil.clone(), &[(0, formula("sqrt(t)"))]);
    assert_eq!(initialize(&harmless, 0.0, &[0.0; 2]).unwrap().values, [0.0; 2]);
    let error =
        initialize(&driven(pencil, &[(1, formula("sqrt(t)"))]), 0.0, &[0.0; 2]).unwrap_err();
    assert!(matches!(error, DecoupleError::Input { input, order: 1, t: 0.0, .. } if input == "u1"));
}

#[test]
fn bad_problems_are_refused() {
    let singular = LinearSystem::new(pencil([[0.0]], [[0.0]]));
    assert_eq!(initialize(&singular, 0.0, &[0.0]), Err(DecoupleError::Singular));
    let regular = LinearSystem::new(pencil([[1.0]], [[1.0]]));
    assert!(matches!(initialize(&regular, 0.0, &[]), Err(DecoupleError::Model(_))));
    assert!(matches!(initialize(&regular, 0.0, &[f64::NAN]), Err(DecoupleError::Guess { .. })));
}
