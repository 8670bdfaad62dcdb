//! Dense kernels on the panel of a supernode.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// A product with this many multiplications is worth sharing between threads.
const PARALLEL_WORK: usize = 4_000_000;

/// Subtracts `left * rightᵀ` from `target`, all stored by columns.
///
/// `left` and `target` are `(whole columns, their height)`, of which the last `rows` rows take
/// part. `right` is packed, with a row for each column of `target`.
pub(super) fn subtract_product(
    target: (&mut [f64], usize),
    left: (&[f64], usize),
    right: &[f64],
    rows: usize,
) {
    let (columns, depth) = (target.0.len() / target.1, left.0.len() / left.1);
    let threads =
        if rows * columns * depth < PARALLEL_WORK { 1 } else { rayon::current_num_threads() };
    matmul(
        MatMut::from_column_major_slice_mut(target.0, target.1, columns)
            .subrows_mut(target.1 - rows, rows),
        Accum::Add,
        MatRef::from_column_major_slice(left.0, left.1, depth).subrows(left.1 - rows, rows),
        MatRef::from_column_major_slice(right, columns, depth).transpose(),
        -1.0,
        if threads > 1 { Par::rayon(threads) } else { Par::Seq },
    );
}

/// Forward substitution with a unit lower trapezoid that is as high as `x`.
#[inline(always)]
pub(super) fn forward(panel: &[f64], x: &mut [f64]) {
    let height = x.len();
    let mut quads = panel.chunks_exact(4 * height);
    let mut c = 0;
    for quad in &mut quads {
        let [l0, l1, l2, l3] = columns_from(quad, c);
        let (own, rest) = x[c..].split_at_mut(4);
        let x0 = own[0];
        let x1 = own[1] - l0[1] * x0;
        let x2 = own[2] - l0[2] * x0 - l1[2] * x1;
        let x3 = own[3] - l0[3] * x0 - l1[3] * x1 - l2[3] * x2;
        own.copy_from_slice(&[x0, x1, x2, x3]);
        let entries = l0[4..].iter().zip(&l1[4..]).zip(&l2[4..]).zip(&l3[4..]);
        for (x, (((a, b), c), d)) in rest.iter_mut().zip(entries) {
            *x -= (a * x0 + b * x1) + (c * x2 + d * x3);
        }
        c += 4;
    }
    for (column, c) in quads.remainder().chunks_exact(height).zip(c..) {
        let weight = x[c];
        x[c + 1..].iter_mut().zip(&column[c + 1..]).for_each(|(x, l)| *x -= l * weight);
    }
}

/// Back substitution with the transpose of that trapezoid.
#[inline(always)]
pub(super) fn backward(panel: &[f64], x: &mut [f64]) {
    let (height, width) = (x.len(), panel.len() / x.len());
    for c in (width / 4 * 4..width).rev() {
        x[c] -= dots([&panel[c * height..][c + 1..height]], &x[c + 1..])[0];
    }
    for c in (0..width / 4).rev().map(|quad| 4 * quad) {
        let [l0, l1, l2, l3] = columns_from(&panel[c * height..][..4 * height], c);
        let (own, rest) = x[c..].split_at_mut(4);
        let sums = dots([&l0[4..], &l1[4..], &l2[4..], &l3[4..]], rest);
        let x3 = own[3] - sums[3];
        let x2 = own[2] - sums[2] - l2[3] * x3;
        let x1 = own[1] - sums[1] - l1[3] * x3 - l1[2] * x2;
        let x0 = own[0] - sums[0] - l0[3] * x3 - l0[2] * x2 - l0[1] * x1;
        own.copy_from_slice(&[x0, x1, x2, x3]);
    }
}

/// Four columns, each from row `first` on.
#[inline(always)]
fn columns_from(quad: &[f64], first: usize) -> [&[f64]; 4] {
    let height = quad.len() / 4;
    let column = |k: usize| &quad[k * height..][first..height];
    [column(0), column(1), column(2), column(3)]
}

/// The products of `x` with `N` columns, in partial sums that the compiler can vectorise.
#[inline(always)]
fn dots<const N: usize>(columns: [&[f64]; N], x: &[f64]) -> [f64; N] {
    let (chunks, tail) = x.as_chunks::<4>();
    let mut heads = [chunks; N];
    for k in 0..N {
        heads[k] = &columns[k].as_chunks::<4>().0[..chunks.len()];
    }
    let mut lanes = [[0.0; 4]; N];
    for (i, x) in chunks.iter().enumerate() {
        for k in 0..N {
            for lane in 0..4 {
                lanes[k][lane] += heads[k][i][lane] * x[lane];
            }
        }
    }
    let mut sums = [0.0; N];
    for k in 0..N {
        sums[k] = (lanes[k][0] + lanes[k][2]) + (lanes[k][1] + lanes[k][3]);
        for (l, x) in columns[k][4 * chunks.len()..].iter().zip(tail) {
            sums[k] += l * x;
        }
    }
    sums
}
