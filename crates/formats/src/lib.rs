//! Equation, Matrix Market, MAT, CSV, SPICE raw and SVG files for differential-algebraic models.
//!
//! [`EquationFile`] reads a system that is written as on paper, [`Descriptor`] reads one of the form
//! `E x' = A x + B u`, and [`CurveWriter`] writes a solution.
//! Every output appears under its name only once it is complete.
//!
//! ```
//! use tractable_formats::EquationFile;
//!
//! let file = EquationFile::parse("var x, y\nx' = -2*x + y\ny = sin(t)")?;
//! let system = file.equations().to_linear_system().expect("the coefficients are constant");
//! assert_eq!(system.pencil().trailing().get(0, 0), 2.0);
//! # Ok::<(), tractable_formats::EquationError>(())
//! ```

pub mod matrix_market;

mod curves;
mod descriptor;
mod equations;
mod error;
mod mat;
mod output;
mod printable;
mod size;
mod text;
mod vector;

pub use curves::{Border, CurveFormat, CurveWriter, plot_spectrum};
pub use descriptor::Descriptor;
pub use equations::{
    BoundaryCondition, Controlled, Cost, EquationError, EquationFault, EquationFile,
};
pub use error::FileError;
pub use mat::MatFile;
pub use output::OutputFile;
pub use printable::printable;
pub use tractable_linalg as linalg;
pub use tractable_model as model;
pub use vector::read_vector;
