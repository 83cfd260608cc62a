//! Loads recordings from the database, each with the plant file that was running at the time.

use std::sync::Arc;

use firstout_logic::Plant;
use tokio::sync::Mutex;

use super::{Recording, format};
use crate::{
    control::trips::Trip,
    storage::{
        journal::Attachment,
        store::{Store, describe},
    },
};

/// Stepping through a replay asks for the same recording again and again.
const KEPT_OPEN: usize = 2;

/// Recordings are opened one at a time, which bounds the memory that viewers can take.
#[derive(Clone, Default)]
pub struct RecordingCache(Arc<Mutex<Vec<Opened>>>);

struct Opened {
    sha256: String,
    recording: Arc<Recording>,
}

/// Why a trip's recording cannot be shown. Each message is for a person.
#[derive(Debug, thiserror::Error)]
pub enum RecordingError {
    // These three may pass, so it is worth asking again.
    #[error(
        "This trip has no recording. One is written 30 s after a trip or at a stop, and a crash before then loses it"
    )]
    NotWritten,
    #[error("{}", describe(.0))]
    Search(sqlx::Error),
    #[error("The journal cannot be read: {}", describe(.0))]
    Database(sqlx::Error),

    // These are for good.
    #[error("{0}")]
    NotKept(String),
    #[error("The {0} is no longer in the database, or was altered")]
    Missing(&'static str),
    #[error("This release cannot load the plant file of that day")]
    PlantUnusable,
    #[error("The recording cannot be read: {0}")]
    Unreadable(std::io::Error),
}

async fn attachment(store: &Store, sha256: &str, noun: &'static str) -> Result<Vec<u8>, RecordingError> {
    let found = Attachment::load(store, sha256).await.map_err(RecordingError::Database)?;
    found.map(|found| found.body).ok_or(RecordingError::Missing(noun))
}

/// The plant file with this hash.
pub async fn load_plant(store: &Store, sha256: &str) -> Result<Plant, RecordingError> {
    let text = attachment(store, sha256, "plant file of that day").await?;
    let loaded = crate::util::tasks::heavy(move || Plant::load(&String::from_utf8_lossy(&text)).plant).await;
    loaded.ok().flatten().ok_or(RecordingError::PlantUnusable)
}

impl RecordingCache {
    pub async fn open(&self, store: &Store, trip: &Trip) -> Result<Arc<Recording>, RecordingError> {
        let noted = trip.recording(store).await.map_err(RecordingError::Search)?;
        let sha256 = noted.ok_or(RecordingError::NotWritten)?.map_err(RecordingError::NotKept)?;
        let mut open = self.0.lock().await;
        if let Some(opened) = open.iter().find(|opened| opened.sha256 == sha256) {
            return Ok(opened.recording.clone());
        }
        let plant = Arc::new(load_plant(store, &trip.circumstances.plant).await?);
        let body = attachment(store, &sha256, "recording").await?;
        let read = crate::util::tasks::heavy(move || format::read(&body, plant))
            .await
            .map_err(std::io::Error::other)
            .flatten();
        let recording = Arc::new(read.map_err(RecordingError::Unreadable)?);
        open.truncate(KEPT_OPEN - 1);
        open.insert(0, Opened { sha256, recording: recording.clone() });
        Ok(recording)
    }
}
