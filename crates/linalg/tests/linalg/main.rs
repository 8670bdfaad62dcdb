//! Tests of the linear algebra.

mod conformance;
mod large_ranks;
mod series;
mod solver;
