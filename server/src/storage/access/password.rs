//! Argon2id, off the async threads and one hash at a time.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, Weak},
};

use argon2::{Algorithm, Argon2, Params, PasswordHasher, PasswordVerifier, Version};
use tokio::sync::{Mutex as AsyncMutex, OwnedMutexGuard};

use super::{AccessError, rules};
use crate::util::sync::lock;

/// Above 32 MiB, glibc always maps an allocation by itself and hands it back to the system when it is freed.
const MEMORY_KIB: u32 = 36 * 1024;
const PASSES: u32 = 2;
const MAX_WAITING: usize = 128;
const MAX_WAITING_PER_CALLER: usize = 32;

/// A hash of a password that meets the rules.
pub struct PasswordHash(pub(super) String);

impl PasswordHash {
    /// Blocks for some tens of milliseconds.
    pub fn new(password: &str) -> Result<Self, AccessError> {
        rules::check_password(password)?;
        hash(password).map(Self)
    }
}

fn hash(password: &str) -> Result<String, AccessError> {
    let params = Params::new(MEMORY_KIB, PASSES, 1, None).map_err(failed)?;
    let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, params);
    Ok(argon2.hash_password(password.as_bytes()).map_err(failed)?.to_string())
}

fn matches(password: &str, stored: Option<&str>) -> Result<bool, AccessError> {
    match stored.and_then(|text| argon2::PasswordHash::new(text).ok()) {
        Some(stored) => Ok(Argon2::default().verify_password(password.as_bytes(), &stored).is_ok()),
        // Do the same work as for a real account, so that timing does not tell which names exist.
        None => hash(password).map(|_| false),
    }
}

fn failed(cause: impl std::fmt::Display) -> AccessError {
    AccessError::Internal(format!("Password hashing failed: {cause}."))
}

/// A bounded queue in front of one hash at a time.
#[derive(Default)]
pub struct HashQueue {
    running: Arc<AsyncMutex<()>>,
    /// Each caller has a queue of its own in front of the shared one, so that callers take turns however much one
    /// sends.
    callers: Mutex<HashMap<String, Weak<AsyncMutex<()>>>>,
}

/// The right to hash. The hashing thread shares it, so that an abandoned request cannot start a second hash early.
pub struct HashPermit(Arc<[OwnedMutexGuard<()>; 2]>);

impl HashQueue {
    pub async fn permit(&self, caller: &str) -> Result<HashPermit, AccessError> {
        let own = self.queue_of(caller)?.lock_owned().await;
        Ok(HashPermit(Arc::new([own, self.running.clone().lock_owned().await])))
    }

    fn queue_of(&self, caller: &str) -> Result<Arc<AsyncMutex<()>>, AccessError> {
        let mut callers = lock(&self.callers);
        callers.retain(|_, line| line.strong_count() > 0);
        let waiting: usize = callers.values().map(Weak::strong_count).sum();
        let line = callers.get(caller).and_then(Weak::upgrade).unwrap_or_default();
        if waiting >= MAX_WAITING || Arc::strong_count(&line) > MAX_WAITING_PER_CALLER {
            return Err(AccessError::Busy);
        }
        callers.insert(caller.to_owned(), Arc::downgrade(&line));
        Ok(line)
    }
}

impl HashPermit {
    pub async fn hash(&self, password: &str) -> Result<PasswordHash, AccessError> {
        let password = password.to_owned();
        self.run(move || PasswordHash::new(&password)).await
    }

    pub async fn matches(&self, password: &str, stored: Option<String>) -> Result<bool, AccessError> {
        let password = password.to_owned();
        self.run(move || matches(&password, stored.as_deref())).await
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, AccessError> + Send + 'static,
    ) -> Result<T, AccessError> {
        let permit = self.0.clone();
        let done = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work()
        });
        done.await.map_err(failed)?
    }
}
