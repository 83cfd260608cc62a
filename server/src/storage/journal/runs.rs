//! The records that mark a server's start and stop.

use super::{Entry, Event, Filter, Journal, Kind, Page, Subset, select};
use crate::storage::store::Store;

/// These match keys in `detail` and not the message, because an archive's record stands in for a start that it removed.
const START: Subset = Subset::SYSTEM.such_that("json_valid(detail) AND detail ->> 'fingerprint' IS NOT NULL");
const START_OR_STOP: Subset = Subset::SYSTEM.such_that("json_valid(detail) AND detail ->> 'run' IS NOT NULL");

/// The newest start on disk.
pub async fn last_start(store: &Store) -> sqlx::Result<Option<Event>> {
    last(store, START).await
}

/// The start of the newest run, if that has no stop.
pub(super) async fn open_run(store: &Store) -> sqlx::Result<Option<Event>> {
    Ok(last(store, START_OR_STOP).await?.filter(|event| event.noted("run") != "stop"))
}

async fn last(store: &Store, subset: Subset) -> sqlx::Result<Option<Event>> {
    Ok(select(store, subset, &Filter::default(), Page::before(None, 1)).await?.pop())
}

impl Journal {
    /// Records a start, after a note if the run before has no stop.
    pub async fn record_start(&self, mut start: Entry) -> sqlx::Result<()> {
        if let Some(open) = open_run(self.store()).await? {
            let last = last(self.store(), Subset::ALL).await?.map_or(open.time, |last| last.time);
            let message =
                format!("Unclean stop: the run before this one has no stop record. The journal ends at {last}");
            tracing::warn!("{message}");
            let mut entry = Entry { refers_to: Some(open.seq), ..Entry::new(Kind::System, message) };
            entry.note("run", "stop");
            entry.note("ended", last);
            self.record(entry);
        }
        start.note("run", "start");
        self.record(start);
        Ok(())
    }

    /// Records a clean stop and flushes. Returns how many entries could not be written in time.
    pub async fn record_stop(&self, message: impl Into<String>) -> usize {
        let mut stop = Entry::new(Kind::System, message);
        stop.note("run", "stop");
        self.record(stop);
        let unwritten = self.flush().await;
        if unwritten > 0 {
            tracing::error!("{unwritten} events could not be written to {}", self.store().path().display());
        }
        unwritten
    }
}
