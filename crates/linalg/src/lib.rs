//! Rank decisions and sparse solvers for differential-algebraic equations.

mod dense;
mod error;
mod rank;
mod scalar;
mod scaling;
mod series;
mod solver;
mod sparse;
mod traits;

pub use dense::DenseMatrix;
pub use error::FactorError;
pub use rank::{Kernel, LargeBlocks, Margin, PivotOrder, Rank, RankOptions};
pub use scalar::{RankScalar, Refereed, Residue, Scalar, Tracked};
pub use scaling::Scaling;
pub use series::MatrixSeries;
pub use solver::{
    DenseFactors, Refined, SparseAnalysis, SparseFactors, renewable_factors, solve_refined,
};
pub use sparse::SparseMatrix;
pub use traits::{Factor, Operator, Refactor, Solve};
