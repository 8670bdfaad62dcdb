//! Matrix chains, projectors and the tractability index.
//!
//! A [`Chain`] tells whether `E x' + B x = q` is regular, and with which index. A [`Sweep`]
//! does the same for time-varying coefficients on an interval, and a [`LocalChain`] for any system at
//! one point of a path. [`ProjectorChain`] and [`PencilChain`] write a small system's matrices out.
//!
//! ```
//! use tractable_chain::Chain;
//! use tractable_linalg::SparseMatrix;
//! use tractable_model::Pencil;
//!
//! // x1' = x2, x1 = q
//! let leading = SparseMatrix::from_rows(&[[1.0, 0.0], [0.0, 0.0]]);
//! let trailing = SparseMatrix::from_rows(&[[0.0, -1.0], [1.0, 0.0]]);
//! let chain = Chain::new(&Pencil::new(leading, trailing)?);
//! assert_eq!((chain.index(), chain.ranks()), (Some(2), &[1, 1, 2][..]));
//! # Ok::<(), tractable_model::ModelError>(())
//! ```

mod constant;
mod dense;
mod error;
mod exchange;
mod options;
mod structure;
mod varying;

pub use constant::{Chain, Projectors};
pub use dense::{
    ChainLevel, PencilChain, PencilLevel, PencilRule, ProjectorChain, ProjectorChoice,
    ProjectorOptions, ProjectorRequest, Units,
};
pub use error::ChainError;
pub use exchange::polynomial::PolynomialVector;
pub use options::{Arithmetic, Backend, Options};
pub use structure::{Culprits, Structure};
pub use tractable_linalg as linalg;
pub use tractable_model as model;
pub use varying::{CriticalPoint, LocalChain, Splitting, Stretch, Sweep, SweepOptions};

// For the other crates of this workspace, and no part of the interface.
#[doc(hidden)]
pub use constant::Reduction;
