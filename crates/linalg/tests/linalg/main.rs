//! Tests of the linear algebra.

mod conformance;
mod large_ranks;
mod misfits;
mod series;
mod solver;
