//! Tests of the chains.

mod constant;
mod varying;
