//! Tests of the integrators.

mod linear;
