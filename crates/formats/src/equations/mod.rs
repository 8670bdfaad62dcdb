//! Equation files.

mod build;
mod conditions;
mod controlled;
mod error;
mod meaning;
mod outline;
mod spelling;

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use tractable_model::{Equations, Names};

use conditions::Conditions;
pub use conditions::{BoundaryCondition, Cost};
pub use controlled::Controlled;
use error::Log;
pub use error::{EquationError, EquationFault};
use meaning::Meaning;
use outline::Outline;

/// A system that is written as on paper, with its interval, conditions and cost. The format is
/// described in `docs/equations.md`.
///
/// The unknowns are the declared ones in their order, and then those that second derivatives add.
/// The equations are named after their lines, as in `line 7`.
///
/// ```
/// use tractable_formats::EquationFile;
///
/// let file = EquationFile::parse("var x\ntime 0, pi\nx'' = -x\ninit x' = 2")?;
/// assert!(file.equations().unknowns().iter().eq(["x", "x'"]));
/// assert_eq!(file.initial_values(), [(1, 2.0)]);
/// # Ok::<(), tractable_formats::EquationError>(())
/// ```
#[derive(Clone, Debug)]
pub struct EquationFile {
    source: Arc<Source>,
    equations: Equations,
    inputs: Names,
    conditions: Conditions,
}

#[derive(Debug)]
struct Source {
    path: Option<std::path::PathBuf>,
    text: String,
}

impl EquationFile {
    /// Reads a file in UTF-8, UTF-16 or Windows-1252. Its inputs are zero.
    ///
    /// # Errors
    /// If it cannot be read, or with the faults that it has, up to a thousand.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, EquationError> {
        let source = |text| Arc::new(Source { path: Some(path.as_ref().into()), text });
        match crate::text::read(path.as_ref()) {
            Ok(text) => Self::new(source(text), &[]),
            Err(error) => Err(EquationError::general(source(String::new()), error.cause())),
        }
    }

    /// Like [`from_file`](Self::from_file), from the file's text.
    ///
    /// # Errors
    /// With the faults that it has, up to a thousand.
    pub fn parse(text: &str) -> Result<Self, EquationError> {
        Self::new(Arc::new(Source { path: None, text: tractable_text::tidy(text).into() }), &[])
    }

    /// Whether the file at `path` is an equation file, by its extension or else by how it begins.
    pub fn recognizes(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("dae"))
            || tractable_text::beginning(path)
                .is_some_and(|text| outline::is_plausible(&spelling::plain(&text)))
    }

    /// This file with its first inputs set to `expressions` in `t` and the file's parameters, and
    /// the others to zero.
    ///
    /// # Errors
    /// If there are too many expressions, or one is faulty.
    pub fn with_inputs(&self, expressions: &[impl AsRef<str>]) -> Result<Self, EquationError> {
        let expressions: Vec<_> = expressions.iter().map(AsRef::as_ref).collect();
        Self::new(Arc::clone(&self.source), &expressions)
    }

    fn new(source: Arc<Source>, inputs: &[&str]) -> Result<Self, EquationError> {
        let text = spelling::plain(&source.text);
        let mut log = Log::new(&text);
        let outline = Outline::new(&text, &mut log);

        // The equations come first, since they decide which derivatives are unknowns.
        let mut meaning = Meaning::new(&outline, None, &mut log);
        let equations = meaning
            .check_equations(&mut log)
            .then(|| build::equations(&outline, &meaning.constants(), Some(inputs), &mut log))
            .flatten();
        if let Some(equations) = &equations {
            meaning = Meaning::new(&outline, Some(equations.unknowns()), &mut Log::new(&text));
        }
        let conditions = Conditions::new(&outline, &mut meaning, &mut log);
        meaning.report_exhaustion(&mut log);
        match equations {
            Some(equations) if log.count() == 0 => {
                Ok(Self { source, equations, inputs: outline.inputs.iter().collect(), conditions })
            }
            _ => Err(log.into_error(source)),
        }
    }

    /// The system.
    pub fn equations(&self) -> &Equations {
        &self.equations
    }

    /// The interval of the `time` line, if there is one.
    pub fn interval(&self) -> Option<RangeInclusive<f64>> {
        self.conditions.interval.map(|[start, end]| start..=end)
    }

    /// The values that `init` lines demand at the start, each with its unknown.
    pub fn initial_values(&self) -> &[(usize, f64)] {
        &self.conditions.initial_values
    }

    /// For each unknown its value on a `guess` line, or else zero.
    pub fn guess(&self) -> &[f64] {
        &self.conditions.guess
    }

    /// The `bc` lines.
    pub fn boundary_conditions(&self) -> &[BoundaryCondition] {
        &self.conditions.boundary
    }

    /// The names on `input` lines, in their order.
    pub fn inputs(&self) -> &Names {
        &self.inputs
    }

    /// The `minimize` line, if there is one.
    pub fn cost(&self) -> Option<&Cost> {
        self.conditions.cost.as_ref()
    }
}
