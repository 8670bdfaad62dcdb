//! Chains with all their matrices written out.

mod choice;
mod pencil;
mod projector;

pub use choice::{ProjectorChoice, ProjectorOptions, ProjectorRequest};
pub use pencil::{PencilChain, PencilLevel, PencilRule};
pub use projector::{ChainLevel, ProjectorChain};

use tractable_linalg::{RankScalar, Tracked};

/// The number without the rounding error that stands for a zero.
fn rounded(entry: Tracked) -> f64 {
    if entry.is_negligible() { 0.0 } else { entry.value() }
}
