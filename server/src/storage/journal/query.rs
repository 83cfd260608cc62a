//! Reading the journal a page at a time.

use jiff::Timestamp;
use serde::{
    Deserialize, Deserializer, Serialize,
    de::{DeserializeOwned, Error},
};
use serde_json::Value;
use sqlx::{FromRow, Row, sqlite::SqliteRow};
use utoipa::{IntoParams, ToSchema};

use super::{FirstOut, Subset, select};
use crate::storage::store::Store;

pub const MAX_PAGE: u32 = 1000;

/// Conditions that must all hold. Text matches whatever its ASCII case, and empty text sets no condition.
#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    /// Inclusive.
    #[serde(default, deserialize_with = "time_or_blank")]
    #[param(value_type = Option<String>, format = DateTime)]
    pub since: Option<Timestamp>,
    /// Exclusive.
    #[serde(default, deserialize_with = "time_or_blank")]
    #[param(value_type = Option<String>, format = DateTime)]
    pub until: Option<Timestamp>,
    pub area: Option<String>,
    pub tag: Option<String>,
    pub kind: Option<String>,
    pub user: Option<String>,
    pub path: Option<String>,
    /// Part of the message, description, reason or path.
    pub text: Option<String>,
    pub refers_to: Option<i64>,
}

/// A form sends a field that was left empty as empty text.
fn time_or_blank<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Timestamp>, D::Error> {
    let text = Option::<String>::deserialize(deserializer)?.filter(|text| !text.is_empty());
    let expected = |_| D::Error::custom("expected an RFC 3339 time, such as 2026-01-31T08:00:00Z");
    text.map(|text| text.parse().map_err(expected)).transpose()
}

/// A range of the journal between two sequence numbers, both exclusive, read from one end.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub after: i64,
    pub before: i64,
    pub newest_first: bool,
    pub limit: u32,
}

impl Page {
    /// Oldest first.
    pub fn after(seq: i64, limit: u32) -> Self {
        Self { after: seq, before: i64::MAX, newest_first: false, limit }
    }

    /// Newest first; `None` starts at the newest.
    pub fn before(seq: Option<i64>, limit: u32) -> Self {
        Self { after: 0, before: seq.unwrap_or(i64::MAX), newest_first: true, limit }
    }
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Event {
    pub seq: i64,
    #[schema(format = DateTime)]
    pub time: String,
    pub scan: i64,
    pub kind: String,
    pub path: String,
    pub message: String,
    pub user: Option<String>,
    pub from: Option<Value>,
    pub to: Option<Value>,
    pub tag: String,
    pub area: String,
    pub description: String,
    pub reason: Option<String>,
    pub first_out: Option<FirstOut>,
    pub refers_to: Option<i64>,
    pub detail: Option<Value>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct FirstOutRecord {
    /// The sequence number of the event.
    pub id: i64,
    #[schema(format = DateTime)]
    pub time: String,
    pub path: String,
    pub tag: String,
    pub area: String,
    pub description: String,
    #[serde(flatten)]
    pub first_out: FirstOut,
}

pub async fn events(store: &Store, filter: &Filter, page: Page) -> sqlx::Result<Vec<Event>> {
    select(store, Subset::ALL, filter, page).await
}

pub async fn first_outs(store: &Store, filter: &Filter, page: Page) -> sqlx::Result<Vec<FirstOutRecord>> {
    let events: Vec<Event> = select(store, Subset::FIRST_OUTS, filter, page).await?;
    let records =
        events.into_iter().filter_map(|Event { seq, time, path, tag, area, description, first_out, .. }| {
            Some(FirstOutRecord { id: seq, time, path, tag, area, description, first_out: first_out? })
        });
    Ok(records.collect())
}

/// Reads page by page, oldest first, and keeps nothing.
pub async fn each(
    store: &Store,
    subset: Subset,
    filter: &Filter,
    after: i64,
    mut take: impl FnMut(Event),
) -> sqlx::Result<()> {
    let mut page = Page::after(after, MAX_PAGE);
    loop {
        let events: Vec<Event> = select(store, subset, filter, page).await?;
        page.after = events.last().map_or(0, |last| last.seq);
        let is_last = events.len() < MAX_PAGE as usize;
        events.into_iter().for_each(&mut take);
        if is_last {
            return Ok(());
        }
    }
}

impl Event {
    /// One key of `detail`; null where there is none.
    pub fn noted(&self, key: &str) -> &Value {
        self.detail.as_ref().map_or(&Value::Null, |detail| &detail[key])
    }

    pub fn timestamp(&self) -> Timestamp {
        self.time.parse().unwrap_or_default()
    }
}

impl FromRow<'_, SqliteRow> for Event {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        Ok(Self {
            seq: row.try_get("seq")?,
            time: row.try_get("time")?,
            scan: row.try_get("scan")?,
            kind: row.try_get("kind")?,
            path: row.try_get("path")?,
            message: row.try_get("message")?,
            user: row.try_get("user")?,
            from: json_column(row, "from")?,
            to: json_column(row, "to")?,
            tag: row.try_get("tag")?,
            area: row.try_get("area")?,
            description: row.try_get("description")?,
            reason: row.try_get("reason")?,
            first_out: json_column(row, "first_out")?,
            refers_to: row.try_get("refers_to")?,
            detail: json_column(row, "detail")?,
        })
    }
}

/// A cell that someone has edited into nonsense reads as null, so the rest of the page stays readable.
fn json_column<T: DeserializeOwned>(row: &SqliteRow, column: &str) -> sqlx::Result<Option<T>> {
    Ok(row.try_get::<Option<&str>, _>(column)?.and_then(|text| serde_json::from_str(text).ok()))
}
