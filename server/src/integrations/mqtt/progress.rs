//! How far forwarding has got, for one broker and topic. The database keeps this across restarts.
//!
//! Saving is best effort. If the saved position is behind, some events are sent twice, but none is lost.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use firstout_logic::Mqtt;
use serde_json::json;

use crate::storage::{
    journal::{Instances, Journal},
    store::{self, Store},
};

/// Each save is a sync to disk that the journal's writer has to wait for.
const SAVE_EVERY: Duration = Duration::from_secs(1);

pub(super) struct Progress {
    broker: String,
    topic: String,
    pub instances: Instances,
    /// The broker has acknowledged every record up to this one.
    pub through: i64,
    saved_through: i64,
    /// The tags whose state the broker may be retaining.
    retained: BTreeSet<String>,
    is_retained_saved: bool,
    tried_to_save: Instant,
}

impl Progress {
    pub async fn load(store: &Store, settings: &Mqtt) -> sqlx::Result<Progress> {
        let broker = settings.broker();
        let topic = settings.topic.clone();
        let select = sqlx::query_as("SELECT through, retained FROM forwarded WHERE broker = ? AND topic = ?");
        let row: Option<(i64, String)> = select.bind(&broker).bind(&topic).fetch_optional(store.readers()).await?;
        let (through, retained) = row.unwrap_or_default();
        Ok(Progress {
            broker,
            topic,
            instances: Instances::load(store).await?,
            through,
            saved_through: through,
            retained: serde_json::from_str(&retained).unwrap_or_default(),
            is_retained_saved: true,
            tried_to_save: Instant::now(),
        })
    }

    pub fn retained(&self) -> &BTreeSet<String> {
        &self.retained
    }

    pub fn set_retained(&mut self, tags: BTreeSet<String>) {
        self.is_retained_saved &= self.retained == tags;
        self.retained = tags;
    }

    pub async fn save_if_due(&mut self, journal: &Journal) {
        if self.tried_to_save.elapsed() >= SAVE_EVERY {
            self.save(journal).await;
        }
    }

    pub async fn save(&mut self, journal: &Journal) {
        let is_saved = self.through == self.saved_through && self.is_retained_saved;
        if is_saved || !journal.is_writing() {
            return;
        }
        match self.write(journal.store()).await {
            Ok(()) => (self.saved_through, self.is_retained_saved) = (self.through, true),
            Err(error) => tracing::warn!("the position of forwarding was not saved: {}", store::describe(&error)),
        }
        self.tried_to_save = Instant::now();
    }

    async fn write(&self, store: &Store) -> sqlx::Result<()> {
        let retained = (!self.is_retained_saved).then(|| json!(self.retained).to_string());
        let upsert = "INSERT INTO forwarded VALUES (?1, ?2, ?3, coalesce(?4, '[]'))
            ON CONFLICT DO UPDATE SET through = ?3, retained = coalesce(?4, retained)";
        let upsert = sqlx::query(upsert).bind(&self.broker).bind(&self.topic).bind(self.through).bind(retained);
        let mut transaction = store.begin_write().await?;
        upsert.execute(&mut *transaction).await?;
        transaction.commit().await
    }
}
