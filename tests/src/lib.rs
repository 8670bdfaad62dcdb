//! Tests across crates and through the binary.
