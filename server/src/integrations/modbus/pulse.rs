//! Whether the live state is still being fed by the scan.

use std::time::{Duration, Instant};

/// Beyond one scan period. The feed passes on a quiet scan twice a second, and the rest is for a busy computer.
const GRACE: Duration = Duration::from_millis(1500);

#[derive(Default)]
pub(super) struct Pulse {
    scan: u64,
    looked: Option<Instant>,
    /// The look before the one that found a new scan. After a frozen process thaws, that is long ago.
    moved_after: Option<Instant>,
}

impl Pulse {
    pub fn look(&mut self, scan: u64, now: Instant) {
        let looked = self.looked.replace(now);
        if std::mem::replace(&mut self.scan, scan) != scan {
            self.moved_after = looked.or(Some(now));
        }
    }

    pub fn is_beating(&mut self, scan: u64, period: Duration, now: Instant) -> bool {
        self.look(scan, now);
        self.moved_after.is_some_and(|moved| now.duration_since(moved) <= period + GRACE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_beats_from_the_first_scan_until_scans_stop_and_not_straight_after_a_freeze() {
        let (mut pulse, start) = (Pulse::default(), Instant::now());
        let looks =
            [(0, 0, false), (100, 1, true), (1500, 1, true), (1600, 1, false), (9000, 2, false), (9100, 3, true)];
        for (ms, scan, is_beating) in looks {
            let now = start + Duration::from_millis(ms);
            assert_eq!(pulse.is_beating(scan, Duration::from_millis(50), now), is_beating, "at {ms} ms");
        }
    }
}
