//! Elimination of a few given pivots, which leaves their Schur complement.

use super::sweep::Sweep;
use crate::SparseMatrix;
use crate::solver::lists::Lists;
use crate::solver::reach::Reach;
use crate::solver::{NONE, is_usable, positions};

/// The patterns of a partial factorization. Its indices are places in `rows` and `columns`.
#[derive(Debug)]
pub(super) struct Front {
    /// The pivots' rows, and then the core's.
    pub rows: Vec<u32>,
    /// The pivots' columns, and then the core's.
    pub columns: Vec<u32>,
    place_of_row: Vec<u32>,
    /// Each pivot's column of `L`.
    lower: Lists,
    /// For every column, the pivots that update it, in a valid order.
    upper: Lists,
    core: SparseMatrix<()>,
}

/// The numbers of a partial factorization, with unit diagonals in `L` and `U`.
pub(super) struct FrontValues {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub inverse_pivots: Vec<f64>,
    pub core: SparseMatrix,
}

impl Front {
    /// The core keeps the order of its columns, and of its rows unless `core_rows` gives another.
    pub fn new(matrix: &SparseMatrix, pivots: &[(u32, u32)], core_rows: Option<&[u32]>) -> Self {
        let (n, count) = (matrix.columns(), pivots.len());
        let (mut rows, mut columns): (Vec<u32>, Vec<u32>) = pivots.iter().copied().unzip();
        for order in [&mut rows, &mut columns] {
            let places = positions(order, n);
            order.extend((0..n as u32).filter(|&k| places[k as usize] == NONE));
        }
        if let Some(order) = core_rows {
            let natural = rows.split_off(count);
            rows.extend(order.iter().map(|&k| natural[k as usize]));
        }
        let place_of_row = positions(&rows, n);
        let (mut lower, mut upper, mut reach) = (Lists::new(), Lists::new(), Reach::new(n));
        let (mut starts, mut indices) = (vec![0], Vec::new());
        for (k, &column) in columns.iter().enumerate() {
            let seeds = matrix.column(column as usize).map(|(i, _)| place_of_row[i]);
            reach.search(seeds, |i| ((i as usize) < lower.len()).then(|| lower.get(i as usize)));
            upper.items.extend(&reach.eliminated);
            upper.close();
            if k < count {
                lower.items.extend(reach.remaining.iter().filter(|&&i| i as usize != k));
                lower.close();
            } else {
                reach.remaining.sort_unstable();
                indices.extend(reach.remaining.iter().map(|i| i - count as u32));
                starts.push(indices.len());
            }
        }
        let units = vec![(); indices.len()];
        let core = SparseMatrix::compressed(n - count, starts, indices, units);
        Self { rows, columns, place_of_row, lower, upper, core }
    }

    /// Returns nothing if a pivot vanishes.
    pub fn eliminate(&self, matrix: &SparseMatrix) -> Option<FrontValues> {
        let count = self.lower.len();
        let mut values = FrontValues {
            lower: Vec::with_capacity(self.lower.items.len()),
            upper: Vec::with_capacity(self.upper.items.len()),
            inverse_pivots: Vec::with_capacity(count),
            core: self.core.map(|()| 0.0),
        };
        let mut core_values = values.core.values_mut().iter_mut();
        let mut x = vec![0.0; self.rows.len()];
        for (k, &column) in self.columns.iter().enumerate() {
            for (i, value) in matrix.column(column as usize) {
                x[self.place_of_row[i] as usize] = value;
            }
            for step in self.upper.get(k).iter().map(|&step| step as usize) {
                let weight = std::mem::take(&mut x[step]);
                values.upper.push(weight * values.inverse_pivots[step]);
                for p in self.lower.range(step) {
                    x[self.lower.items[p] as usize] -= weight * values.lower[p];
                }
            }
            if k < count {
                let pivot = Some(std::mem::take(&mut x[k])).filter(|&pivot| is_usable(pivot))?;
                values.inverse_pivots.push(pivot.recip());
                let below = self.lower.get(k).iter().map(|&i| std::mem::take(&mut x[i as usize]));
                values.lower.extend(below.map(|value| value / pivot));
            } else {
                for ((i, ()), value) in self.core.column(k - count).zip(&mut core_values) {
                    *value = std::mem::take(&mut x[count + i]);
                }
            }
        }
        Some(values)
    }

    /// The sweeps of `L` and `Uᵀ`, for vectors in which place `k` has moved to `moved[k]`.
    pub fn sweeps(&self, moved: &[u32]) -> [Sweep; 2] {
        let step = |((source, target), p)| (source, moved[target as usize], p);
        [
            Sweep::new(moved.len(), self.lower.pairs().zip(0..).map(step)),
            Sweep::new(moved.len(), self.upper.pairs().map(|(j, k)| (k, j)).zip(0..).map(step)),
        ]
    }
}
