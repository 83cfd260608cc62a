//! The append-only, hash-chained record of what happened.
//!
//! [`Journal::record`] puts an entry in a bounded buffer and returns. One task takes whatever has gathered there and
//! commits it as a batch, trying again for as long as the database refuses. Sequence numbers and hashes are given
//! inside the write transaction, so other processes can append too.

mod archive;
mod attachment;
mod backup;
mod buffer;
mod chain;
pub mod entries;
mod entry;
mod export;
mod instance;
mod query;
mod runs;
mod search;
#[cfg(test)]
mod tests;
mod verify;
mod workbook;
mod writer;

use std::{
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use jiff::Timestamp;
use tokio::{
    sync::{Notify, oneshot, watch},
    time::timeout,
};

pub use self::{
    archive::archive,
    attachment::Attachment,
    backup::{backup, restore},
    chain::append,
    entry::{Anchor, Cause, Entry, FirstOut, Kind, Origin, format_time},
    export::{Format, export},
    instance::Instances,
    query::{Event, Filter, FirstOutRecord, MAX_PAGE, Page, each, events, first_outs},
    runs::last_start,
    search::{Found, Subset, search, select},
    verify::{Verdict, parse_hash, verify},
};

use self::buffer::Buffer;
use crate::{storage::store::Store, util::sync::lock};

/// The longest reason that a person may give for a command, a shelving or an online change.
pub const MAX_REASON_CHARS: usize = 500;

/// Entries that may wait in memory for the disk.
const CAPACITY: usize = 100_000;
const RECEIPT_WAIT: Duration = Duration::from_secs(2);
const FLUSH_WAIT: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Health {
    Writing,
    Failing { cause: String, since: Timestamp },
}

/// What became of an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// On disk, with this sequence number.
    Durable(i64),
    /// Still in memory; it is written when the database allows.
    Pending,
    /// Dropped from a full buffer, and counted.
    Lost,
}

/// A cheap handle for recording, usable from any thread.
#[derive(Clone)]
pub struct Journal(Arc<Shared>);

struct Shared {
    store: Store,
    buffer: Mutex<Buffer>,
    wake: Notify,
    scan: AtomicU64,
    health: watch::Sender<Health>,
    newest: watch::Sender<i64>,
    /// Changes after every commit.
    committed: watch::Sender<()>,
}

impl Shared {
    fn buffer(&self) -> MutexGuard<'_, Buffer> {
        lock(&self.buffer)
    }
}

impl Journal {
    /// Starts the writer on the current tokio runtime. It ends once every handle is dropped.
    pub async fn start(store: &Store) -> sqlx::Result<Self> {
        Self::with_capacity(store, CAPACITY).await
    }

    async fn with_capacity(store: &Store, capacity: usize) -> sqlx::Result<Self> {
        let shared = Arc::new(Shared {
            store: store.clone(),
            buffer: Mutex::new(Buffer::new(capacity)),
            wake: Notify::new(),
            scan: AtomicU64::new(0),
            health: watch::Sender::new(Health::Writing),
            newest: watch::Sender::new(chain::head(store.readers()).await?.seq),
            committed: watch::Sender::new(()),
        });
        crate::util::tasks::essential("the journal's writer died", writer::run(Arc::downgrade(&shared)));
        Ok(Self(shared))
    }

    pub fn store(&self) -> &Store {
        &self.0.store
    }

    /// Sets the scan number given to entries that bring none.
    pub fn set_scan(&self, scan: u64) {
        self.0.scan.store(scan, Ordering::Relaxed);
    }

    pub fn scan(&self) -> u64 {
        self.0.scan.load(Ordering::Relaxed)
    }

    /// Queues an entry. Never waits for the disk.
    pub fn record(&self, entry: Entry) {
        self.queue(entry, None);
    }

    /// Like [`Journal::record`], with a way to learn when the entry is on disk.
    pub fn record_with_receipt(&self, entry: Entry) -> Receipt {
        let (sender, written) = oneshot::channel();
        self.queue(entry, Some(sender));
        Receipt { written, health: self.health() }
    }

    fn queue(&self, mut entry: Entry, receipt: Option<oneshot::Sender<i64>>) {
        entry.scan.get_or_insert_with(|| self.scan());
        entry.clip();
        self.0.buffer().push(entry, receipt);
        self.0.wake.notify_one();
    }

    pub fn health(&self) -> watch::Receiver<Health> {
        self.0.health.subscribe()
    }

    pub fn is_writing(&self) -> bool {
        *self.0.health.borrow() == Health::Writing
    }

    /// The newest durable sequence number, including what other processes append.
    pub fn newest(&self) -> watch::Receiver<i64> {
        self.0.newest.subscribe()
    }

    /// How many entries are not yet on disk.
    pub fn backlog(&self) -> usize {
        self.0.buffer().unwritten()
    }

    /// Waits up to three seconds for the backlog to be written, and returns what is left of it.
    pub async fn flush(&self) -> usize {
        let mut committed = self.0.committed.subscribe();
        let drained = async { while self.backlog() > 0 && committed.changed().await.is_ok() {} };
        timeout(FLUSH_WAIT, drained).await.map_or_else(|_| self.backlog(), |()| 0)
    }
}

#[derive(Debug)]
pub struct Receipt {
    written: oneshot::Receiver<i64>,
    health: watch::Receiver<Health>,
}

impl Receipt {
    /// Resolves within two seconds, and at once while the journal is known to be failing.
    pub async fn outcome(mut self) -> Outcome {
        let failing =
            timeout(RECEIPT_WAIT, async { self.health.wait_for(|health| *health != Health::Writing).await.is_ok() });
        tokio::select! {
            biased;
            written = self.written => written.map_or(Outcome::Lost, Outcome::Durable),
            _ = failing => Outcome::Pending,
        }
    }
}
