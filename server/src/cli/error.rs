//! How a command fails, and the exit status that goes with it.

use std::{fmt::Display, io, path::Path, process::ExitCode};

use firstout_engineering::files::PlantError;

use crate::storage::{access::AccessError, store::StoreError};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Status 1: the thing checked failed, or the work could not be finished.
    #[error("{0}")]
    Failed(String),
    /// Status 2: bad usage or a bad input file.
    #[error("{0}")]
    Usage(String),
    /// Status 2: a bad input file, whose errors each name their own place.
    #[error("{0}")]
    Report(String),
    /// Status 1 and no message: the program that read the output, such as `head`, has closed the pipe.
    #[error("standard output was closed")]
    OutputClosed,
}

impl Error {
    pub fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::Usage(format!("{}: {cause}", path.display()))
    }

    pub fn status(&self) -> u8 {
        match self {
            Error::Failed(_) | Error::OutputClosed => 1,
            Error::Usage(_) | Error::Report(_) => 2,
        }
    }

    pub fn report(&self, tell: fn(String)) -> ExitCode {
        match self {
            Error::OutputClosed => {}
            Error::Report(report) => tell(report.clone()),
            _ => tell(format!("error: {self}")),
        }
        self.status().into()
    }
}

/// This is for errors in writing the result. An error about a file goes through [`Error::in_file`], which names it.
impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::BrokenPipe => Self::OutputClosed,
            _ => Self::Failed(format!("cannot write the result: {cause}")),
        }
    }
}

impl From<PlantError> for Error {
    fn from(error: PlantError) -> Self {
        Self::Report(error.to_string())
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        Self::Usage(error.to_string())
    }
}

impl From<AccessError> for Error {
    fn from(error: AccessError) -> Self {
        match error {
            AccessError::Database(_) | AccessError::Internal(_) => Self::Failed(error.to_string()),
            _ => Self::Usage(error.to_string()),
        }
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        AccessError::Database(error).into()
    }
}
