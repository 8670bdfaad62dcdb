//! Tests of the integrators.

mod general;
mod linear;
mod monitor;
mod stepping;
