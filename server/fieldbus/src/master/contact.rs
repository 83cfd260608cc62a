//! Whether a unit's next reply can be believed, and when to try a silent one again.
//!
//! An RTU reply does not say which request it answers, only its function and length: its shape. After a time-out the
//! missing reply may still come, and would pass for the answer to any request of that shape. So the unit is in doubt
//! until it answers a probe of another shape; a module answers in order, so the old reply is then gone for good.
//! If the probe had to be sent more than once, its own replies may now be the ones on their way, and the same is done
//! again with the first shape. The values that probes return are never used.

use std::time::Duration;

use tokio::time::Instant;

use crate::plan::Read;
use crate::wire::Request;

/// Missed replies in a row after which a unit is reported lost.
const MISSES_UNTIL_LOST: u32 = 3;
/// A reply is assumed never to be this late. Without a limit, a module that ignores one probe could never come back.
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
enum Trust {
    InStep,
    InDoubt { overdue: Option<Shape>, since: Instant, probe_missed: bool },
}

pub(super) struct Contact {
    trust: Trust,
    /// Holds at least two shapes.
    probes: Vec<Request>,
    stale: Duration,
    misses: u32,
    pub answered_at: Option<Instant>,
    pub retry_at: Instant,
}

impl Contact {
    /// `reads` is not empty.
    pub fn new(reads: &[Read], stale: Duration) -> Self {
        let mut probes: Vec<Request> = reads.iter().map(Read::request).collect();
        probes.sort_by_key(Request::reply_len);
        let (table, address, _) = probes[0].span();
        if reads.iter().all(|read| read.table == table) {
            // With only one function to hand, vary the length. If that overruns the map, an exception will do as well.
            let step = if table.holds_bits() { 8 } else { 1 };
            let unused = (0..125)
                .map(|n| Request::Read { table, address, count: 1 + n * step })
                .find(|probe| probes.iter().all(|read| Shape::of(read) != Shape::of(probe)));
            probes.splice(1..1, unused);
        }
        let now = Instant::now();
        let trust = Trust::InDoubt { overdue: None, since: now, probe_missed: false };
        Self { trust, probes, stale, misses: 0, answered_at: None, retry_at: now }
    }

    /// A reply that was overdue before a change of the poll plan still is.
    pub fn inherit(&mut self, old: &Contact) {
        (self.trust, self.misses, self.answered_at, self.retry_at) =
            (old.trust, old.misses, old.answered_at, old.retry_at);
    }

    pub fn in_step(&self) -> bool {
        matches!(self.trust, Trust::InStep)
    }

    pub fn misses(&self) -> u32 {
        self.misses
    }

    /// The request that must be answered before any reading is believed.
    pub fn probe(&self) -> Option<&Request> {
        let Trust::InDoubt { overdue, .. } = self.trust else { return None };
        let other_function = |probe: &&Request| overdue.is_none_or(|shape| shape.function != probe.function());
        let other_length = |probe: &&Request| overdue != Some(Shape::of(probe));
        self.probes.iter().find(other_function).or_else(|| self.probes.iter().find(other_length))
    }

    /// Takes note of a reply. An acknowledgement from a unit in doubt proves nothing: it may be an echo.
    pub fn answered(&mut self, request: &Request, now: Instant) {
        match self.trust {
            Trust::InDoubt { .. } if !request.is_read() => return,
            Trust::InDoubt { probe_missed: true, .. } => return self.doubt(request, now),
            _ => self.trust = Trust::InStep,
        }
        self.misses = 0;
        self.answered_at = Some(now);
    }

    pub fn missed(&mut self, request: &Request, now: Instant) {
        match &mut self.trust {
            Trust::InStep => self.doubt(request, now),
            Trust::InDoubt { .. } if !request.is_read() => {}
            Trust::InDoubt { since, .. } if now - *since > LATEST_REPLY => self.doubt(request, now),
            Trust::InDoubt { probe_missed, .. } => *probe_missed = true,
        }
        self.misses = self.misses.saturating_add(1);
        let given_up = self.misses >= MISSES_UNTIL_LOST && self.is_stale(now);
        self.retry_at = if given_up { now + BACK_OFF } else { now };
    }

    /// The port was closed, so the unit has to prove itself again, and at once.
    pub fn reconnected(&mut self, now: Instant) {
        if self.in_step() {
            self.trust = Trust::InDoubt { overdue: None, since: now, probe_missed: false };
        }
        self.retry_at = now;
    }

    pub fn is_lost(&self, now: Instant) -> bool {
        self.misses >= MISSES_UNTIL_LOST || (self.misses > 0 && self.answered_at.is_some() && self.is_stale(now))
    }

    fn is_stale(&self, now: Instant) -> bool {
        self.answered_at.is_none_or(|at| now - at > self.stale)
    }

    fn doubt(&mut self, request: &Request, now: Instant) {
        self.trust = Trust::InDoubt { overdue: Some(Shape::of(request)), since: now, probe_missed: false };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Table;

    /// A unit with one read, which it has just missed.
    fn after_a_miss() -> (Contact, Request, Instant) {
        let read = Read { table: Table::InputRegister, address: 0, count: 1, inputs: vec![], coils: vec![] };
        let (request, now) = (read.request(), Instant::now());
        let mut contact = Contact::new(&[read], Duration::from_secs(1));
        contact.answered(&request, now);
        contact.missed(&request, now);
        (contact, request, now)
    }

    #[test]
    fn a_probe_that_had_to_be_repeated_is_followed_by_one_of_another_shape() {
        let (mut contact, read, now) = after_a_miss();
        let probe = contact.probe().unwrap().clone();
        assert_ne!(probe.reply_len(), read.reply_len());
        contact.missed(&probe, now);
        contact.answered(&probe, now);
        assert_eq!(contact.probe(), Some(&read));
        contact.answered(&read, now);
        assert!(contact.in_step());
    }

    #[test]
    fn an_acknowledgement_does_not_end_the_doubt() {
        let (mut contact, _, now) = after_a_miss();
        contact.answered(&Request::WriteCoil { address: 0, on: false }, now);
        assert!(!contact.in_step());
    }

    #[test]
    fn a_probe_that_is_always_ignored_gives_way_to_another() {
        let (mut contact, read, now) = after_a_miss();
        let probe = contact.probe().unwrap().clone();
        contact.missed(&probe, now + LATEST_REPLY);
        assert_eq!(contact.probe(), Some(&probe));
        contact.missed(&probe, now + 2 * LATEST_REPLY);
        assert_eq!(contact.probe(), Some(&read));
    }
}
