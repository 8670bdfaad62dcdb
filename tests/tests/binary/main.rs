//! Tests through the binary.

mod equations;
mod extreme_values;
mod hard_cases;
mod interface;
mod nonlinear;
