//! Decides when a long read waits for the scan.
//!
//! A write cannot interrupt a read. A change of a discrete input is rare and likely to move an output, so after one a
//! long read waits until the scan has published. Analog values change all the time, so they defer nothing.

use std::time::Duration;

use tokio::time::Instant;

use crate::timing::SCAN_GRACE;
use crate::{BusTiming, Config};

pub(super) struct ReadDeferral {
    /// Reads longer than this wait. `None` on a bus where none does.
    long_read: Option<Duration>,
    /// When the scan that sees the last change will have published.
    published_by: Option<Instant>,
    has_deferred: bool,
}

impl ReadDeferral {
    pub fn new(config: &Config, bus: usize) -> Self {
        let long_read = BusTiming::of(config, bus).defers_long_reads.then_some(config.scan + SCAN_GRACE);
        Self { long_read, published_by: None, has_deferred: false }
    }

    pub fn begin_round(&mut self) {
        self.has_deferred = false;
    }

    pub fn note_discrete_change(&mut self, next_scan: Option<Instant>) {
        self.published_by = next_scan.map(|due| due + SCAN_GRACE);
    }

    /// Returns the end of the wait, if a read that takes `time` must wait.
    pub fn before_read(&mut self, time: Duration) -> Option<Instant> {
        let may_defer = !self.has_deferred && time > self.long_read?;
        let until = self.published_by.filter(|until| may_defer && *until > Instant::now())?;
        self.has_deferred = true;
        Some(until)
    }
}
