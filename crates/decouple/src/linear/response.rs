//! Quantities that are linear in the dynamic part and in the derivatives of the right side.

use tractable_linalg::{DenseMatrix, MatrixSeries, Operator};

/// The vector `X u + W₀ q + W₁ q' + W₂ q'' + …`, where `u` solves an inherent ODE.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Response {
    /// `X`.
    pub state: MatrixSeries,
    /// `W₀, W₁, …`.
    pub sources: Vec<MatrixSeries>,
}

impl Response {
    /// The vector at the point itself, given `q, q', …` as the columns of `source`.
    pub fn value(&self, u: &[f64], source: &DenseMatrix) -> Vec<f64> {
        if source.columns() < self.sources.len() {
            return vec![f64::NAN; self.state.rows()];
        }
        let mut sum = self.state.value().apply(u);
        for (k, weight) in self.sources.iter().enumerate() {
            let term = weight.value().apply(source.column(k));
            sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += term);
        }
        sum
    }

    pub(super) fn map(&self, f: impl Fn(&MatrixSeries) -> MatrixSeries) -> Self {
        Self { state: f(&self.state), sources: self.sources.iter().map(f).collect() }
    }

    /// Adds `factor` times another one.
    pub(super) fn add(&mut self, factor: &MatrixSeries, other: &Self) {
        self.add_plain(&other.map(|series| factor * series));
    }

    pub(super) fn add_plain(&mut self, other: &Self) {
        self.state = &self.state + &other.state;
        other.sources.iter().enumerate().for_each(|(k, term)| self.add_source(k, term));
    }

    fn add_source(&mut self, k: usize, term: &MatrixSeries) {
        match self.sources.get_mut(k) {
            Some(own) => *own = &*own + term,
            None => self.sources.push(term.clone()),
        }
    }

    /// The derivative, given that `u'` is `ode`.
    pub(super) fn derivative(&self, ode: &Self) -> Self {
        let mut derivative = self.map(MatrixSeries::derivative);
        derivative.add(&self.state, ode);
        self.sources.iter().enumerate().for_each(|(k, term)| derivative.add_source(k + 1, term));
        derivative
    }
}
