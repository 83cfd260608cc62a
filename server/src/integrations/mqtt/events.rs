//! Journal records as messages.

use serde::Serialize;
use serde_json::{Value, json};
use sqlx::{FromRow, Row, sqlite::SqliteRow};

use super::connection::BATCH;
use crate::storage::{
    journal::{self, Event, Filter, Page, Subset},
    store::Store,
};

const TEXTS: [&str; 7] = ["path", "message", "user", "tag", "area", "description", "reason"];
/// How many bytes of each text are kept, try after try, when an event is too large even without its `detail`.
const TEXT_BYTES: [usize; 4] = [1024, 256, 64, 0];

#[derive(Serialize)]
pub(super) struct ChainedEvent {
    #[serde(flatten)]
    pub event: Event,
    hash: String,
}

impl FromRow<'_, SqliteRow> for ChainedEvent {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        Ok(ChainedEvent { event: Event::from_row(row)?, hash: row.try_get("hash")? })
    }
}

pub(super) async fn after(store: &Store, seq: i64) -> sqlx::Result<Vec<ChainedEvent>> {
    journal::select(store, Subset::ALL, &Filter::default(), Page::after(seq, BATCH as u32)).await
}

impl ChainedEvent {
    /// The payload, and whether it had to be shortened to fit in `room` bytes. One event must not hold up all others.
    pub fn payload(&self, instance: &str, room: usize) -> (Vec<u8>, bool) {
        let mut message = json!(self);
        message["instance"] = instance.into();
        let whole = message.to_string();
        if whole.len() <= room {
            return (whole.into_bytes(), false);
        }
        (message["detail"], message["shortened"]) = (Value::Null, true.into());
        for kept in TEXT_BYTES {
            if message.to_string().len() <= room {
                break;
            }
            ["from", "to", "first_out"].into_iter().for_each(|name| message[name] = Value::Null);
            for name in TEXTS {
                if let Value::String(text) = &mut message[name] {
                    text.truncate(text.floor_char_boundary(kept));
                }
            }
        }
        (message.to_string().into_bytes(), true)
    }
}
