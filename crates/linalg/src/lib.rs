//! Rank decisions and sparse solvers for differential-algebraic equations.
//!
//! A [`SparseMatrix`] or a [`DenseMatrix`] gives its [`Rank`] and kernel, and can be [factored](Factor)
//! to [`Solve`] with. The scalar decides what is zero: [`Tracked`] by the size of the terms that formed
//! it, and [`Residue`] exactly.
//!
//! ```
//! use tractable_linalg::{Factor, Rank, Scalar, Solve, SparseMatrix, Tracked};
//!
//! // Twenty decades apart, and regular.
//! let a = SparseMatrix::from_triplets(2, 2, &[(0, 0, 1e-15), (1, 0, 1e5), (1, 1, 1e5)])?;
//! assert_eq!(a.map(Tracked::from_f64).kernel().rank(), 2);
//! assert!((a.factor()?.solve(&[1e-15, 3e5])[1] - 2.0).abs() < 1e-14);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Operands whose shapes do not fit give NaN, like any undefined arithmetic, and no factorization or
//! model accepts that. Only what would for a `Vec` panics: `[]` or `column` out of range, and a size
//! that no memory can hold.

mod dense;
mod eigen;
mod error;
mod piecewise;
mod rank;
mod regular_part;
mod scalar;
mod scaling;
mod series;
mod singular;
mod solver;
mod sparse;
mod traits;

pub use dense::DenseMatrix;
pub use error::{FactorError, ShapeError};
pub use num_complex::Complex64;
pub use rank::{Kernel, LargeBlocks, Margin, Rank, RankOptions};
pub use scalar::{RankScalar, Refereed, Residue, Scalar, Tracked};
pub use series::MatrixSeries;
pub use solver::{DenseFactors, Refined, SparseAnalysis, SparseFactors, solve_refined};
pub use sparse::SparseMatrix;
pub use traits::{Factor, Operator, Refactor, Solve};

// For the other crates of this workspace, and no part of the interface.
#[doc(hidden)]
pub use {
    piecewise::{Patch, Piecewise},
    rank::PivotOrder,
    regular_part::RegularPart,
    scaling::Scaling,
    singular::Svd,
    solver::renewable_factors,
};
