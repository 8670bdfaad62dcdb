//! Linear-quadratic optimal control of differential-algebraic equations (März 2004, section 3).
//!
//! ```
//! use tractable_control::{Options, Problem, Terms};
//! use tractable_model::Names;
//!
//! // Minimize the integral of (x² + u²) / 2 under x' = u and x(0) = 1.
//! let problem = Problem::new(&Names::numbered("x", 1), &Names::numbered("u", 1), |_, x, u| {
//!     Terms::new([x[0].prime() - u[0]], (x[0] * x[0] + u[0] * u[0]) / 2.0)
//! })?;
//! let optimum = problem.solve(0.0..=1.0, &Options::default().with_fixed([(0, 1.0)]))?;
//! assert!((optimum.cost() - 1f64.tanh() / 2.0).abs() < 1e-7);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod checks;
mod conditions;
mod error;
mod optimum;
mod options;
mod problem;
mod start;

pub use checks::Criteria;
pub use error::ControlError;
pub use optimum::{Optimum, Values};
pub use options::Options;
pub use problem::{Problem, Terms};

pub use tractable_decouple as decouple;
pub use tractable_model as model;
pub use tractable_transfer as transfer;
