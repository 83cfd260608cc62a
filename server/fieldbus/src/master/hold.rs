//! When to leave the line idle for the scan.
//!
//! A write cannot interrupt a read. So when a discrete input has just changed, which is rare and likely to move an
//! output, a long read waits until the scan has answered. Analog values change all the time, and hold nothing up.

use std::time::Duration;

use tokio::time::Instant;

use crate::timing::SCAN_GRACE;
use crate::{BusTiming, Config};

pub(super) struct Hold {
    /// Reads longer than this wait. `None` on a bus where none does.
    long_read: Option<Duration>,
    /// When the scan that sees the last change will have published.
    answered_by: Option<Instant>,
    has_held: bool,
}

impl Hold {
    pub fn new(config: &Config, bus: usize) -> Self {
        let long_read = BusTiming::of(config, bus).holds_long_reads.then_some(config.scan + SCAN_GRACE);
        Self { long_read, answered_by: None, has_held: false }
    }

    pub fn begin_round(&mut self) {
        self.has_held = false;
    }

    pub fn note_switch(&mut self, next_scan: Option<Instant>) {
        self.answered_by = next_scan.map(|due| due + SCAN_GRACE);
    }

    /// Until when to wait before a read that takes `time`.
    pub fn before_read(&mut self, time: Duration) -> Option<Instant> {
        let may_hold = !self.has_held && time > self.long_read?;
        let until = self.answered_by.filter(|until| may_hold && *until > Instant::now())?;
        self.has_held = true;
        Some(until)
    }
}
