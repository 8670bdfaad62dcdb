//! Analyse, initialise and simulate differential-algebraic equations of any index.
//!
//! This crate only gathers the others, each of which can be used alone.

pub use tractable_chain as chain;
pub use tractable_circuit as circuit;
pub use tractable_control as control;
pub use tractable_decouple as decouple;
pub use tractable_formats as formats;
pub use tractable_integrate as integrate;
pub use tractable_linalg as linalg;
pub use tractable_model as model;
pub use tractable_regularize as regularize;
pub use tractable_stability as stability;
pub use tractable_transfer as transfer;
