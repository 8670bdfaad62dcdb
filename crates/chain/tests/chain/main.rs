//! Tests of the chains.

mod constant;
