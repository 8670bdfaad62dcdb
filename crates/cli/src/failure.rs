//! How a command fails.

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

use tractable::circuit::{ReadError, RunError, StartError};
use tractable::decouple::DecoupleError;
use tractable::formats::FileError;
use tractable::integrate::IntegrateError;

use crate::report::Console;

/// A message, and the exit status that goes with it.
pub struct Failure {
    status: u8,
    message: String,
    /// What standard error gets in place of the message.
    shown: Option<String>,
    /// Further keys of the JSON object.
    results: Option<Box<serde_json::Value>>,
}

impl Failure {
    /// The problem has no answer, or the computation failed.
    pub fn computation(message: impl Display) -> Self {
        Self { status: 1, message: message.to_string(), shown: None, results: None }
    }

    /// The call or a file is wrong.
    pub fn usage(message: impl Display) -> Self {
        Self { status: 2, ..Self::computation(message) }
    }

    pub fn shown_as(self, shown: Option<String>) -> Self {
        Self { shown, ..self }
    }

    pub fn with_results(self, results: serde_json::Value) -> Self {
        Self { results: Some(Box::new(results)), ..self }
    }

    pub fn with_advice(self, advice: impl Display) -> Self {
        Self { message: format!("{}\nnote: {advice}", self.message), ..self }
    }

    pub fn report(self, console: Console) -> ExitCode {
        match &self.shown {
            Some(shown) => _ = writeln!(std::io::stderr(), "{shown}"),
            None => console.tell("error", &self.message),
        }
        if console.json {
            let mut object = self.results.map_or_else(|| serde_json::json!({}), |results| *results);
            object["error"] = self.message.into();
            // Standard output may be what has failed, and there is nowhere else to say so.
            let _ = console.print_json(&object);
        }
        self.status.into()
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Self::usage(error)
    }
}

impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        Self::usage(error)
    }
}

impl From<StartError> for Failure {
    fn from(error: StartError) -> Self {
        Self::computation(error)
    }
}

impl From<DecoupleError> for Failure {
    fn from(error: DecoupleError) -> Self {
        Self::computation(error)
    }
}

impl From<IntegrateError> for Failure {
    fn from(error: IntegrateError) -> Self {
        match error {
            IntegrateError::Option { .. } => Self::usage(error),
            _ => Self::computation(error),
        }
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        match &error {
            RunError::Integrate { error: cause, .. }
                if matches!(**cause, IntegrateError::Option { .. }) =>
            {
                Self::usage(error)
            }
            _ => Self::computation(error),
        }
    }
}
