//! Keeping a server's memory and the database in step.

use std::{
    sync::{Arc, Weak},
    time::Duration,
};

use tokio::time::{sleep, timeout};

use super::{Access, Shared, directory};

/// How soon an open socket learns of a change made by another process.
const POLL: Duration = Duration::from_millis(500);
/// How long a request waits for the database before going on with what is in memory.
const DATABASE_WAIT: Duration = Duration::from_millis(500);
const SAVE_EVERY: Duration = Duration::from_secs(2);

/// Starts two tasks, so that a save that waits for the database's lock does not hold up a revocation.
pub fn start(access: &Access) {
    tokio::spawn(follow_accounts(Arc::downgrade(&access.0)));
    tokio::spawn(save_sessions(Arc::downgrade(&access.0)));
}

async fn follow_accounts(shared: Weak<Shared>) {
    while let Some(access) = shared.upgrade().map(Access) {
        if let Err(error) = access.reload_if_changed().await {
            tracing::debug!("accounts could not be reloaded: {error}");
        }
        drop(access);
        sleep(POLL).await;
    }
}

async fn save_sessions(shared: Weak<Shared>) {
    while let Some(access) = shared.upgrade().map(Access) {
        let (version, unsaved) = {
            let mut sessions = access.sessions();
            sessions.end_expired(access.now());
            (sessions.version(), sessions.unsaved())
        };
        match unsaved.save(access.0.journal.store()).await {
            Ok(()) => {
                access.sessions().mark_saved(version);
                access.0.saved.send_replace(version);
            }
            // The journal reports the same fault, once.
            Err(error) => tracing::debug!("sessions could not be saved: {error}"),
        }
        _ = timeout(SAVE_EVERY, access.0.save_now.notified()).await;
    }
}

impl Access {
    /// Picks up account changes now, if the database answers in time.
    pub(super) async fn refresh(&self) {
        _ = timeout(DATABASE_WAIT, self.reload_if_changed()).await;
    }

    async fn reload_if_changed(&self) -> sqlx::Result<()> {
        let store = self.0.journal.store();
        let revision = directory::revision(store.urgent_reader()).await?;
        if revision > self.0.directory.borrow().revision {
            let loaded = directory::Directory::load(store, self.is_demo()).await?;
            self.0.directory.send_if_modified(|known| {
                let newer = loaded.revision > known.revision;
                if newer {
                    *known = loaded;
                }
                newer
            });
        }
        Ok(())
    }

    /// Gives the sessions a moment to reach the disk. If they do not, they are saved once the database allows.
    pub async fn flush(&self) {
        let version = self.sessions().version();
        self.0.save_now.notify_one();
        if self.0.journal.is_writing() {
            _ = timeout(DATABASE_WAIT * 4, self.0.saved.subscribe().wait_for(|saved| *saved >= version)).await;
        }
    }
}
