//! The parts of linear systems, with constant or time-varying coefficients.

mod blocks;
mod canonical;
mod conditions;
mod constraints;
mod local;
mod reduction;
mod response;
mod terms;

pub use blocks::ImplicitBlocks;
pub use canonical::{CanonicalForm, InherentOde, StateSpace};
pub use conditions::ConditionFault;
pub use constraints::Constraints;
pub use local::{AlgebraicPart, Coupling, LocalDecoupling};
pub use reduction::{IndexReduction, ReducedSystem, ReductionOptions};
pub use response::Response;
pub use terms::source_derivatives;
