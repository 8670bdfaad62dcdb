//! Sparse matrices, stored by columns.

use sprs::CsMatI;

use crate::{DenseMatrix, Operator, Scalar};

/// A sparse matrix in compressed columns, with sorted 32-bit row indices.
///
/// A stored entry may be zero, so that matrices can share a pattern.
///
/// ```
/// use tractable_linalg::{Operator, SparseMatrix};
///
/// let a = SparseMatrix::from_triplets(2, 2, &[(0, 0, 1.0), (1, 0, 2.0), (1, 0, 3.0)]);
/// assert_eq!(a.apply(&[2.0, 7.0]), [2.0, 10.0]);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix<T = f64> {
    storage: CsMatI<T, u32, usize>,
}

impl<T: Copy> SparseMatrix<T> {
    /// Takes over compressed columns: column `j` is `starts[j]..starts[j + 1]` of the others.
    ///
    /// # Panics
    /// If the arrays do not fit each other, or a column's indices do not rise within `0..rows`.
    pub fn from_compressed(
        rows: usize,
        starts: Vec<usize>,
        indices: Vec<u32>,
        values: Vec<T>,
    ) -> Self {
        assert_eq!(starts.first(), Some(&0), "the first column starts at 0");
        Self { storage: CsMatI::new_csc((rows, starts.len() - 1), starts, indices, values) }
    }

    /// A matrix without entries.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self::from_compressed(rows, vec![0; columns + 1], Vec::new(), Vec::new())
    }

    /// Builds a matrix from each column's `(row, value)` entries, given in rising order of rows.
    ///
    /// # Panics
    /// If a column's rows do not rise within `0..rows`.
    pub fn from_columns<C>(rows: usize, columns: impl IntoIterator<Item = C>) -> Self
    where
        C: IntoIterator<Item = (usize, T)>,
    {
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for column in columns {
            for (row, value) in column {
                indices.push(row_index(row, rows));
                values.push(value);
            }
            starts.push(indices.len());
        }
        Self::from_compressed(rows, starts, indices, values)
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.storage.rows()
    }

    /// The number of columns.
    #[inline]
    pub fn columns(&self) -> usize {
        self.storage.cols()
    }

    /// The number of stored entries.
    pub fn entry_count(&self) -> usize {
        self.storage.nnz()
    }

    /// Where each column starts among the stored entries, and where the last one ends.
    #[inline]
    pub fn starts(&self) -> &[usize] {
        self.storage.indptr().into_raw_storage()
    }

    /// The rows of the stored entries, column after column.
    #[inline]
    pub fn indices(&self) -> &[u32] {
        self.storage.indices()
    }

    /// The stored entries, column after column.
    #[inline]
    pub fn values(&self) -> &[T] {
        self.storage.data()
    }

    /// The stored entries, to be changed within the same pattern.
    pub fn values_mut(&mut self) -> &mut [T] {
        self.storage.data_mut()
    }

    /// The `(row, value)` entries of one column, in rising order of rows.
    #[inline]
    pub fn column(&self, column: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let starts = self.starts();
        let range = starts[column]..starts[column + 1];
        let rows = self.indices()[range.clone()].iter().map(|&row| row as usize);
        rows.zip(self.values()[range].iter().copied())
    }

    /// Where an entry stands among the stored ones, if it is stored.
    pub fn position(&self, row: usize, column: usize) -> Option<usize> {
        self.storage.nnz_index(row, column).map(|place| place.0)
    }

    /// All `(row, column, value)` entries, column after column.
    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, T)> + '_ {
        (0..self.columns()).flat_map(|j| self.column(j).map(move |(i, value)| (i, j, value)))
    }

    /// The same pattern with every stored entry passed through `f`.
    pub fn map<U: Copy>(&self, mut f: impl FnMut(T) -> U) -> SparseMatrix<U> {
        SparseMatrix { storage: self.storage.map(|&value| f(value)) }
    }

    /// The entries that `f` keeps, as it returns them.
    pub fn filter_map<U: Copy>(&self, mut f: impl FnMut(T) -> Option<U>) -> SparseMatrix<U> {
        let mut starts = vec![0];
        let mut indices = Vec::with_capacity(self.entry_count());
        let mut values = Vec::with_capacity(self.entry_count());
        for j in 0..self.columns() {
            for (i, value) in self.column(j).filter_map(|(i, value)| Some((i, f(value)?))) {
                indices.push(i as u32);
                values.push(value);
            }
            starts.push(indices.len());
        }
        SparseMatrix::from_compressed(self.rows(), starts, indices, values)
    }
}

