//! Arguments that make no sense are refused, or give NaN.

use tractable_linalg::{
    DenseMatrix, Factor, FactorError, MatrixSeries, Operator, Rank, RankOptions, RankScalar,
    Refereed, Scalar, Solve, SparseAnalysis, SparseMatrix, Tracked, solve_refined,
};

fn is_undefined(values: &[f64]) -> bool {
    !values.is_empty() && values.iter().all(|value| value.is_nan())
}

#[test]
fn data_that_are_no_matrix_are_refused_with_the_cause() {
    let triplets = |rows, entries: &[_]| {
        SparseMatrix::from_triplets(rows, 2, entries).map_err(|error| error.to_string())
    };
    assert_eq!(triplets(2, &[(1, 0, 1.0), (1, 0, 2.0)]).unwrap().get(1, 0), 3.0);
    assert_eq!(
        triplets(2, &[(0, 2, 1.0)]).unwrap_err(),
        "entry (0, 2) lies outside a matrix of 2 by 2"
    );
    assert!(triplets(usize::MAX, &[]).unwrap_err().contains("32-bit"));

    let compressed = |starts: &[usize], indices: &[u32]| {
        SparseMatrix::from_compressed(2, starts.into(), indices.into(), vec![1.0; 2])
    };
    assert_eq!(compressed(&[0, 1, 2], &[0, 1]).unwrap(), SparseMatrix::identity(2));
    for starts in [&[][..], &[1, 2], &[0, 3, 2], &[0, 1, 3], &[0, usize::MAX]] {
        assert!(compressed(starts, &[0, 1]).unwrap_err().to_string().contains("the starts"));
    }
    for indices in [[1, 0], [1, 1], [0, 2]] {
        assert!(
            compressed(&[0, 2], &indices).unwrap_err().to_string().contains("indices must rise")
        );
    }
}

#[test]
fn operands_that_do_not_fit_give_nan() {
    let [two, three] = [2, 3].map(SparseMatrix::<f64>::identity);
    for sum in [two.add_scaled(1.0, &three), two.multiply(&three)] {
        assert!(is_undefined(&sum.apply(&vec![1.0; sum.columns()])));
    }
    let [dense, larger] = [&two, &three].map(DenseMatrix::from);
    for result in [&dense + &larger, &dense - &larger, &dense * &larger] {
        assert!(is_undefined(result.values()));
    }
    let (sparse_factors, dense_factors) = (two.factor().unwrap(), dense.factor().unwrap());
    for x in [&[1.0][..], &[1.0; 3]] {
        let refined = solve_refined(&two, &sparse_factors, x).solution;
        for image in
            [two.apply(x), dense.apply(x), sparse_factors.solve(x), dense_factors.solve(x), refined]
        {
            assert!(is_undefined(&image));
        }
    }
    let ragged = SparseMatrix::from_rows(&[vec![1.0], vec![0.0, 1.0]]);
    assert!(matches!(ragged.factor(), Err(FactorError::NotFinite { row: 0, column: 1, .. })));
    assert!(is_undefined(&[dense.get(2, 0), two.get(5, 5)]));
    assert_eq!(two.position(usize::MAX, usize::MAX), None);
}

#[test]
fn failed_factors_give_nan_until_they_are_renewed() {
    let regular = SparseMatrix::<f64>::identity(300);
    let mut factors = SparseAnalysis::new(&regular).unwrap().factor(&regular).unwrap();
    assert!(factors.refactor(&regular.map(|_| 0.0)).is_err());
    assert!(is_undefined(&factors.solve(&[1.0; 300])));
    factors.refactor(&regular.map(|_| 2.0)).unwrap();
    assert_eq!(factors.solve(&[1.0; 300]), [0.5; 300]);
}

#[test]
fn series_that_do_not_fit_give_nan_or_are_refused() {
    let (square, wide) = (DenseMatrix::identity(2), DenseMatrix::zeros(2, 3));
    assert!(is_undefined(
        MatrixSeries::new(vec![square.clone(), wide.clone()]).terms()[1].values()
    ));
    assert_eq!(MatrixSeries::new(Vec::new()).rows(), 0);
    let [square, wide] = [square, wide].map(|matrix| MatrixSeries::constant(matrix, 1));
    for series in [square.derivative(), wide.complement(), &wide * &square] {
        assert!(is_undefined(series.value().values()));
    }
    for (series, rank) in
        [(&square, 3), (&square, usize::MAX), (&wide, 1), (&square.derivative(), 1)]
    {
        assert!(series.kernel_basis(rank).is_err() && series.image_basis(rank).is_err());
        assert!(series.reflexive_inverse(rank).is_err() && series.pseudo_inverse(rank).is_err());
    }
}

#[test]
fn an_elimination_ends_on_any_entries_and_weights() {
    let mut random = fastrand::Rng::with_seed(0);
    let values = [0.0, 0.0, 1.0, -1.0, f64::NAN, f64::INFINITY, f64::MAX, 5e-324];
    for _ in 0..2000 {
        let (rows, columns, weights) = (random.usize(..5), random.usize(..5), random.usize(..7));
        let mut draw = || values[random.usize(..values.len())];
        let dense = DenseMatrix::from_fn(rows, columns, |_, _| draw());
        let mut options = RankOptions::default();
        options.weights = Some((0..weights).map(|_| draw()).collect());
        let (tracked, exact) =
            (dense.map(Tracked::from_f64), SparseMatrix::from(&dense).map(Refereed::from_decimal));
        for kernel in
            [tracked.kernel_with(&options), SparseMatrix::from(&tracked).kernel_with(&options)]
        {
            assert_eq!(kernel.rank() + kernel.basis().columns(), columns);
        }
        assert!(exact.kernel_with(&options).rank() <= rows.min(columns));
    }
    assert!(!Refereed::from_decimal(f64::NAN).is_negligible());
}
