//! Rank decisions and sparse solvers for differential-algebraic equations.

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
pub use error::FactorError;
pub use num_complex::Complex64;
pub use piecewise::{Patch, Piecewise};
pub use rank::{Kernel, LargeBlocks, Margin, PivotOrder, Rank, RankOptions};
pub use regular_part::RegularPart;
pub use scalar::{RankScalar, Refereed, Residue, Scalar, Tracked};
pub use scaling::Scaling;
pub use series::MatrixSeries;
pub use singular::Svd;
pub use solver::{
    DenseFactors, Refined, SparseAnalysis, SparseFactors, renewable_factors, solve_refined,
};
pub use sparse::SparseMatrix;
pub use traits::{Factor, Operator, Refactor, Solve};
