//! Benchmarks against peers. `docs/benchmarks.md` describes the method.

pub mod baseline;
pub mod circuits;
pub mod general;
pub mod klu;
pub mod measure;
pub mod report;
