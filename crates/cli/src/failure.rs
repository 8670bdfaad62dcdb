//! How a command fails.

use std::fmt::Display;
use std::io::ErrorKind;
use std::process::ExitCode;

use serde::Serialize;
use tractable::circuit::{ReadError, RunError, StartError};
use tractable::decouple::DecoupleError;
use tractable::formats::FileError;
use tractable::integrate::IntegrateError;

use crate::console::{Console, plain};
use crate::curves::Rows;

/// A message, and the exit status that goes with it.
pub struct Failure {
    status: u8,
    message: String,
    /// What standard error gets in place of the message. It is free of a file's control characters.
    shown: Option<String>,
    /// Further keys of the JSON object.
    results: Option<Box<serde_json::Value>>,
    /// What a run had computed.
    rows: Option<Box<Rows>>,
}

impl Failure {
    /// The problem has no answer, or the computation failed.
    pub fn computation(message: impl Display) -> Self {
        Self { status: 1, message: message.to_string(), shown: None, results: None, rows: None }
    }

    /// The call or a file is wrong.
    pub fn usage(message: impl Display) -> Self {
        Self { status: 2, ..Self::computation(message) }
    }

    /// A file cannot be used, which is the call's fault unless the system has run out of room.
    pub fn of_file(message: impl Display, kind: Option<ErrorKind>) -> Self {
        match kind {
            Some(ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge) => {
                Self::computation(message)
            }
            _ => Self::usage(message),
        }
    }

    pub fn with_rows(self, rows: Rows) -> Self {
        Self { rows: Some(Box::new(rows)), ..self }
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
        #[derive(Serialize)]
        struct Object {
            #[serde(flatten)]
            rows: Option<Box<Rows>>,
            #[serde(flatten)]
            results: Option<Box<serde_json::Value>>,
            error: String,
        }
        match &self.shown {
            Some(shown) => console.tell_styled(shown),
            None => console.tell("error", &self.message),
        }
        if console.json {
            let object = Object { rows: self.rows, results: self.results, error: self.message };
            // Standard output may be what has failed, and there is nowhere else to say so.
            let _ = console.print_json(&object);
        }
        self.status.into()
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Self::of_file(&error, error.io_kind())
    }
}

impl From<clap::Error> for Failure {
    fn from(error: clap::Error) -> Self {
        // It quotes the call, where a file's name may hold anything.
        let shown = plain(error.to_string().trim_end());
        let cause = shown.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        Self::usage(cause).shown_as(Some(shown))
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
            IntegrateError::Argument { .. } => Self::usage(error),
            _ => Self::computation(error),
        }
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Argument { .. } => Self::usage(error),
            _ => Self::computation(error),
        }
    }
}
