//! Who is asking: accounts, sessions and API tokens.
//!
//! A server answers from memory, so that people can go on working while the database cannot be written. Accounts and
//! tokens are a copy, reloaded whenever the database's revision number moves. Sessions live in memory and are saved
//! behind the requests that change them.

mod accounts;
mod clock;
mod directory;
mod error;
mod identity;
mod password;
mod rules;
mod secret;
mod sessions;
mod sign_in;
#[cfg(test)]
pub mod tests;
mod throttle;
mod tokens;
mod upkeep;

use std::{
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use tokio::{
    sync::{Notify, watch},
    time::timeout,
};

pub use self::{
    accounts::{AccountChange, Accounts},
    clock::Clock,
    directory::{Token, User},
    error::AccessError,
    identity::Identity,
    password::PasswordHash,
    rules::check_name,
};
use self::{directory::Directory, password::HashQueue, sessions::Sessions, throttle::Throttle};
use crate::{storage::journal::Journal, util::sync::lock};

pub const DEFAULT_IDLE_LOCK: Duration = Duration::from_secs(15 * 60);
/// How often an open socket counts as a sign of life from its session.
const KEEP_ALIVE_EVERY: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct Settings {
    /// `None` never locks.
    pub idle_lock: Option<Duration>,
    /// Adds one passwordless account per role.
    pub demo: bool,
    pub clock: Clock,
}

impl Default for Settings {
    fn default() -> Self {
        Self { idle_lock: Some(DEFAULT_IDLE_LOCK), demo: false, clock: Clock::start() }
    }
}

/// A cheap handle on a server's accounts and sessions.
#[derive(Clone)]
pub struct Access(Arc<Shared>);

struct Shared {
    journal: Journal,
    settings: Settings,
    /// This is also signalled when a session ends, so that one watch covers every way to lose an identity.
    directory: watch::Sender<Directory>,
    sessions: Mutex<Sessions>,
    save_now: Notify,
    /// The version of `sessions` that is on disk.
    saved: watch::Sender<u64>,
    throttle: Mutex<Throttle>,
    /// Sign-ins and signed-in users have separate queues, so that a flood of sign-ins cannot delay an unlock.
    sign_in_hashes: HashQueue,
    session_hashes: HashQueue,
}

impl Access {
    /// Loads accounts and sessions, and keeps them in step with the database until every handle is dropped.
    pub async fn start(journal: &Journal, settings: Settings) -> Result<Self, AccessError> {
        let store = journal.store();
        if settings.demo {
            accounts::provide_demo_accounts(store).await?;
        }
        let access = Self(Arc::new(Shared {
            journal: journal.clone(),
            directory: watch::Sender::new(Directory::load(store, settings.demo).await?),
            sessions: Mutex::new(Sessions::load(store, settings.clock.now()).await?),
            settings,
            save_now: Notify::new(),
            saved: watch::Sender::new(0),
            throttle: Mutex::default(),
            sign_in_hashes: HashQueue::default(),
            session_hashes: HashQueue::default(),
        }));
        upkeep::start(&access);
        Ok(access)
    }

    pub fn is_demo(&self) -> bool {
        self.0.settings.demo
    }

    /// False until someone adds the first account.
    pub fn has_accounts(&self) -> bool {
        !self.0.directory.borrow().is_empty()
    }

    /// Finds whose session or API token this is. It keeps a session alive, but does not put off its idle lock.
    pub async fn authenticate(&self, secret: &str) -> Option<Identity> {
        self.refresh().await;
        self.identify(&secret::digest(secret))
    }

    /// Call this before every command or account change. It refuses a locked session, and otherwise restarts the idle
    /// time. Gives the identity as it is now.
    pub fn begin_action(&self, identity: &Identity) -> Result<Identity, AccessError> {
        match self.identify(identity.key()) {
            None => Err(AccessError::SignedOut),
            Some(current) if current.api_token => Err(AccessError::ViewOnly),
            Some(current) if current.locked => Err(AccessError::Locked),
            Some(current) => {
                self.sessions().note_action(identity.key(), self.now());
                Ok(current)
            }
        }
    }

    /// Resolves once the identity is gone or its rights have changed. Awaiting it keeps the session alive.
    pub async fn revoked(&self, identity: &Identity) {
        let mut changes = self.0.directory.subscribe();
        while self.identify(identity.key()).is_some_and(|current| current.has_rights_of(identity)) {
            _ = timeout(KEEP_ALIVE_EVERY, changes.changed()).await;
        }
    }

    /// Account management in the name of `identity`. The caller checks the role.
    pub fn accounts(&self, identity: &Identity) -> Accounts {
        Accounts::for_user(&self.0.journal, identity)
    }

    fn identify(&self, key: &str) -> Option<Identity> {
        let now = self.now();
        let session = self.sessions().see(key, now);
        let directory = self.0.directory.borrow();
        let Some(session) = session else {
            return directory.token(key).map(|token| Identity::of_token(key, token));
        };
        let user = directory.owner(key, &session)?;
        // An account without a password could never be unlocked.
        let idle_lock = self.0.settings.idle_lock.filter(|_| user.password_hash.is_some());
        let locks_in = idle_lock.map(|limit| limit.saturating_sub(now.since(session.acted)));
        Some(Identity::of_session(key, user, locks_in))
    }

    fn now(&self) -> clock::SessionTime {
        self.0.settings.clock.now()
    }

    fn sessions(&self) -> MutexGuard<'_, Sessions> {
        lock(&self.0.sessions)
    }

    fn throttle(&self) -> MutexGuard<'_, Throttle> {
        lock(&self.0.throttle)
    }
}
