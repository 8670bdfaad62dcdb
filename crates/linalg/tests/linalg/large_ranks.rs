//! Ranks of networks that are too large for a plain elimination to be quick or obviously sound.

use fastrand::Rng;
use tractable_linalg::{LargeBlocks, Rank, RankOptions, RankScalar, Scalar, SparseMatrix, Tracked};

type Branch = (usize, usize, f64);

fn mesh(random: &mut Rng, side: usize, first: usize) -> Vec<Branch> {
    let node = |i: usize, j: usize| first + i * side + j;
    let pairs = (0..side).flat_map(|i| (1..side).map(move |j| (i, j)));
    let pairs =
        pairs.flat_map(|(i, j)| [(node(i, j - 1), node(i, j)), (node(j - 1, i), node(j, i))]);
    pairs.map(|(a, b)| (a, b, 0.1 + random.f64())).collect()
}

/// The nodal matrix, where a branch from a node to itself goes to ground.
fn nodal(order: usize, branches: &[Branch], unit: impl Fn(usize) -> f64) -> SparseMatrix<Tracked> {
    SparseMatrix::assemble(order, order, |add| {
        for &(a, b, g) in branches {
            let stamps = [(a, a, g), (b, b, g), (a, b, -g), (b, a, -g)];
            for &(i, j, value) in &stamps[..if a == b { 1 } else { 4 }] {
                add(i, j, Tracked::from_f64(value * unit(j)));
            }
        }
    })
}

#[test]
fn each_floating_mesh_adds_one_kernel_vector() {
    let (side, mut random) = (90, Rng::with_seed(3));
    let size = side * side;
    let mut branches: Vec<_> = (0..3).flat_map(|k| mesh(&mut random, side, k * size)).collect();
    branches.push((size + 17, size + 17, 1e-3));
    let units: [fn(usize) -> f64; 2] = [|_| 1.0, |j| 10f64.powi((j * 7 % 11) as i32 - 5)];
    for (unit, large_blocks) in
        [(0, LargeBlocks::Certify), (1, LargeBlocks::Certify), (0, LargeBlocks::Eliminate)]
    {
        let matrix = nodal(3 * size, &branches, units[unit]);
        let mut options = RankOptions::default();
        options.large_blocks = large_blocks;
        let kernel = matrix.kernel_with(&options);
        assert_eq!(kernel.rank(), 3 * size - 2);
        assert_eq!(kernel.basis().entry_count(), 2 * size);
        assert!(!kernel.margin().is_close(), "{:?}", kernel.margin());
        for (j, k, z) in kernel.basis().triplets() {
            let expected = units[unit](kernel.free_columns()[k]) / units[unit](j);
            assert!((z.value() / expected - 1.0).abs() < 1e-9);
        }
    }
}

#[test]
fn a_node_with_very_many_neighbours_is_no_trouble() {
    let (leaves, mut random) = (100_000, Rng::with_seed(5));
    let mut branches: Vec<_> = (1..=leaves).map(|k| (0, k, 0.1 + random.f64())).collect();
    branches.extend((1..leaves).map(|k| (k, k + 1, 1.0)));
    let matrix = nodal(leaves + 1, &branches, |_| 1.0);
    let kernel = matrix.kernel();
    assert_eq!(kernel.rank(), leaves);
    assert!(matrix.multiply(kernel.basis()).values().iter().all(RankScalar::is_negligible));
}

#[test]
fn the_carried_size_stays_modest_in_a_long_dense_elimination() {
    let mut random = Rng::with_seed(9);
    let mut factor = |rows, columns| {
        tractable_linalg::DenseMatrix::from_fn(rows, columns, |_, _| random.f64() - 0.5)
    };
    let matrix = (&factor(160, 150) * &factor(150, 160)).map(Tracked::from_f64);
    for kernel in [matrix.kernel(), SparseMatrix::from(&matrix).kernel()] {
        assert_eq!(kernel.rank(), 150);
        assert!(kernel.margin().smallest_pivot > 1e-6, "{:?}", kernel.margin());
        assert!(!kernel.margin().is_close(), "{:?}", kernel.margin());
    }
}

#[test]
fn the_modes_that_decay_from_both_ends_of_a_ladder_stay_apart() {
    for rungs in [40, 3000] {
        let matrix = SparseMatrix::assemble(rungs, rungs + 2, |add| {
            for i in 0..rungs {
                (i..).zip([-1.0, 4.0, -1.0]).for_each(|(j, a)| add(i, j, Tracked::from_f64(a)));
            }
        });
        for weights in [None, Some(vec![1.0; rungs + 2])] {
            let mut options = RankOptions::default();
            options.weights = weights;
            let kernel = matrix.kernel_with(&options);
            assert_eq!(kernel.free_columns(), [0, rungs + 1]);
            for (j, k, z) in kernel.basis().triplets() {
                let distance = j.abs_diff(kernel.free_columns()[k]) as i32;
                assert!((z.value() - (2.0 - 3f64.sqrt()).powi(distance)).abs() < 1e-14);
            }
        }
    }
}
