//! Why a chain cannot be computed.

use tractable_model::ModelError;

/// Why a chain cannot be computed. A singular system or a critical point is a result, not an error.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ChainError {
    /// The system is undefined, or lacks derivatives that the chain needs.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// The chain of a time-varying system goes on beyond the derivatives that are carried.
    #[error(
        "the chain has not ended after {levels} levels at t = {t}: the index is higher, or the system is singular"
    )]
    TooLong {
        /// The levels that were computed.
        levels: usize,
        /// The time.
        t: f64,
    },
    /// A chain's matrices were asked for where they do not exist.
    #[error("the system is singular or has a critical point at t = {t}, as level {level} shows")]
    NotRegular {
        /// The time.
        t: f64,
        /// The level that showed it.
        level: usize,
    },
    /// A projector of the user's does not fit.
    #[error("the projector of level {level} {reason}")]
    Projector {
        /// Its level.
        level: usize,
        /// What is wrong with it.
        reason: String,
    },
    /// Rounding errors hide the rank of a chain's dense matrix.
    #[error(
        "rounding errors swamp the matrices of level {level}: scale the system, or move away from a critical point"
    )]
    Inaccurate {
        /// The level.
        level: usize,
    },
    /// An option or the interval makes no sense.
    #[error("{option} {requirement}")]
    Option {
        /// The option.
        option: &'static str,
        /// What it must be.
        requirement: &'static str,
    },
    /// The observer stopped the work.
    #[error("the sweep was stopped")]
    Stopped,
}
