//! Published descriptor systems.

use fastrand::Rng;
use serde_json::json;
use tractable::chain::{Chain, LocalChain};
use tractable::decouple::{Constraints, Decoupling, IndexReduction};
use tractable::formats::{Descriptor, MatFile};
use tractable::linalg::{
    DenseMatrix, Factor, Operator, Rank, Scalar, Solve, SparseMatrix, Tracked,
};
use tractable::model::{Equations, Path};
use tractable_tests::{Folder, matrix_market};

use crate::{data, run};

#[test]
fn the_known_structures_are_reproduced() {
    for (model, ranks, dof) in [
        ("MNA_1.mat", &[305, 529, 578][..], 256),
        ("MNA_1", &[305, 529, 578], 256),
        ("MNA_5.mat", &[10816, 10887, 10913], 10790),
        ("bips98_606.mat", &[606, 7135], 606),
        ("g600.mat", &[1200, 1200, 1200, 1201], 1198),
        ("navier_stokes", &[3142, 3142, 3595], 2689),
    ] {
        let analysis = run("analyze", &format!("descriptor/{model}"), &[]);
        let found = ["ranks", "index", "dof", "certain"].map(|key| analysis[key].clone());
        assert_eq!(
            found,
            [json!(ranks), json!(ranks.len() - 1), json!(dof), json!(true)],
            "{model}"
        );
    }
}

#[test]
fn exact_arithmetic_takes_stored_rounding_errors_for_data() {
    assert_eq!(
        run("analyze", "descriptor/MNA_1.mat", &["--exact"])["ranks"],
        json!([306, 561, 578])
    );
}

#[test]
fn the_spectral_projector_is_the_published_one() {
    let path = data("descriptor/g600.mat");
    let system = Descriptor::from_file(&path).unwrap().system(Vec::new()).unwrap();
    let decoupling = Decoupling::new(&Chain::new(system.pencil())).unwrap();
    let stored = DenseMatrix::from(&MatFile::from_file(&path).unwrap().matrix("Pr").unwrap());
    let miss = (&DenseMatrix::from_operator(&decoupling.spectral_projector()) - &stored).max_abs();
    println!("Pr is off by {miss:e}");
    assert!(miss < 1e-9, "{miss:e}");
}

fn absolute(x: &[f64]) -> Vec<f64> {
    x.iter().map(|x| x.abs()).collect()
}

/// `A x + b`, and the sizes of its terms.
fn with_sizes(a: &SparseMatrix, x: &[f64], b: &[f64]) -> [Vec<f64>; 2] {
    let (mut sum, mut sizes) = (b.to_vec(), absolute(b));
    a.apply_add(1.0, x, &mut sum);
    a.map(f64::abs).apply_add(1.0, &absolute(x), &mut sizes);
    [sum, sizes]
}

/// The largest of the combinations `rows` of a sum, each relative to its own terms.
fn largest_share(rows: &SparseMatrix, [sum, sizes]: &[Vec<f64>; 2]) -> f64 {
    let pairs = rows.apply(sum).into_iter().zip(rows.map(f64::abs).apply(sizes));
    let shares = pairs.filter(|pair| pair.0 != 0.0).map(|(sum, size)| (sum / size).abs());
    shares.max_by(f64::total_cmp).unwrap_or(0.0)
}

