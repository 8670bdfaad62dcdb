//! Tests through the binary.

mod hard_cases;
mod interface;
