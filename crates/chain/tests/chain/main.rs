//! Tests of the chains.

mod constant;
mod dense;
mod varying;