impl<T: Scalar> SparseMatrix<T> {
    /// Sums `(row, column, value)` entries, given in any order.
    ///
    /// # Panics
    /// If an entry lies outside the matrix.
    pub fn from_triplets(rows: usize, columns: usize, triplets: &[(usize, usize, T)]) -> Self {
        Self::assemble(rows, columns, |add| triplets.iter().for_each(|&(i, j, v)| add(i, j, v)))
    }

    /// Sums the `(row, column, value)` entries that `stamps` hands to its argument.
    ///
    /// `stamps` is called twice, for the pattern and for the values, and must do the same both
    /// times. In return, no list of triplets is held.
    ///
    /// # Panics
    /// If an entry lies outside the matrix.
    pub fn assemble(
        rows: usize,
        columns: usize,
        stamps: impl Fn(&mut dyn FnMut(usize, usize, T)),
    ) -> Self {
        let mut places = Vec::new();
        stamps(&mut |i, j, _| {
            assert!(j < columns, "column {j} lies outside a matrix of {columns} columns");
            places.push((row_index(i, rows), j as u32));
        });
        let (starts, indices) = pattern_of(columns, places);
        let mut values = vec![T::zero(); indices.len()];
        stamps(&mut |i, j, value| {
            let offset = indices[starts[j]..starts[j + 1]].binary_search(&(i as u32));
            let entry = &mut values[starts[j] + offset.expect("the stamps repeat themselves")];
            *entry = *entry + value;
        });
        Self::from_compressed(rows, starts, indices, values)
    }

    /// The non-zero entries of a matrix that is given row by row.
    ///
    /// # Panics
    /// If the rows differ in length.
    pub fn from_rows(rows: &[impl AsRef<[T]>]) -> Self {
        Self::from(&DenseMatrix::from_rows(rows))
    }

    /// The identity matrix.
    pub fn identity(order: usize) -> Self {
        Self::from_columns(order, (0..order).map(|j| [(j, T::one())]))
    }

    /// One entry, stored or not.
    pub fn get(&self, row: usize, column: usize) -> T {
        self.storage.get(row, column).copied().unwrap_or_else(T::zero)
    }

    /// The transposed matrix.
    pub fn transpose(&self) -> Self {
        let mut starts = starts_of(self.rows(), self.indices().iter().copied());
        let mut indices = vec![0; self.entry_count()];
        let mut values = vec![T::zero(); self.entry_count()];
        for j in 0..self.columns() {
            for (i, value) in self.column(j) {
                (indices[starts[i]], values[starts[i]]) = (j as u32, value);
                starts[i] += 1;
            }
        }
        starts.rotate_right(1);
        starts[0] = 0;
        Self::from_compressed(self.columns(), starts, indices, values)
    }

    /// `self + factor * other`, on the union of both patterns whatever the values.
    ///
    /// # Panics
    /// If the shapes differ.
    pub fn add_scaled(&self, factor: T, other: &Self) -> Self {
        assert_eq!(self.storage.shape(), other.storage.shape(), "the shapes differ");
        let merged = |j| {
            let (mut a, mut b) = (self.column(j).peekable(), other.column(j).peekable());
            std::iter::from_fn(move || {
                let row = a.peek().into_iter().chain(b.peek()).map(|entry| entry.0).min()?;
                let left = a.next_if(|entry| entry.0 == row).map(|entry| entry.1);
                let right = b.next_if(|entry| entry.0 == row).map(|entry| factor * entry.1);
                Some((row, left.into_iter().chain(right).reduce(|x, y| x + y)?))
            })
        };
        Self::from_columns(self.rows(), (0..self.columns()).map(merged))
    }

