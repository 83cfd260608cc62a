//! Why an online change was not made. The plant runs on as it was.

use std::{io, process::ExitStatus, time::Duration};

use firstout_engineering::phrase::duration;
use tokio::task::JoinError;

use crate::control::ownership::{ModuleTaken, OutputListError};

#[derive(Debug, thiserror::Error)]
pub(super) enum ReloadError {
    // Correct the plant file, or something that it names.
    #[error("{0}")]
    BadFile(String),
    #[error("{0}")]
    Integration(Box<dyn std::error::Error + Send + Sync>),
    #[error("{0}")]
    Field(String),
    #[error(transparent)]
    Module(#[from] ModuleTaken),

    // Repair the server or its machine.
    #[error("the journal cannot write ({0}), and no change may go unrecorded")]
    Journal(String),
    #[error("the list of outputs to write Off after a crash cannot be saved ({0})")]
    OutputList(#[from] OutputListError),
    #[error("the server has too little memory to spare for an online change")]
    LowMemory,
    #[error("cannot try the file: {0}")]
    RehearsalNotStarted(io::Error),
    #[error("the process that tried the file failed ({0}): {1}")]
    RehearsalFailed(ExitStatus, String),
    #[error("the scan is not running")]
    ScanStopped,
    #[error("the server failed ({0}); its log has more")]
    Internal(#[from] JoinError),

    // Ask again.
    #[error("another change is under way")]
    Busy,
    #[error("the scan did not take the change in time; try again")]
    TooLate,
    #[error("only the account that owns the data folder may change the plant")]
    NotOwner,
    #[error("the change was not confirmed")]
    NotConfirmed,
    #[error("no answer came within {}", duration(*.0))]
    NoAnswer(Duration),
    #[error("the server cannot read this request: {0}")]
    BadRequest(#[from] serde_json::Error),
    #[error(transparent)]
    Socket(#[from] io::Error),
}
