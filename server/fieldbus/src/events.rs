//! Changes of health, for the journal.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::Serialize;
use tokio::sync::mpsc;

/// Events beyond this many unread are dropped, and counted in [`crate::Snapshot::events_dropped`].
pub(crate) const EVENT_QUEUE: usize = 1024;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Event {
    pub kind: EventKind,
    /// The name of the bus or the device; [`EventKind::is_about_bus`] says which.
    pub source: String,
    /// What happened and what to do about it, in whole sentences.
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum EventKind {
    PortLost,
    PortBack,
    /// The adapter and the bus's `echo` setting disagree.
    Echo,
    Babble,
    /// An echo fault or babble has ended.
    LineClear,
    ScanStalled,
    ScanResumed,
    /// A bus thread has panicked, so every bus writes Off and stops.
    BusFailed,
    DeviceLost,
    DeviceBack,
    Exception,
    ExceptionCleared,
    WatchdogArmed,
    WatchdogNotArmed,
    WatchdogTripped,
    /// The watchdog had tripped before this start. That happens after every stop, so it is not a fault.
    WatchdogFoundTripped,
    Restart,
    Mismatch,
    MismatchCleared,
}

impl EventKind {
    pub fn is_about_bus(self) -> bool {
        use EventKind::*;
        matches!(self, PortLost | PortBack | Echo | Babble | LineClear | ScanStalled | ScanResumed | BusFailed)
    }

    /// Whether something has gone wrong, rather than come right.
    pub fn is_fault(self) -> bool {
        use EventKind::*;
        !matches!(
            self,
            PortBack
                | LineClear
                | ScanResumed
                | DeviceBack
                | ExceptionCleared
                | WatchdogArmed
                | WatchdogFoundTripped
                | MismatchCleared
        )
    }
}

/// Sends the events of one bus or device. Never waits.
#[derive(Clone)]
pub(crate) struct Reporter {
    source: String,
    queue: mpsc::Sender<Event>,
    dropped: Arc<AtomicU64>,
}

impl Reporter {
    pub fn new(queue: mpsc::Sender<Event>, dropped: Arc<AtomicU64>) -> Self {
        Self { source: String::new(), queue, dropped }
    }

    pub fn named(&self, source: &str) -> Self {
        Self { source: source.to_owned(), ..self.clone() }
    }

    pub fn report(&self, kind: EventKind, message: impl Into<String>) {
        if self.queue.try_send(Event { kind, source: self.source.clone(), message: message.into() }).is_err() {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
    }
}
