//! The analysis of nonlinear equation files.

use tractable::formats::EquationFile;

use crate::Failure;
use crate::analyze::Findings;
use crate::arguments::Analyze;
use crate::report::Console;

pub fn analyze(_: &EquationFile, arguments: &Analyze, _: Console) -> Result<Findings, Failure> {
    let path = arguments.model.path.display();
    Err(Failure::computation(format!("{path}: the system is nonlinear, and cannot be analysed")))
}
