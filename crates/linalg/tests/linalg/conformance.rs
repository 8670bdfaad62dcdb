//! What the traits promise, asked of the dense and of the sparse matrix alike.

use fastrand::Rng;
use tractable_linalg::{
    DenseMatrix, Factor, FactorError, Kernel, Operator, Rank, RankOptions, RankScalar, Refereed,
    Residue, Scalar, Solve, SparseMatrix, Tracked,
};

/// A small-integer matrix of the given rank: a product of two that each hold a unit triangle.
fn planted(random: &mut Rng, rows: usize, columns: usize, rank: usize) -> DenseMatrix {
    let mut factor = |length: usize| {
        let mut places: Vec<_> = (0..length).collect();
        random.shuffle(&mut places);
        DenseMatrix::from_fn(length, rank, |i, j| match places[i].cmp(&j) {
            std::cmp::Ordering::Less => 0.0,
            std::cmp::Ordering::Equal => 1.0,
            std::cmp::Ordering::Greater => {
                f64::from(random.i8(-3..=3) * i8::from(random.u8(..3) == 0))
            }
        })
    };
    &factor(rows) * &factor(columns).transpose()
}

fn rescaled(random: &mut Rng, matrix: &DenseMatrix, decades: f64) -> DenseMatrix {
    let mut units = |count| -> Vec<_> {
        (0..count).map(|_| 10f64.powf(decades * (2.0 * random.f64() - 1.0))).collect()
    };
    let (rows, columns) = (units(matrix.rows()), units(matrix.columns()));
    DenseMatrix::from_fn(rows.len(), columns.len(), |i, j| rows[i] * matrix[(i, j)] * columns[j])
}

fn assert_is_kernel<T: RankScalar>(matrix: &DenseMatrix<T>, kernel: &Kernel<T>, rank: usize) {
    assert_eq!(kernel.rank(), rank);
    let basis = DenseMatrix::from(kernel.basis());
    assert!((matrix * &basis).values().iter().all(RankScalar::is_negligible));
    for (k, &j) in kernel.free_columns().iter().enumerate() {
        for other in 0..basis.columns() {
            let expected = if other == k { T::one() } else { T::zero() };
            assert!((basis[(j, other)] - expected).is_negligible());
        }
    }
}

macro_rules! conformance {
    ($backend:ident, $convert:expr) => {
        mod $backend {
            use super::*;

            fn recovers_planted_ranks<T: RankScalar>(decades: f64) {
                let mut random = Rng::with_seed(7);
                for _ in 0..300 {
                    let (rows, columns) = (random.usize(..14), random.usize(..14));
                    let rank = random.usize(..=rows.min(columns));
                    let matrix = planted(&mut random, rows, columns, rank);
                    let matrix = rescaled(&mut random, &matrix, decades).map(T::from_f64);
                    let kernel = $convert(&matrix).kernel();
                    assert_is_kernel(&matrix, &kernel, rank);
                    assert!(!kernel.margin().is_close(), "{:?}", kernel.margin());
                }
            }

            #[test]
            fn ranks_are_right_in_every_arithmetic() {
                recovers_planted_ranks::<Residue>(0.0);
                recovers_planted_ranks::<Refereed>(0.0);
                recovers_planted_ranks::<Tracked>(0.0);
            }

            #[test]
            fn ranks_do_not_depend_on_units() {
                recovers_planted_ranks::<Tracked>(15.0);
            }

            #[test]
            fn a_close_call_is_reported() {
                for (gap, rank, close) in
                    [(1e-9, 2, false), (1e-12, 2, true), (4e-14, 1, true), (2e-16, 1, false)]
                {
                    let matrix = DenseMatrix::from_rows(&[[1.0, 1.0], [1.0, 1.0 + gap]]);
                    let kernel = $convert(&matrix.map(Tracked::from_f64)).kernel();
                    assert_eq!((kernel.rank(), kernel.margin().is_close()), (rank, close), "{gap}");
                }
            }

            #[test]
            fn the_referee_sees_what_rounding_hides() {
                let [one, tiny] = [1.0, 1e-30].map(Refereed::from_decimal);
                let kernel =
                    $convert(&DenseMatrix::from_rows(&[[one, one], [one, one + tiny]])).kernel();
                assert_eq!(kernel.rank(), 2);
                assert!(kernel.margin().is_close());
            }

            #[test]
            fn weights_choose_the_free_columns() {
                let rows = [[1.0, 1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 1e-6, 1.0, 0.0]];
                let matrix = DenseMatrix::from_rows(&rows).map(Tracked::from_f64);
                for (weights, expected) in
                    [([1.0, 0.0, 1.0, 1.0, 0.0], [0, 2, 4]), ([0.0, 1.0, 0.0, 1.0, 1.0], [1, 3, 4])]
                {
                    let mut options = RankOptions::default();
                    options.weights = Some(weights.to_vec());
                    let kernel = $convert(&matrix).kernel_with(&options);
                    assert_is_kernel(&matrix, &kernel, 2);
                    let mut free = kernel.free_columns().to_vec();
                    free.sort_unstable();
                    assert_eq!(free, expected);
                }
            }

            #[test]
            fn solving_undoes_applying() {
                let mut random = Rng::with_seed(11);
                for order in 1..14 {
                    let dense = planted(&mut random, order, order, order);
                    let x: Vec<_> = (0..order).map(|_| f64::from(random.i8(..))).collect();
                    let matrix = $convert(&dense);
                    let by_hand =
                        (0..order).map(|i| (0..order).map(|j| dense[(i, j)] * x[j]).sum());
                    assert_eq!(matrix.apply(&x), by_hand.collect::<Vec<f64>>());

                    let factors = matrix.factor().unwrap();
                    let mut transposed = dense.transpose().apply(&x);
                    factors.solve_transposed_in_place(&mut transposed, &mut Vec::new());
                    for found in [factors.solve(&matrix.apply(&x)), transposed] {
                        assert!(
                            found.iter().zip(&x).all(|(a, b)| (a - b).abs() < 1e-7),
                            "{found:?}"
                        );
                    }
                }
            }

            #[test]
            fn factoring_refuses_what_it_cannot_solve() {
                let factor =
                    |rows: &[&[f64]]| $convert(&DenseMatrix::from_rows(rows)).factor().err();
                assert!(matches!(factor(&[&[1.0, 2.0]]), Some(FactorError::NotSquare { .. })));
                assert!(matches!(factor(&[&[f64::NAN]]), Some(FactorError::NotFinite { .. })));
                assert!(matches!(
                    factor(&[&[1.0, 2.0], &[2.0, 4.0]]),
                    Some(FactorError::Singular { .. })
                ));
            }
        }
    };
}

conformance!(dense, DenseMatrix::clone);
conformance!(sparse, SparseMatrix::from);
