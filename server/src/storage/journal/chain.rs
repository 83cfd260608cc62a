//! Records as they are stored, and the hash that links each to the one before.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use sqlx::{FromRow, QueryBuilder, Row, Sqlite, SqliteConnection, SqliteExecutor, sqlite::SqliteRow};

use super::{Entry, format_time};

/// The hashed columns, in the order in which they are hashed. Changing this would break every existing chain.
pub const COLUMNS: [&str; 16] = [
    "seq",
    "time",
    "scan",
    "kind",
    "path",
    "message",
    "user",
    "from",
    "to",
    "tag",
    "area",
    "description",
    "reason",
    "first_out",
    "refers_to",
    "detail",
];

/// This keeps one statement below SQLite's limit on parameters.
const ROWS_PER_INSERT: usize = 1000;

/// The end of the chain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Head {
    pub seq: i64,
    pub hash: String,
}

impl Head {
    pub fn of_empty_journal() -> Self {
        Self { seq: 0, hash: "0".repeat(64) }
    }
}

/// One row, with every column as the text that is hashed.
pub struct Record {
    pub seq: i64,
    pub cells: [Option<String>; COLUMNS.len()],
    pub hash: String,
}

impl Record {
    fn following(previous: &Head, entry: &Entry) -> Self {
        let seq = previous.seq.saturating_add(1);
        let cells = [
            Some(seq.to_string()),
            Some(format_time(entry.time)),
            Some(i64::try_from(entry.scan.unwrap_or(0)).unwrap_or(i64::MAX).to_string()),
            Some(entry.kind.name().to_owned()),
            Some(entry.path.clone()),
            Some(entry.message.clone()),
            entry.user.clone(),
            entry.from.as_ref().map(Value::to_string),
            entry.to.as_ref().map(Value::to_string),
            Some(entry.tag.clone()),
            Some(entry.area.clone()),
            Some(entry.description.clone()),
            entry.reason.clone(),
            entry.first_out.as_ref().map(|first_out| json!(first_out).to_string()),
            entry.refers_to.or_else(|| entry.follows.as_ref()?.seq()).map(|seq| seq.to_string()),
            entry.detail.as_ref().map(Value::to_string),
        ];
        Self { seq, hash: chained_hash(&previous.hash, &cells), cells }
    }

    /// The hash of this record's attachment, if it has one.
    pub fn attachment(&self) -> Option<String> {
        let detail = self.cells.last()?.as_ref().filter(|detail| detail.contains("\"attachment\""))?;
        Some(serde_json::from_str::<Value>(detail).ok()?["attachment"].as_str()?.to_owned())
    }
}

impl FromRow<'_, SqliteRow> for Record {
    /// Reads bytes, whatever the column holds, so that a tampered row fails its hash instead of the query.
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        let text = |column: usize| -> sqlx::Result<Option<String>> {
            let bytes: Option<Vec<u8>> = row.try_get_unchecked(column)?;
            Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
        };
        let seq = row.try_get(0)?;
        let mut cells = [const { None }; COLUMNS.len()];
        for (column, cell) in cells.iter_mut().enumerate() {
            *cell = text(column)?;
        }
        Ok(Self { seq, cells, hash: text(COLUMNS.len())?.unwrap_or_default() })
    }
}

/// Each cell goes in with its length, so that text cannot move from one column to the next unnoticed.
pub fn chained_hash(previous_hash: &str, cells: &[Option<String>]) -> String {
    let mut hasher = Sha256::new_with_prefix(previous_hash);
    for cell in cells {
        match cell {
            Some(text) => hasher.update(format!("{}:{text}", text.len())),
            None => hasher.update("-"),
        }
    }
    hex::encode(hasher.finalize())
}

pub async fn head(database: impl SqliteExecutor<'_>) -> sqlx::Result<Head> {
    let last =
        sqlx::query_as("SELECT seq, hash FROM events ORDER BY seq DESC LIMIT 1").fetch_optional(database).await?;
    Ok(last.map_or_else(Head::of_empty_journal, |(seq, hash)| Head { seq, hash }))
}

/// Appends inside the caller's write transaction and returns the newest sequence number.
pub async fn append(transaction: &mut SqliteConnection, entries: &[&Entry]) -> sqlx::Result<i64> {
    let mut head = head(&mut *transaction).await?;
    let mut records = Vec::with_capacity(entries.len());
    for entry in entries {
        let record = Record::following(&head, entry);
        head = Head { seq: record.seq, hash: record.hash.clone() };
        if let Some(anchor) = &entry.anchor {
            anchor.place(record.seq);
        }
        if let Some(attachment) = &entry.attachment {
            attachment.keep(transaction, record.seq).await?;
        }
        records.push(record);
    }
    insert(transaction, &records).await?;
    Ok(head.seq)
}

pub async fn insert(transaction: &mut SqliteConnection, records: &[Record]) -> sqlx::Result<()> {
    for chunk in records.chunks(ROWS_PER_INSERT) {
        let mut insert =
            QueryBuilder::<Sqlite>::new(format!(r#"INSERT INTO events ("{}", hash) "#, COLUMNS.join(r#"", ""#)));
        insert.push_values(chunk, |mut values, record| {
            for cell in &record.cells {
                values.push_bind(cell);
            }
            values.push_bind(&record.hash);
        });
        // Every batch size is a statement of its own; only the commonest are worth keeping prepared.
        insert.build().persistent([1, ROWS_PER_INSERT].contains(&chunk.len())).execute(&mut *transaction).await?;
    }
    Ok(())
}
