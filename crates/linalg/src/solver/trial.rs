//! Trial solves, which show whether factors are stable.

use super::Orientation;
use super::method::Method;
use super::refine::System;
use super::scaling::{Equilibration, power_of_two};
use crate::{Operator, SparseMatrix};

/// Right sides for a matrix, in the units of its rows and columns.
///
/// Random ones excite what the matrix amplifies. One with a random solution involves every entry.
pub(super) struct Trial<'a> {
    pub matrix: &'a SparseMatrix,
    sides: [(Orientation, Vec<f64>); 3],
}

impl<'a> Trial<'a> {
    pub fn new(matrix: &'a SparseMatrix) -> Self {
        let scales = Equilibration::new(matrix);
        let mut rng = fastrand::Rng::with_seed(0);
        let mut random = |exponents: &[i32], sign: i32| -> Vec<f64> {
            let entry = |exponent: &i32| {
                let centred = rng.f64() - 0.5;
                (centred + 0.5f64.copysign(centred)) * power_of_two(sign * exponent)
            };
            exponents.iter().map(entry).collect()
        };
        let sides = [
            (Orientation::Plain, random(&scales.rows, -1)),
            (Orientation::Plain, matrix.apply(&random(&scales.columns, 1))),
            (Orientation::Transposed, random(&scales.columns, -1)),
        ];
        Self { matrix, sides }
    }

    /// The largest backward error of a row in any of the solves.
    pub fn backward_error(&self, method: &Method) -> f64 {
        let n = self.matrix.rows();
        let mut space = vec![0.0; 3 * n + method.work_length(n)];
        let (x, space) = space.split_at_mut(n);
        let (residual, space) = space.split_at_mut(n);
        let (terms, work) = space.split_at_mut(n);
        let errors = self.sides.iter().map(|&(orientation, ref b)| {
            x.copy_from_slice(b);
            method.solve(orientation, x, work);
            System { matrix: self.matrix, orientation }.backward_error(x, b, residual, terms)
        });
        errors.fold(0.0, f64::max)
    }
}
