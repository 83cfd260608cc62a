//! Whether a unit's next reply can be believed, and when to try a silent one again.
//!
//! An RTU reply does not say which request it answers. It shows only its function and length, called its shape here.
//! After a time-out the missing reply may still come, and would be taken for the answer to any request of that shape.
//! So the unit is out of sync until it answers a probe of another shape. A module answers in order, so the old reply
//! cannot come after that. If the probe was sent more than once, its own replies may be on their way, so the same is
//! done again with the first shape. The values that probes return are never used.

use std::time::Duration;

use tokio::time::Instant;

use crate::plan::Read;
use crate::wire::Request;

/// Missed replies in a row after which a unit is reported lost.
const MISSES_UNTIL_LOST: u32 = 3;
/// A reply is assumed never to be this late. Without a limit, a module that ignores one probe would never be in sync
/// again.
const LATEST_REPLY: Duration = Duration::from_secs(5);
/// The pause between tries once a unit's points are Bad anyway. Short, because it also delays recovery.
const BACK_OFF: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
struct Shape {
    function: u8,
    len: usize,
}

impl Shape {
    fn of(request: &Request) -> Self {
        Self { function: request.function(), len: request.reply_len() }
    }
}

#[derive(Clone, Copy)]
enum SyncState {
    InSync,
    OutOfSync { overdue: Option<Shape>, since: Instant, probe_missed: bool },
}

pub(super) struct ReplySync {
    state: SyncState,
    /// Holds at least two shapes.
    probes: Vec<Request>,
    stale: Duration,
    misses: u32,
    pub answered_at: Option<Instant>,
    pub retry_at: Instant,
}

impl ReplySync {
    /// `reads` is not empty.
    pub fn new(reads: &[Read], stale: Duration) -> Self {
        let mut probes: Vec<Request> = reads.iter().map(Read::request).collect();
        probes.sort_by_key(Request::reply_len);
        let (table, address, _) = probes[0].span();
        if reads.iter().all(|read| read.table == table) {
            // All the reads use one function, so the probe differs in length. If it runs past the module's addresses,
            // the exception serves as an answer too.
            let step = if table.holds_bits() { 8 } else { 1 };
            let unused = (0..125)
                .map(|n| Request::Read { table, address, count: 1 + n * step })
                .find(|probe| probes.iter().all(|read| Shape::of(read) != Shape::of(probe)));
            probes.splice(1..1, unused);
        }
        let now = Instant::now();
        let state = SyncState::OutOfSync { overdue: None, since: now, probe_missed: false };
        Self { state, probes, stale, misses: 0, answered_at: None, retry_at: now }
    }

    /// Keeps the state through an online change, because an overdue reply may still arrive.
    pub fn inherit(&mut self, old: &ReplySync) {
        (self.state, self.misses, self.answered_at, self.retry_at) =
            (old.state, old.misses, old.answered_at, old.retry_at);
    }

    pub fn is_in_sync(&self) -> bool {
        matches!(self.state, SyncState::InSync)
    }

    pub fn misses(&self) -> u32 {
        self.misses
    }

    /// The request that must be answered before any reading is believed.
    pub fn probe(&self) -> Option<&Request> {
        let SyncState::OutOfSync { overdue, .. } = self.state else { return None };
        let other_function = |probe: &&Request| overdue.is_none_or(|shape| shape.function != probe.function());
        let other_length = |probe: &&Request| overdue != Some(Shape::of(probe));
        self.probes.iter().find(other_function).or_else(|| self.probes.iter().find(other_length))
    }

    /// Records a reply. An acknowledgement from a unit that is out of sync proves nothing, because it may be an echo.
    pub fn answered(&mut self, request: &Request, now: Instant) {
        match self.state {
            SyncState::OutOfSync { .. } if !request.is_read() => return,
            SyncState::OutOfSync { probe_missed: true, .. } => return self.lose_sync(request, now),
            _ => self.state = SyncState::InSync,
        }
        self.misses = 0;
        self.answered_at = Some(now);
    }

    pub fn missed(&mut self, request: &Request, now: Instant) {
        match &mut self.state {
            SyncState::InSync => self.lose_sync(request, now),
            SyncState::OutOfSync { .. } if !request.is_read() => {}
            SyncState::OutOfSync { since, .. } if now - *since > LATEST_REPLY => self.lose_sync(request, now),
            SyncState::OutOfSync { probe_missed, .. } => *probe_missed = true,
        }
        self.misses = self.misses.saturating_add(1);
        let given_up = self.misses >= MISSES_UNTIL_LOST && self.is_stale(now);
        self.retry_at = if given_up { now + BACK_OFF } else { now };
    }

    /// The port was closed, so the unit must answer a probe again, and is tried at once.
    pub fn reconnected(&mut self, now: Instant) {
        if self.is_in_sync() {
            self.state = SyncState::OutOfSync { overdue: None, since: now, probe_missed: false };
        }
        self.retry_at = now;
    }

    pub fn is_lost(&self, now: Instant) -> bool {
        self.misses >= MISSES_UNTIL_LOST || (self.misses > 0 && self.answered_at.is_some() && self.is_stale(now))
    }

    fn is_stale(&self, now: Instant) -> bool {
        self.answered_at.is_none_or(|at| now - at > self.stale)
    }

    fn lose_sync(&mut self, request: &Request, now: Instant) {
        self.state = SyncState::OutOfSync { overdue: Some(Shape::of(request)), since: now, probe_missed: false };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Table;

    /// A unit with one read, which it has just missed.
    fn after_a_miss() -> (ReplySync, Request, Instant) {
        let read = Read { table: Table::InputRegister, address: 0, count: 1, inputs: vec![], coils: vec![] };
        let request = read.request();
        let now = Instant::now();
        let mut sync = ReplySync::new(&[read], Duration::from_secs(1));
        sync.answered(&request, now);
        sync.missed(&request, now);
        (sync, request, now)
    }

    #[test]
    fn a_probe_that_had_to_be_repeated_is_followed_by_one_of_another_shape() {
        let (mut sync, read, now) = after_a_miss();
        let probe = sync.probe().unwrap().clone();
        assert_ne!(probe.reply_len(), read.reply_len());
        sync.missed(&probe, now);
        sync.answered(&probe, now);
        assert_eq!(sync.probe(), Some(&read));
        sync.answered(&read, now);
        assert!(sync.is_in_sync());
    }

    #[test]
    fn an_acknowledgement_does_not_restore_sync() {
        let (mut sync, _, now) = after_a_miss();
        sync.answered(&Request::WriteCoil { address: 0, on: false }, now);
        assert!(!sync.is_in_sync());
    }

    #[test]
    fn a_probe_that_is_always_ignored_gives_way_to_another() {
        let (mut sync, read, now) = after_a_miss();
        let probe = sync.probe().unwrap().clone();
        sync.missed(&probe, now + LATEST_REPLY);
        assert_eq!(sync.probe(), Some(&probe));
        sync.missed(&probe, now + 2 * LATEST_REPLY);
        assert_eq!(sync.probe(), Some(&read));
    }
}
