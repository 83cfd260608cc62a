//! The record of a start: which plant, and how it differs from the one that ran last.

use std::sync::Arc;

use crate::{
    control::recorder::{LogicSnapshot, load_plant},
    storage::{
        journal::{
            self, Attachment, Entry, Kind,
            entries::{note_differences, note_plant},
        },
        store::Store,
    },
};

/// The entry carries `text`, the plant file, as its attachment.
pub(super) async fn entry(store: &Store, start: &LogicSnapshot, text: Arc<Attachment>) -> sqlx::Result<Entry> {
    let plant = start.engine.plant();
    let mut entry = Entry::new(Kind::System, format!("Started: {}, fingerprint {}", plant.name, plant.fingerprint));
    note_plant(&mut entry, plant, text);
    if !start.overrides.0.is_empty() {
        entry
            .note("overrides", Vec::from_iter(start.overrides.0.keys().map(|slot| plant.parameter(*slot).to_string())));
    }
    let Some(last) = journal::last_start(store).await? else { return Ok(entry) };
    match last.noted("fingerprint").as_str().filter(|before| *before != plant.fingerprint) {
        Some(before) => {
            entry.message += &format!(", changed from {before}");
            if let Ok(old) = load_plant(store, last.noted("plant").as_str().unwrap_or_default()).await {
                note_differences(&mut entry, &plant.differences_from(&old));
            }
        }
        None => entry.message += ", unchanged",
    }
    Ok(entry)
}
