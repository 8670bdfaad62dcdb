//! Tests of the linear algebra.

mod solver;
