//! The asymptotic expansion, in dense matrices.
//!
//! Every method gives `(A + εM) x' + (B + εK) x = q`. Its slow solutions are `X(t, ε) u + p(t, ε)`
//! (`slow`), where `u` obeys a regular equation that is solved order by order (`table`, `outer`). Its
//! fast solutions are `Y(τ, ε) a` (`layer`, `laguerre`). Put into the `conditions`, they give linear
//! equations for `u` and `a` whose coefficients are Laurent series in `ε` (`matching`).
//!
//! All of it is computed in balanced units (`sampler`).

mod conditions;
mod expand;
mod expansion;
mod laguerre;
mod layer;
mod matching;
mod outer;
mod sampler;
mod series;
mod slow;
mod table;

pub(crate) use conditions::Conditions;
pub use expansion::Expansion;
pub use layer::Layer;
pub(crate) use sampler::{MOST_UNKNOWNS, Sampler};
