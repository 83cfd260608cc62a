//! What the routes and the pages can reach.

use firstout_fieldbus::Monitor;
use tokio::sync::watch;

use super::error::ApiError;
use crate::{
    control::{commands::Commands, demo::Simulation, live::Live, recorder::RecordingCache, scan::Scan, trips::Trip},
    integrations::Integrations,
    storage::{access::Access, journal::Journal},
};

/// Cheap handles on every part of a running server, for routes and pages.
#[derive(Clone)]
pub struct App {
    pub live: Live,
    pub commands: Commands,
    pub journal: Journal,
    pub recordings: RecordingCache,
    pub access: Access,
    pub integrations: Integrations,
    pub field: Monitor,
    pub scan: Scan,
    /// Present in the demo.
    pub simulation: Option<Simulation>,
    /// This turns true once the outputs are Off and the server is shutting down.
    pub stopping: watch::Receiver<bool>,
}

pub async fn find_trip(app: &App, id: i64) -> Result<Trip, ApiError> {
    Trip::find(app.journal.store(), id).await?.ok_or_else(|| ApiError::not_found(format!("There is no trip {id}.")))
}
