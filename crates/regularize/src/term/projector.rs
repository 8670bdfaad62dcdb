//! Orthogonal projectors onto the kernels of constant sparse matrices.

use tractable_linalg::{DenseMatrix, Rank, RankScalar, Scalar, SparseMatrix};

/// An orthogonal projector is dense on each group of unknowns that kernel vectors join. In a system
/// of more than `SMALL` unknowns, a group above `LARGEST_GROUP` gets a sparse oblique one.
const SMALL: usize = 500;
const LARGEST_GROUP: usize = 32;

pub fn cleaned<T: RankScalar>(matrix: &SparseMatrix<T>) -> SparseMatrix<T> {
    matrix.filter_map(|entry| (!entry.is_negligible()).then_some(entry))
}

/// `A⁻¹ B` with the pivots on the diagonal, so that the entries may be expressions.
pub fn solve_in_order<T: Scalar>(mut a: DenseMatrix<T>, mut b: DenseMatrix<T>) -> DenseMatrix<T> {
    for k in 0..a.rows() {
        let factors = a.column(k).to_vec();
        for (matrix, first) in [(&mut a, k + 1), (&mut b, 0)] {
            for j in first..matrix.columns() {
                let column = matrix.column_mut(j);
                if column[k].is_zero() {
                    continue;
                }
                let share = column[k] / factors[k];
                for (entry, &factor) in column.iter_mut().zip(&factors).filter(|p| !p.1.is_zero()) {
                    *entry = *entry - factor * share;
                }
                column[k] = share;
            }
        }
    }
    b
}

/// The left inverse `(Zᵀ Z)⁻¹ Zᵀ` of independent columns.
pub fn left_inverse<T: Scalar>(basis: &DenseMatrix<T>) -> DenseMatrix<T> {
    solve_in_order(&basis.transpose() * basis, basis.transpose())
}

/// A projector onto the kernel, and whether it is the orthogonal one.
pub fn kernel_projector<T: RankScalar>(matrix: &SparseMatrix<T>) -> (SparseMatrix<T>, bool) {
    let (order, kernel) = (matrix.columns(), matrix.kernel());
    let basis = cleaned(kernel.basis());
    let (by_rows, mut is_seen) = (basis.transpose(), vec![false; basis.columns()]);
    let (mut is_reached, mut entries, mut is_orthogonal) = (vec![false; order], Vec::new(), true);
    for first in 0..basis.columns() {
        if std::mem::replace(&mut is_seen[first], true) {
            continue;
        }
        let (mut vectors, mut unknowns, mut next) = (vec![first], Vec::new(), 0);
        while let Some(&vector) = vectors.get(next) {
            for (i, _) in basis.column(vector) {
                if !std::mem::replace(&mut is_reached[i], true) {
                    unknowns.push(i);
                    let sharing = by_rows.column(i).map(|entry| entry.0);
                    vectors.extend(sharing.filter(|&k| !std::mem::replace(&mut is_seen[k], true)));
                }
            }
            next += 1;
        }
        if order > SMALL && unknowns.len() > LARGEST_GROUP {
            is_orthogonal = false;
            for &k in &vectors {
                entries.extend(basis.column(k).map(|(i, z)| (i, kernel.free_columns()[k], z)));
            }
            continue;
        }
        let entry = |i: usize, k: usize| basis.get(unknowns[i], vectors[k]);
        let group = DenseMatrix::from_fn(unknowns.len(), vectors.len(), entry);
        let block = &group * &left_inverse(&group);
        for (j, &column) in unknowns.iter().enumerate() {
            entries.extend(unknowns.iter().zip(block.column(j)).map(|(&i, &q)| (i, column, q)));
        }
    }
    (cleaned(&SparseMatrix::summed(order, order, &entries)), is_orthogonal)
}