#[test]
fn a_random_start_meets_the_hidden_constraints() {
    for (model, hidden_count) in [("descriptor/MNA_5.mat", 26), ("descriptor/navier_stokes", 453)] {
        let descriptor = Descriptor::from_file(data(model)).unwrap();
        let (e, a, order) = (descriptor.e(), descriptor.a(), descriptor.a().rows());
        let mut random = Rng::with_seed(1);
        let guess: Vec<_> = (0..order).map(|_| [2.0 * random.f64() - 1.0]).collect();
        let folder = Folder::with(&[("guess.mtx", &matrix_market(&guess))]);
        let path = folder.path("guess.mtx");
        let mut flags = vec!["--guess", path.to_str().unwrap()];
        // With this input, B u and B u' are both the first column.
        let mut source = vec![0.0; order];
        if descriptor.b().columns() > 0 {
            flags.extend(["--input", "1 + t"]);
            descriptor.b().column(0).for_each(|(i, b)| source[i] = b);
        }
        let start = run("init", model, &flags);
        let values = start["values"].as_object().unwrap().values();
        let x: Vec<_> = values.map(|value| value.as_f64().unwrap()).collect();
        let kept = x.iter().zip(&guess).map(|(x, guess)| x * guess[0]).sum::<f64>();
        assert!(kept > 0.1 * order as f64, "{model}: the guess is lost");

        // E is a regular block beside zero rows and columns. The hidden constraints are the slopes
        // of those combinations of the zero rows that hold no algebraic unknown.
        let algebraic = (0..order).filter(|&j| e.column(j).all(|entry| entry.1 == 0.0));
        let pick = SparseMatrix::from_columns(order, algebraic.map(|j| [(j, 1.0)]));
        let plain = pick.transpose();
        let block = plain.multiply(a).multiply(&pick).transpose().map(Tracked::from_f64);
        let hidden = pick.multiply(&block.kernel().basis().map(|w| w.value())).transpose();
        assert_eq!(hidden.rows(), hidden_count);
        let right = with_sizes(a, &x, &source);
        let factors = e.add_scaled(1.0, &pick.multiply(&plain)).factor().unwrap();
        // Each is a combination of A x' + B u', and x' is put in from the other rows.
        let (by_rates, weights) = (hidden.multiply(a).transpose(), hidden.transpose());
        let rows = (0..hidden_count).map(|k| {
            let mut row = vec![0.0; order];
            by_rates.column(k).for_each(|(j, weight)| row[j] = weight);
            factors.solve_transposed_in_place(&mut row, &mut Vec::new());
            row.into_iter().enumerate().chain(weights.column(k).map(|(i, w)| (order + i, w)))
        });
        let rows = SparseMatrix::from_columns(2 * order, rows).transpose();
        let terms = [[&right[0], &source], [&right[1], &absolute(&source)]]
            .map(|[first, second]| [&first[..], second].concat());
        let misses = [largest_share(&plain, &right), largest_share(&rows, &terms)];
        println!("{model} misses its plain and its hidden constraints by {misses:?}");
        assert!(misses.iter().all(|&miss| miss < 1e-10), "{model}: {misses:?}");
    }
}

#[test]
fn explicit_constraints_agree_with_the_sparse_decoupling() {
    for model in ["MNA_1.mat", "MNA_5.mat", "g600.mat", "bips98_606.mat"] {
        let descriptor = Descriptor::from_file(data(&format!("descriptor/{model}"))).unwrap();
        let system = descriptor.system(Vec::new()).unwrap();
        let decoupling = Decoupling::new(&Chain::new(system.pencil())).unwrap();
        let constraints = Constraints::of_pencil(system.pencil()).expect(model);
        let orders = decoupling.input_orders(&SparseMatrix::identity(system.order()));
        assert!(constraints.source_orders() == orders, "{model}");

        let mut random = Rng::with_seed(2);
        let guess: Vec<_> = (0..system.order()).map(|_| random.f64()).collect();
        let x = decoupling.start(&system, 0.0, &guess).unwrap().values;
        let sizes = x.iter().zip(&guess).map(|(x, guess)| x.abs() + guess).collect();
        let miss = largest_share(&constraints.matrix(), &[x, sizes]);
        assert!(miss < 1e-9, "{model}: {miss:e}");
    }
}

#[test]
fn a_long_ladder_is_split_and_reduced() {
    let system =
        Descriptor::from_file(data("descriptor/MNA_5.mat")).unwrap().system(Vec::new()).unwrap();
    let (pencil, order) = (system.pencil(), system.order());
    let equations = Equations::standard(|_| {
        (
            pencil.leading().map(Into::into),
            pencil.trailing().map(Into::into),
            vec![0.0.into(); order],
        )
    });
    let (equations, origin) = (equations.unwrap(), DenseMatrix::zeros(order, 0));
    let chain = LocalChain::new(&equations, Path::new(0.0, &origin), 1.0, &Default::default());
    let splitting = chain.unwrap().splitting().unwrap();
    assert_eq!((splitting.coordinates.rows(), splitting.basis.columns()), (10790, 123));
    assert!(splitting.basis.values().iter().all(|z| z.is_finite()));
    assert_eq!(IndexReduction::of_pencil(pencil, &Default::default()).unwrap().systems().len(), 3);
}
