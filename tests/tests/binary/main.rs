//! Tests through the binary.

mod equations;
mod hard_cases;
mod interface;
