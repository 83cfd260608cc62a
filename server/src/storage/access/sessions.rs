//! The table of open sessions, keyed by the hash of their id, and what of it is still to be saved.

use std::{collections::HashMap, time::Duration};

use super::{clock::SessionTime, directory::User};
use crate::storage::store::Store;

/// A session ends after this long without a request or an open socket.
pub const LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);
/// The time of the last request is kept only this exactly, so that viewing causes almost no writes.
const SEEN_RESOLUTION: Duration = Duration::from_secs(5 * 60);
const MAX_PER_USER: usize = 256;

#[derive(Clone, Copy)]
pub struct Session {
    pub user_id: i64,
    pub generation: i64,
    seen: SessionTime,
    pub acted: SessionTime,
}

#[derive(Default)]
pub struct Sessions {
    open: HashMap<String, Session>,
    /// This rises with every change.
    version: u64,
    /// The version at which each session last changed, until that is on disk.
    unsaved: HashMap<String, u64>,
}

/// Sessions to write, or with `None` to delete.
pub struct Unsaved(Vec<(String, Option<Session>)>);

impl Sessions {
    pub async fn load(store: &Store, now: SessionTime) -> sqlx::Result<Self> {
        let rows: Vec<(String, i64, i64, i64, i64)> =
            sqlx::query_as("SELECT secret_hash, user_id, generation, seen_ms, acted_ms FROM sessions")
                .fetch_all(store.readers())
                .await?;
        let open = rows.into_iter().map(|(key, user_id, generation, seen, acted)| {
            // If the clock was set back while the server was down, the idle time is unknown, so the session starts
            // locked.
            let acted = if SessionTime(acted) > now { SessionTime(i64::MIN) } else { SessionTime(acted) };
            (key, Session { user_id, generation, seen: SessionTime(seen).min(now), acted })
        });
        Ok(Self { open: open.collect(), ..Self::default() })
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    /// Opens a session. True if that ended the user's least recently seen one, to stay within the limit.
    pub fn open(&mut self, key: &str, user: &User, now: SessionTime) -> bool {
        let own = || self.open.iter().filter(|(_, session)| session.user_id == user.id);
        let stalest = own().min_by_key(|(_, session)| (session.seen, session.acted)).map(|(key, _)| key.clone());
        let evicted = stalest.filter(|_| own().count() >= MAX_PER_USER);
        evicted.iter().for_each(|key| self.end(key));
        self.open
            .insert(key.to_owned(), Session { user_id: user.id, generation: user.generation, seen: now, acted: now });
        self.changed(key);
        evicted.is_some()
    }

    pub fn see(&mut self, key: &str, now: SessionTime) -> Option<Session> {
        let session = self.open.get_mut(key).filter(|session| now.since(session.seen) < LIFETIME)?;
        if now.since(session.seen) < SEEN_RESOLUTION {
            return Some(*session);
        }
        session.seen = now;
        let session = *session;
        self.changed(key);
        Some(session)
    }

    pub fn note_action(&mut self, key: &str, now: SessionTime) {
        if let Some(session) = self.open.get_mut(key) {
            session.acted = now;
            self.changed(key);
        }
    }

    pub fn end(&mut self, key: &str) {
        if self.open.remove(key).is_some() {
            self.changed(key);
        }
    }

    pub fn end_expired(&mut self, now: SessionTime) {
        let expired: Vec<_> = self.open.extract_if(|_, session| now.since(session.seen) >= LIFETIME).collect();
        expired.iter().for_each(|(key, _)| self.changed(key));
    }

    fn changed(&mut self, key: &str) {
        self.version += 1;
        self.unsaved.insert(key.to_owned(), self.version);
    }

    pub fn unsaved(&self) -> Unsaved {
        Unsaved(self.unsaved.keys().map(|key| (key.clone(), self.open.get(key).copied())).collect())
    }

    pub fn mark_saved(&mut self, version: u64) {
        self.unsaved.retain(|_, changed| *changed > version);
    }
}

impl Unsaved {
    pub async fn save(self, store: &Store) -> sqlx::Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let mut transaction = store.begin_write().await?;
        for (key, session) in self.0 {
            let statement = match session {
                None => sqlx::query("DELETE FROM sessions WHERE secret_hash = ?").bind(key),
                Some(session) => sqlx::query(
                    "REPLACE INTO sessions (secret_hash, user_id, generation, seen_ms, acted_ms) VALUES (?, ?, ?, ?, ?)",
                )
                .bind(key)
                .bind(session.user_id)
                .bind(session.generation)
                .bind(session.seen.0)
                .bind(session.acted.0),
            };
            statement.execute(&mut *transaction).await?;
        }
        transaction.commit().await
    }
}
