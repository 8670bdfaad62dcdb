//! Regularization of linear differential-algebraic equations, and the asymptotic expansions of the
//! regularized solutions (Hanke 1994).
//!
//! A [`Regularization`] adds a term with a small time `ε` that brings the index down to 1. It
//! [solves](Regularization::solve) a [`Problem`], tells whether its [`Layer`] decays, and gives the
//! [`Expansion`] in powers of `ε`.
//!
//! ```
//! use tractable_model::Equations;
//! use tractable_regularize::{Method, Problem, Regularization};
//!
//! // A coil with the current t forced on it, which starts at 1 instead: i' = -v, i = t.
//! let coil = Equations::implicit(2, |t, rates, x| vec![rates[0] + x[1], x[0] - t])?;
//! let regularization = Regularization::new(&coil, 0.0..=1.0, Method::Maerz, 0.01)?;
//! assert_eq!((regularization.original_index(), regularization.index()), (2, 1));
//!
//! // The voltage is -1 + (1/ε + 1) exp(-t/ε).
//! let expansion = regularization.expand(&Problem::default().with_fixed([(0, 1.0)]), 1)?;
//! assert!((expansion.outer(0, 0.5).unwrap()[1] + 1.0).abs() < 1e-12);
//! assert!((expansion.layer(0, -1, 2.0).unwrap()[1] - (-2f64).exp()).abs() < 1e-12);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod asymptotics;
mod choice;
mod error;
mod method;
mod problem;
mod regularization;
mod solve;
mod start;
mod term;

pub use asymptotics::{Expansion, Layer};
pub use choice::eps_for_noise;
pub use error::RegularizeError;
pub use method::Method;
pub use problem::{Problem, Start};
pub use regularization::Regularization;

pub use tractable_chain as chain;
pub use tractable_decouple as decouple;
pub use tractable_integrate as integrate;
pub use tractable_linalg as linalg;
pub use tractable_model as model;
pub use tractable_transfer as transfer;
