//! Why the server ends, and what became of its outputs.

use std::{
    fmt, io,
    sync::{Arc, OnceLock},
};

use firstout_engineering::phrase::count;
use firstout_fieldbus::Unconfirmed;

use crate::{
    http::error::BindError,
    integrations::IntegrationError,
    storage::{
        access::AccessError,
        store::{StoreError, describe},
    },
};

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Web(#[from] BindError),
    #[error(transparent)]
    Integration(#[from] IntegrationError),
    #[error(transparent)]
    Accounts(#[from] AccessError),
    #[error("cannot read the journal: {}", describe(.0))]
    Journal(#[from] sqlx::Error),
    #[error("cannot start: {0}")]
    Field(#[from] firstout_fieldbus::StartError),
    #[error("cannot start: {0}")]
    Thread(#[from] io::Error),
}

impl StartError {
    /// Whether a flag, a file or an address is at fault, so that trying again would not help.
    pub fn is_configuration_fault(&self) -> bool {
        matches!(self, StartError::Store(_) | StartError::Web(_) | StartError::Integration(_))
    }
}

#[derive(Debug, Clone)]
pub enum StopCause {
    /// The signal of this name asked for the stop.
    Asked(&'static str),
    /// A part of the server failed. The text completes the sentence "Stopped because".
    Failed(&'static str),
    CannotStart(Arc<StartError>),
}

impl<E: Into<StartError>> From<E> for StopCause {
    fn from(error: E) -> StopCause {
        StopCause::CannotStart(Arc::new(error.into()))
    }
}

/// Any thread can ask for the stop. The first cause stands, and nothing can hurry or undo a stop that has begun.
#[derive(Clone, Default)]
pub struct Stop(Arc<OnceLock<StopCause>>);

impl Stop {
    pub fn request(&self, cause: StopCause) {
        _ = self.0.set(cause);
    }

    pub(super) fn is_requested(&self) -> bool {
        self.0.get().is_some()
    }

    pub(super) fn wait(&self) -> StopCause {
        self.0.wait().clone()
    }
}

/// How a server ended, once it has tried to write every output Off.
#[derive(Debug, Clone)]
pub struct Shutdown {
    pub cause: StopCause,
    pub unconfirmed: Vec<Unconfirmed>,
}

impl fmt::Display for Shutdown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cause {
            StopCause::Asked(signal) => write!(f, "Stopped by {signal}; "),
            StopCause::Failed(failure) => write!(f, "Stopped because {failure}; "),
            StopCause::CannotStart(error) => write!(f, "{error}\nThe server did not start; "),
        }?;
        match self.unconfirmed.len() {
            0 => write!(f, "the outputs were written Off"),
            outputs => write!(f, "{} did not confirm Off", count(outputs, "output")),
        }
    }
}
