//! The identity that makes a sequence number unique across units, and across a restore of one unit.

use sqlx::SqliteConnection;

use crate::storage::store::Store;

/// The first record and the id of each instance, oldest first.
#[derive(Clone, Debug)]
pub struct Instances(Vec<(i64, String)>);

impl Instances {
    pub async fn load(store: &Store) -> sqlx::Result<Instances> {
        let rows = sqlx::query_as("SELECT first_seq, id FROM instances ORDER BY first_seq");
        rows.fetch_all(store.readers()).await.map(Instances)
    }

    /// The one that wrote record `seq`.
    pub fn of(&self, seq: i64) -> &str {
        self.0.iter().rfind(|(first, _)| *first <= seq).map_or("", |(_, id)| id)
    }

    pub fn current(&self) -> &str {
        self.of(i64::MAX)
    }
}

/// Records from `first_seq` on belong to a new instance.
pub(super) async fn begin(transaction: &mut SqliteConnection, first_seq: i64) -> sqlx::Result<()> {
    let insert = sqlx::query("INSERT OR REPLACE INTO instances (first_seq) VALUES (?)");
    insert.bind(first_seq).execute(transaction).await.map(drop)
}
