//! One level's change of coordinates.

use tractable_linalg::{Kernel, RankScalar, SparseMatrix, Tracked};

/// The matrix `T`: the identity with the free columns replaced by their kernel vectors.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    /// The free columns, in rising order.
    pub free: Vec<usize>,
    /// The kernel vectors without their unit entries, in the order of `free`.
    pub tails: SparseMatrix<Tracked>,
    /// The entries of `T - I`, compact for the loops that run at every time step.
    entries: Vec<(u32, u32, f64)>,
}

pub(crate) fn float<T: RankScalar>(number: T) -> Tracked {
    number.estimate().expect("chains are computed on scalars with a floating-point side")
}

impl Step {
    pub fn new<T: RankScalar>(kernel: &Kernel<T>) -> Self {
        let mut order: Vec<_> = kernel.free_columns().iter().copied().zip(0..).collect();
        order.sort_unstable();
        let tails = order.iter().map(|&(j, k)| {
            kernel.basis().column(k).filter(move |entry| entry.0 != j).map(|(i, z)| (i, float(z)))
        });
        let tails = SparseMatrix::from_columns(kernel.basis().rows(), tails);
        let free: Vec<_> = order.iter().map(|pair| pair.0).collect();
        let entries = tails.triplets().map(|(i, k, z)| (i as u32, free[k] as u32, z.value()));
        Self { entries: entries.collect(), free, tails }
    }

    /// `x ← T x`.
    pub fn apply(&self, x: &mut [f64]) {
        self.entries.iter().for_each(|&(i, j, z)| x[i as usize] += z * x[j as usize]);
    }

    /// `x ← Tᵀ x`.
    pub fn apply_transposed(&self, x: &mut [f64]) {
        self.entries.iter().for_each(|&(i, j, z)| x[j as usize] += z * x[i as usize]);
    }

    /// `x ← T⁻¹ x`.
    pub fn apply_inverse(&self, x: &mut [f64]) {
        self.entries.iter().for_each(|&(i, j, z)| x[i as usize] -= z * x[j as usize]);
    }

    /// Zeroes the free components.
    pub fn clear_free(&self, x: &mut [f64]) {
        self.free.iter().for_each(|&j| x[j] = 0.0);
    }

    /// Multiplies the free components of a series in falling powers by its variable. The leading
    /// power rises by one, so it is the other components that move, and their last term is lost.
    pub fn raise(&self, series: &mut [Vec<f64>]) {
        series.rotate_right(1);
        let Some((first, rest)) = series.split_first_mut() else { return };
        for &j in &self.free {
            for term in rest.iter_mut().rev() {
                std::mem::swap(&mut first[j], &mut term[j]);
            }
        }
        let mut start = 0;
        for &j in &self.free {
            first[start..j].fill(0.0);
            start = j + 1;
        }
        first[start..].fill(0.0);
    }
}
