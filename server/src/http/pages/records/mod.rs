//! The record's pages: the journal, trips with their reports and replays, effects over time, and proof tests.

mod audit;
mod effects;
mod proof;
mod replay;
mod report;
mod timeline;
mod trips;

use super::{layout::Visit, mistakes::explained};
use crate::{
    http::{app::App, routes::Routes},
    storage::journal::{self, Event, Filter},
};

pub fn routes() -> Routes<App> {
    Routes::new()
        .get("/journal", explained(audit::page))
        .get("/trips", explained(trips::page))
        .get("/trips/{id}", explained(report::page))
        .get("/trips/{id}/timeline", timeline::data)
        .get("/trips/{id}/replay", explained(replay::page))
        .get("/trips/{id}/replay/{tag}", explained(replay::page))
        .get("/effects", explained(effects::page))
        .get("/proof-tests", explained(proof::page))
}

/// A page waits this long for its history, which is well short of the time after which it goes stale.
const HISTORY_WAIT: std::time::Duration = std::time::Duration::from_secs(1);

/// Newest first. A page of the live plant must not fail for want of its history, so a fault is only noted.
pub struct Events {
    pub list: Vec<Event>,
    pub fault: Option<String>,
}

impl Events {
    pub async fn newest(visit: &Visit, filter: &Filter, before: Option<i64>, limit: u32) -> Events {
        let read = journal::events(visit.app.journal.store(), filter, journal::Page::before(before, limit));
        match tokio::time::timeout(HISTORY_WAIT, read).await {
            Ok(Ok(list)) => Events { list, fault: None },
            Ok(Err(error)) => Events { list: Vec::new(), fault: Some(crate::storage::store::describe(&error)) },
            Err(_) => Events { list: Vec::new(), fault: Some("it is slow to answer".into()) },
        }
    }
}