    /// The product `self * other`.
    ///
    /// # Panics
    /// If the shapes do not fit.
    pub fn multiply(&self, other: &Self) -> Self {
        assert_eq!(self.columns(), other.rows(), "the shapes do not fit");
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        let mut sums: Vec<Option<T>> = vec![None; self.rows()];
        for j in 0..other.columns() {
            for (k, b) in other.column(j) {
                for (i, a) in self.column(k) {
                    match &mut sums[i] {
                        Some(sum) => *sum = *sum + a * b,
                        empty => {
                            *empty = Some(a * b);
                            indices.push(i as u32);
                        }
                    }
                }
            }
            let rows = &mut indices[starts[j]..];
            rows.sort_unstable();
            values.extend(rows.iter().filter_map(|&i| sums[i as usize].take()));
            starts.push(indices.len());
        }
        Self::from_compressed(self.rows(), starts, indices, values)
    }

    /// Adds `factor * self * x` to `y`.
    ///
    /// # Panics
    /// If a length does not fit the matrix.
    pub fn apply_add(&self, factor: T, x: &[T], y: &mut [T]) {
        assert_eq!((y.len(), x.len()), self.storage.shape(), "the lengths do not fit the matrix");
        for (j, &x) in x.iter().enumerate().filter(|(_, x)| !x.is_zero()) {
            let weight = factor * x;
            self.column(j).for_each(|(i, value)| y[i] = y[i] + value * weight);
        }
    }
}

impl SparseMatrix {
    /// The geometric mean of the sizes of the non-zero entries; 1 without any.
    pub fn typical_entry(&self) -> f64 {
        let logs =
            self.values().iter().filter(|&&value| value != 0.0).map(|value| value.abs().ln());
        let (sum, count) = logs.fold((0.0, 0.0f64), |(sum, count), log| (sum + log, count + 1.0));
        (sum / count.max(1.0)).exp()
    }
}

impl Operator for SparseMatrix {
    fn rows(&self) -> usize {
        self.rows()
    }

    fn columns(&self) -> usize {
        self.columns()
    }

    fn apply_into(&self, x: &[f64], y: &mut [f64]) {
        y.fill(0.0);
        self.apply_add(1.0, x, y);
    }
}

#[inline]
fn row_index(row: usize, rows: usize) -> u32 {
    assert!(row < rows, "row {row} lies outside a matrix of {rows} rows");
    u32::try_from(row).expect("a matrix has fewer than 2^32 rows")
}

/// Where each key's items start once the items are sorted by key.
pub(crate) fn starts_of(key_count: usize, keys: impl Iterator<Item = u32>) -> Vec<usize> {
    let mut starts = vec![0; key_count + 1];
    keys.for_each(|key| starts[key as usize + 1] += 1);
    for key in 0..key_count {
        starts[key + 1] += starts[key];
    }
    starts
}

/// The column starts and sorted rows of a set of `(row, column)` places, which may repeat.
fn pattern_of(columns: usize, places: Vec<(u32, u32)>) -> (Vec<usize>, Vec<u32>) {
    let mut ends = starts_of(columns, places.iter().map(|place| place.1));
    let mut rows = vec![0; places.len()];
    for (i, j) in places {
        rows[ends[j as usize]] = i;
        ends[j as usize] += 1;
    }
    let (mut starts, mut indices, mut start) = (vec![0], Vec::new(), 0);
    for &end in &ends[..columns] {
        rows[start..end].sort_unstable();
        indices.extend(rows[start..end].chunk_by(|a, b| a == b).map(|run| run[0]));
        starts.push(indices.len());
        start = end;
    }
    (starts, indices)
}
