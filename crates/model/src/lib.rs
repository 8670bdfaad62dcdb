//! Differential-algebraic models, their sources, and the expression engine.

pub mod expr;

mod dae;
mod equations;
mod error;
mod linear;
mod linearization;
mod names;
mod pencil;
mod real;
mod waveform;

pub use dae::{Dae, DaeSeries, Form, Jacobians, Path, Piece, Point, Scratch};
pub use equations::{Builder, Equations, Symbol};
pub use error::ModelError;
pub use linear::{Input, LinearSystem, Probe};
pub use linearization::Linearization;
pub use names::{Names, listed};
pub use pencil::{ExactPencil, Pencil};
pub use real::Real;
pub use waveform::{
    Exponential, Modulated, Normalized, PiecewiseLinear, Pulse, Sine, Waveform, WaveformError,
};
