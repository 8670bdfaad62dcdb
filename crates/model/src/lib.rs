//! Differential-algebraic models, their sources, and the expression engine.

pub mod expr;

mod error;
mod linear;
mod names;
mod pencil;
mod waveform;

pub use error::ModelError;
pub use linear::{Input, LinearSystem, Probe};
pub use names::Names;
pub use pencil::{ExactPencil, Pencil};
pub use waveform::{
    Exponential, Modulated, Normalized, PiecewiseLinear, Pulse, Sine, Waveform, WaveformError,
};
