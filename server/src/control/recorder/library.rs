//! Recordings brought back from the database, each with the plant of its day.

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
pub struct Library(Arc<Mutex<Vec<Opened>>>);

struct Opened {
    sha256: String,
    recording: Arc<Recording>,
}

async fn attachment(store: &Store, sha256: &str, noun: &str) -> Result<Vec<u8>, String> {
    let found = Attachment::load(store, sha256)
        .await
        .map_err(|error| format!("The journal cannot be read: {}", describe(&error)))?;
    found.map(|found| found.body).ok_or_else(|| format!("The {noun} is no longer in the database, or was altered"))
}

/// The plant file with this hash.
pub async fn load_plant(store: &Store, sha256: &str) -> Result<Plant, String> {
    let text = attachment(store, sha256, "plant file of that day").await?;
    let loaded = crate::util::tasks::heavy(move || Plant::load(&String::from_utf8_lossy(&text)).plant).await;
    loaded.ok().flatten().ok_or_else(|| "This release cannot load the plant file of that day".to_owned())
}

impl Library {
    /// The error says, for a person, why there is none.
    pub async fn open(&self, store: &Store, trip: &Trip) -> Result<Arc<Recording>, String> {
        let sha256 = trip.recording(store).await.map_err(|error| describe(&error))?.ok_or(
            "This trip has no recording. One is written 30 s after a trip or at a stop, and a crash before then loses it",
        )??;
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
        let recording = Arc::new(read.map_err(|cause| format!("The recording cannot be read: {cause}"))?);
        open.truncate(KEPT_OPEN - 1);
        open.insert(0, Opened { sha256, recording: recording.clone() });
        Ok(recording)
    }
}
