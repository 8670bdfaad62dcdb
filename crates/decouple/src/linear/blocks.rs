//! The decoupling of a large constant system, as sparse matrices.

use tractable_linalg::SparseMatrix;

use super::terms::{columns, others};
use crate::Decoupling;

/// A regular system `E x' + B x = q` as sparse implicit blocks. With `x = X u + Y v`,
///
/// ```text
/// G (u', v) + H u = L₀ q + L₁ q' + …        K u = V₀ q + V₁ q' + …
/// ```
///
/// `G` is regular, so one sparse solve gives the ODE for `u` and the algebraic unknowns `v`. The
/// constraints on `u` appear above index 1, and hold for ever once they hold at the start. No block
/// holds an inverse, so they are about as sparse as `E` and `B`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ImplicitBlocks {
    /// `X`, whose columns are unit vectors.
    pub dynamic_basis: SparseMatrix,
    /// `Y`, a basis of `ker E`.
    pub algebraic_basis: SparseMatrix,
    /// `G`, with the columns for `u'` first.
    pub leading: SparseMatrix,
    /// `H`.
    pub trailing: SparseMatrix,
    /// `L₀, L₁, …`.
    pub sources: Vec<SparseMatrix>,
    /// `K`, whose rows are independent.
    pub constraints: SparseMatrix,
    /// `V₀, V₁, …`.
    pub constraint_sources: Vec<SparseMatrix>,
}

impl ImplicitBlocks {
    /// Writes out the sparse equations behind a decoupling.
    pub fn new(decoupling: &Decoupling) -> Self {
        let reduction = decoupling.reduction();
        let (algebraic, constrained) = (reduction.integrated(), reduction.differentiated());
        let dynamic = others(decoupling.pencil().order(), algebraic);
        let rows = |matrix: &SparseMatrix| columns(&matrix.transpose(), &constrained).transpose();
        let (transform, sources) = (reduction.transform(), reduction.left_coefficients());
        Self {
            dynamic_basis: columns(&transform, &dynamic),
            algebraic_basis: columns(&transform, algebraic),
            leading: columns(reduction.leading(), &[&dynamic, algebraic].concat()),
            trailing: columns(reduction.trailing(), &dynamic),
            constraints: rows(&columns(reduction.leading(), &dynamic)),
            constraint_sources: sources[1..].iter().map(rows).collect(),
            sources,
        }
    }
}
