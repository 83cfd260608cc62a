//! Decides when each round of polls starts, so that it ends just before a scan.

use std::time::Duration;

use tokio::time::Instant;

/// Spare time for a round that takes longer than those before it. It is never more than a fifth of the period.
const MARGIN: Duration = Duration::from_millis(2);
/// A round is assumed to take as long as the slowest of this many before it.
const ROUNDS_REMEMBERED: usize = 32;

pub(super) struct PollScheduler {
    period: Duration,
    recent: [Duration; ROUNDS_REMEMBERED],
    /// When the last round was meant to end.
    last_target: Option<Instant>,
}

impl PollScheduler {
    pub fn new(period: Duration) -> Self {
        Self { period, recent: [Duration::ZERO; ROUNDS_REMEMBERED], last_target: None }
    }

    /// Returns when the round should start, and when it should end. `extra` is the time that it needs on top of the
    /// usual.
    pub fn next_round(&self, now: Instant, next_scan: Option<Instant>, extra: Duration) -> (Instant, Instant) {
        let Some(last_target) = self.last_target else { return (now, now) };
        let margin = MARGIN.min(self.period / 5);
        // A line slower than the period is always due by the time a round ends, and so runs back to back.
        let lead = self.period.min(self.recent.iter().max().copied().unwrap_or_default() + extra + margin);
        let earliest = now.max(last_target + self.period / 2);
        // Scans fall on a grid of periods through `next_scan`. Aim at its first point after `earliest`.
        let anchor = next_scan.unwrap_or(last_target);
        let within_period = |span: Duration| Duration::from_nanos((span.as_nanos() % self.period.as_nanos()) as u64);
        let target = match anchor.checked_duration_since(earliest) {
            Some(ahead) => earliest + within_period(ahead),
            None => earliest + within_period(self.period - within_period(earliest - anchor)),
        };
        (target.checked_sub(lead).unwrap_or(now), target)
    }

    pub fn set_period(&mut self, period: Duration) {
        self.period = period;
    }

    pub fn set_target(&mut self, target: Instant) {
        self.last_target = Some(target);
    }

    /// Records what a round's answered polls took, with the lateness of its start but without writes and time-outs.
    pub fn record(&mut self, polling: Duration) {
        self.recent.rotate_right(1);
        self.recent[0] = polling;
    }
}
