//! Why a file cannot be read or written.

use std::io;
use std::path::{Path, PathBuf};

/// Why a file cannot be read or written. It displays as `file:line: cause`.
#[derive(Debug, thiserror::Error)]
#[error("{}{}: {cause}", path.display(), line.map_or(String::new(), |line| format!(":{line}")))]
pub struct FileError {
    path: PathBuf,
    line: Option<usize>,
    cause: String,
    io_kind: Option<io::ErrorKind>,
}

impl FileError {
    pub(crate) fn new(path: &Path, cause: impl Into<String>) -> Self {
        Self { path: path.into(), line: None, cause: cause.into(), io_kind: None }
    }

    pub(crate) fn at(path: &Path, line: usize, cause: impl Into<String>) -> Self {
        Self { line: Some(line), ..Self::new(path, cause) }
    }

    pub(crate) fn reading(path: &Path, error: io::Error) -> Self {
        // The others are the readers' own refusals.
        let io_kind = error.raw_os_error().map(|_| error.kind());
        Self { io_kind, ..Self::new(path, format!("cannot be read: {error}")) }
    }

    pub(crate) fn writing(path: &Path, error: io::Error) -> Self {
        Self {
            io_kind: Some(error.kind()),
            ..Self::new(path, format!("cannot be written: {error}"))
        }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The line, from 1, if the fault lies on one.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// What is wrong, without the file and the line.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// The kind of failure, if it was the operating system's and not the content's.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.io_kind
    }
}
