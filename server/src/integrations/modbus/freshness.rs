//! Whether the live state is still being fed by the scan.

use std::time::{Duration, Instant};

/// How much older than one scan period the state may be. The feed reports a quiet scan only twice a second, and the
/// rest is a margin for a busy computer.
const GRACE: Duration = Duration::from_millis(1500);

#[derive(Default)]
pub(super) struct Freshness {
    scan: u64,
    looked: Option<Instant>,
    /// The time of the last check before the scan number moved. Using the earlier time keeps a state from before a
    /// freeze from counting as fresh.
    moved_after: Option<Instant>,
}

impl Freshness {
    pub fn look(&mut self, scan: u64, now: Instant) {
        let looked = self.looked.replace(now);
        if std::mem::replace(&mut self.scan, scan) != scan {
            self.moved_after = looked.or(Some(now));
        }
    }

    pub fn is_fresh(&mut self, scan: u64, period: Duration, now: Instant) -> bool {
        self.look(scan, now);
        self.moved_after.is_some_and(|moved| now.duration_since(moved) <= period + GRACE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_beats_from_the_first_scan_until_scans_stop_and_not_straight_after_a_freeze() {
        let mut freshness = Freshness::default();
        let start = Instant::now();
        let looks =
            [(0, 0, false), (100, 1, true), (1500, 1, true), (1600, 1, false), (9000, 2, false), (9100, 3, true)];
        for (ms, scan, is_fresh) in looks {
            let now = start + Duration::from_millis(ms);
            assert_eq!(freshness.is_fresh(scan, Duration::from_millis(50), now), is_fresh, "at {ms} ms");
        }
    }
}
