//! Files that belong to records: plant files and trip recordings. Each is known by the hash of its contents.

use sha2::{Digest, Sha256};
use sqlx::SqliteConnection;

use crate::storage::store::Store;

#[derive(Debug)]
pub struct Attachment {
    pub sha256: String,
    kind: String,
    fingerprint: String,
    pub body: Vec<u8>,
}

impl Attachment {
    pub fn plant(fingerprint: &str, text: String) -> Attachment {
        Attachment::new("plant", fingerprint, text.into_bytes())
    }

    pub fn recording(fingerprint: &str, body: Vec<u8>) -> Attachment {
        Attachment::new("recording", fingerprint, body)
    }

    fn new(kind: &str, fingerprint: &str, body: Vec<u8>) -> Attachment {
        Attachment { sha256: digest(&body), kind: kind.to_owned(), fingerprint: fingerprint.to_owned(), body }
    }

    /// `None` when it is missing, or no longer has that hash.
    pub async fn load(store: &Store, sha256: &str) -> sqlx::Result<Option<Attachment>> {
        let query =
            sqlx::query_as("SELECT sha256, kind, fingerprint, body FROM attachments WHERE sha256 = ?").bind(sha256);
        let row = query.fetch_optional(store.readers()).await?;
        let found = row.map(|(sha256, kind, fingerprint, body)| Attachment { sha256, kind, fingerprint, body });
        Ok(found.filter(|attachment| digest(&attachment.body) == sha256))
    }

    pub async fn bytes_of_recordings(store: &Store) -> sqlx::Result<u64> {
        let sum = "SELECT coalesce(sum(length(body)), 0) FROM attachments WHERE kind = 'recording'";
        sqlx::query_scalar(sum).fetch_one(store.readers()).await
    }

    pub(super) async fn keep(&self, transaction: &mut SqliteConnection, seq: i64) -> sqlx::Result<()> {
        let insert = sqlx::query("INSERT OR IGNORE INTO attachments VALUES (?, ?, ?, ?, ?)");
        let insert = insert.bind(&self.sha256).bind(&self.kind).bind(&self.fingerprint).bind(seq).bind(&self.body);
        insert.execute(transaction).await.map(drop)
    }
}

fn digest(body: &[u8]) -> String {
    hex::encode(Sha256::digest(body))
}
