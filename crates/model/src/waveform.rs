//! The course of a source in time.

/// The course of a source in time.
#[derive(Clone, Debug, PartialEq)]
pub struct Waveform(f64);

impl Waveform {
    /// A source that never changes.
    pub fn constant(value: f64) -> Self {
        Self(value)
    }
}
