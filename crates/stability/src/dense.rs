//! Small operations on dense vectors and matrices.

use tractable_linalg::{DenseMatrix, Factor, Operator, Solve};

pub fn largest(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |most, x| x.abs().max(most))
}

/// `x + factor y`.
pub fn moved(x: &[f64], factor: f64, y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| x + factor * y).collect()
}

pub fn from_columns(rows: usize, columns: impl Iterator<Item = Vec<f64>>) -> DenseMatrix {
    let columns: Vec<_> = columns.collect();
    DenseMatrix::from_fn(rows, columns.len(), |i, j| columns[j][i])
}

pub fn columns(matrix: &DenseMatrix) -> impl Iterator<Item = &[f64]> {
    (0..matrix.columns()).map(|j| matrix.column(j))
}

pub fn product(operator: &(impl Operator + ?Sized), matrix: &DenseMatrix) -> DenseMatrix {
    from_columns(operator.rows(), columns(matrix).map(|column| operator.apply(column)))
}

/// `matrix⁻¹ right`.
pub fn solve(matrix: &DenseMatrix, right: &DenseMatrix) -> Option<DenseMatrix> {
    let factors = matrix.factor().ok()?;
    Some(from_columns(matrix.rows(), columns(right).map(|column| factors.solve(column))))
}

pub fn inverse(matrix: &DenseMatrix) -> Option<DenseMatrix> {
    solve(matrix, &DenseMatrix::identity(matrix.rows()))
}

/// `matrix upper⁻¹` for a triangular `upper`.
pub fn divide(matrix: &DenseMatrix, upper: &DenseMatrix) -> DenseMatrix {
    let mut quotient = matrix.clone();
    for j in 0..matrix.columns() {
        let rest = (0..j).fold(matrix.column(j).to_vec(), |rest, k| {
            moved(&rest, -upper[(k, j)], quotient.column(k))
        });
        quotient.column_mut(j).iter_mut().zip(rest).for_each(|(x, rest)| *x = rest / upper[(j, j)]);
    }
    quotient
}

/// The factors `Q R`, by Gram and Schmidt. A column with nothing new gets a tiny pivot and any
/// direction, so that `Q` is always orthonormal.
pub fn qr(matrix: &DenseMatrix) -> [DenseMatrix; 2] {
    let (mut q, mut r) = (matrix.clone(), DenseMatrix::zeros(matrix.columns(), matrix.columns()));
    for j in 0..matrix.columns() {
        let (mut own, mut scale) = (matrix.column(j).to_vec(), 1.0);
        for pass in 0..6 {
            for k in 0..j {
                let share: f64 = q.column(k).iter().zip(&own).map(|(q, x)| q * x).sum();
                own.iter_mut().zip(q.column(k)).for_each(|(x, q)| *x -= share * q);
                r[(k, j)] += scale * share;
            }
            let size = largest(&own);
            if size < 1e-290 {
                scale *= 1e-30 * largest(matrix.column(j)).max(1e-200);
                own.iter_mut()
                    .zip(pass + j..)
                    .for_each(|(x, i)| *x = (1.0 + i as f64).powi(2).sin());
                continue;
            }
            let length = size * own.iter().map(|x| (x / size).powi(2)).sum::<f64>().sqrt();
            own.iter_mut().for_each(|x| *x /= length);
            scale *= length;
            if pass > 0 && (0.7..1.1).contains(&length) {
                break;
            }
        }
        r[(j, j)] = scale;
        q.column_mut(j).copy_from_slice(&own);
    }
    [q, r]
}

/// The matrix in the units that balance it.
pub fn balanced(matrix: &DenseMatrix) -> DenseMatrix {
    let scales = matrix.balancing();
    DenseMatrix::from_fn(scales.len(), scales.len(), |i, j| matrix[(i, j)] * scales[j] / scales[i])
}
