//! Tests of the integrators.

mod arguments;
mod general;
mod linear;
mod monitor;
mod stepping;
