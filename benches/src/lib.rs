//! Benchmarks against peers.
pub mod klu;
