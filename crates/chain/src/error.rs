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
