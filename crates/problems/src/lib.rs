//! Test problems with known answers.

mod disguise;
mod kronecker;
mod moving;
pub mod papers;

pub use disguise::{Disguise, Mixing};
pub use kronecker::{Kronecker, Planted};
pub use moving::{Motion, Moving};

use tractable_linalg::SparseMatrix;
use tractable_model::{Input, LinearSystem, Pencil, Waveform};

/// The pencil of `E x' + B x`, from its matrices row by row.
pub fn pencil<const N: usize>(leading: [[f64; N]; N], trailing: [[f64; N]; N]) -> Pencil {
    Pencil::new(SparseMatrix::from_rows(&leading), SparseMatrix::from_rows(&trailing))
        .expect("the matrices are square and finite")
}

/// The system whose listed equations have the given right sides, named `u1`, `u2`, and so on.
pub fn driven(pencil: Pencil, sources: &[(usize, Waveform)]) -> LinearSystem {
    let matrix = SparseMatrix::from_columns(pencil.order(), sources.iter().map(|s| [(s.0, 1.0)]));
    let inputs = sources.iter().zip(1..).map(|(s, k)| Input::new(format!("u{k}"), s.1.clone()));
    LinearSystem::new(pencil).with_inputs(matrix, inputs.collect()).expect("the shapes fit")
}

/// The waveform of an expression in `t`.
pub fn formula(text: &str) -> Waveform {
    Waveform::parse(text).expect("the expression is valid")
}
