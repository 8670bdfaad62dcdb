//! Constant matrix pencils.

use std::sync::Arc;

use tractable_linalg::{RankScalar, Refereed, Residue, Scalar, SparseMatrix};

use crate::ModelError;
use crate::error::check_matrix;

/// The square matrices of `E x' + B x = q`, the pencil `λE + B`.
///
/// `E` is the leading matrix and `B` the trailing one. A descriptor system `E x' = A x + ...`
/// has `B = -A`. Clones share their matrices.
#[derive(Clone, Debug)]
pub struct Pencil {
    leading: Arc<SparseMatrix>,
    trailing: Arc<SparseMatrix>,
    exact: Option<Arc<ExactPencil>>,
}

/// A pencil's entries as exact numbers.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExactPencil {
    /// The matrix `E`.
    pub leading: SparseMatrix<Refereed>,
    /// The matrix `B`.
    pub trailing: SparseMatrix<Refereed>,
}

impl Pencil {
    /// A pencil of measured or computed numbers, whose ranks are meant up to rounding.
    ///
    /// # Errors
    /// If the matrices are not square, differ in order, or hold a number that is not finite.
    pub fn new(leading: SparseMatrix, trailing: SparseMatrix) -> Result<Self, ModelError> {
        let shape = (leading.rows(), leading.rows());
        check_matrix("the leading matrix", &leading, shape)?;
        check_matrix("the trailing matrix", &trailing, shape)?;
        Ok(Self { leading: Arc::new(leading), trailing: Arc::new(trailing), exact: None })
    }

    /// A pencil whose entries are known exactly, as a netlist's are. Its ranks need no tolerance.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn from_exact(
        leading: SparseMatrix<Refereed>,
        trailing: SparseMatrix<Refereed>,
    ) -> Result<Self, ModelError> {
        let rounded = |x: Refereed| (!x.is_negligible()).then(|| x.float().value());
        let pencil = Self::new(leading.filter_map(rounded), trailing.filter_map(rounded))?;
        Ok(Self { exact: Some(Arc::new(ExactPencil { leading, trailing })), ..pencil })
    }

    /// The number of unknowns, and of equations.
    pub fn order(&self) -> usize {
        self.leading.rows()
    }

    /// The matrix `E`, which multiplies `x'`.
    pub fn leading(&self) -> &SparseMatrix {
        &self.leading
    }

    /// The matrix `B`, which multiplies `x`.
    pub fn trailing(&self) -> &SparseMatrix {
        &self.trailing
    }

    /// The exact entries, if the pencil has them.
    pub fn exact(&self) -> Option<&ExactPencil> {
        self.exact.as_deref()
    }

    /// This pencil, with its stored numbers taken as exact if it has no exact entries yet.
    ///
    /// They are read as decimals if none has more than 15 digits, and else as binary fractions.
    /// That does not suit matrices that were summed in floating point before they were stored:
    /// their rounding errors then count as data.
    pub fn to_exact(&self) -> Self {
        if self.exact.is_some() {
            return self.clone();
        }
        let mut values = self.leading.values().iter().chain(self.trailing.values());
        let typed = values.all(|&value| Residue::is_short_decimal(value));
        let read = if typed { Refereed::from_decimal } else { Refereed::from_f64 };
        let exact =
            ExactPencil { leading: self.leading.map(read), trailing: self.trailing.map(read) };
        Self { exact: Some(Arc::new(exact)), ..self.clone() }
    }

    /// This pencil without its exact entries, which take five times the memory of the others.
    pub fn to_rounded(&self) -> Self {
        Self { exact: None, ..self.clone() }
    }

    /// The pencil `λEᵀ + Bᵀ`, whose unknowns are this pencil's equations.
    pub fn transpose(&self) -> Self {
        let transposed = |exact: &ExactPencil| ExactPencil {
            leading: exact.leading.transpose(),
            trailing: exact.trailing.transpose(),
        };
        Self {
            leading: Arc::new(self.leading.transpose()),
            trailing: Arc::new(self.trailing.transpose()),
            exact: self.exact().map(transposed).map(Arc::new),
        }
    }

    /// This pencil with one more unknown for each of `rows`, equal to that weighted sum of `x'`.
    pub(crate) fn with_derivatives(&self, rows: &[Vec<(usize, f64)>]) -> Self {
        let [leading, trailing] = bordered([&self.leading, &self.trailing], rows, f64::from_f64);
        let exact = self.exact().map(|exact| {
            let matrices = [&exact.leading, &exact.trailing];
            let [leading, trailing] = bordered(matrices, rows, Refereed::from_decimal);
            Arc::new(ExactPencil { leading, trailing })
        });
        Self { leading: Arc::new(leading), trailing: Arc::new(trailing), exact }
    }
}

/// `[E 0; R 0]` and `[B 0; 0 -I]`.
fn bordered<T: Scalar>(
    [leading, trailing]: [&SparseMatrix<T>; 2],
    rows: &[Vec<(usize, f64)>],
    read: fn(f64) -> T,
) -> [SparseMatrix<T>; 2] {
    let (old, order) = (leading.rows(), leading.rows() + rows.len());
    let leading = SparseMatrix::assemble(order, order, |add| {
        leading.triplets().for_each(|(i, j, value)| add(i, j, value));
        for (row, i) in rows.iter().zip(old..) {
            row.iter().for_each(|&(j, weight)| add(i, j, read(weight)));
        }
    });
    let trailing = SparseMatrix::assemble(order, order, |add| {
        trailing.triplets().for_each(|(i, j, value)| add(i, j, value));
        (old..order).for_each(|i| add(i, i, -T::one()));
    });
    [leading, trailing]
}
