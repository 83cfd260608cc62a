//! One output coil: what it should be, what has been written to it, and how far its read-back can be believed.
//!
//! Once an Off is due, only an acknowledged write settles it. A read-back can make an Off due, but can never cancel
//! one. A read-back that has contradicted a write is in doubt until it follows a write from Off to On. Agreeing with an
//! Off proves nothing, because it may be stuck at Off or be showing some other bit.

use std::time::Duration;

use tokio::time::Instant;

use super::Readiness;
use super::functions::{Function, Functions};
use crate::OutputHealth;
use crate::image::OutputCell;

/// After this many failed writes a coil waits for its device's next poll, so that it cannot starve the others.
const TRIES_PER_POLL: u8 = 2;

#[derive(Clone, Copy, PartialEq)]
enum Doubt {
    /// It showed On, and then went Off by itself. The module may still report a restart or a watchdog trip that
    /// explains this.
    Dropped,
    /// It did not show what had been written.
    Contradicted,
}

/// What reading a coil back has shown.
#[derive(PartialEq)]
pub(in crate::master) enum ReadBack {
    NothingNew,
    Mismatch { first: bool },
    MismatchCleared,
}

#[derive(Clone, Copy)]
pub(in crate::master) struct Coil {
    /// Index in [`crate::Config::outputs`].
    pub output: usize,
    /// Index in [`crate::image::Image::outputs`].
    pub cell: usize,
    pub address: u16,
    pub(super) wanted: bool,
    /// An Off must be acknowledged before the coil may be On again.
    owes_off: bool,
    /// No Off has been acknowledged since the start, or since the coil was last written On or read On.
    may_be_on: bool,
    /// What the read-back should show. `None` at start, after a failed write and after a mismatch.
    written: Option<bool>,
    /// When a change was acknowledged that has not yet been read back.
    changed_at: Option<Instant>,
    /// The function of the last write that the module acknowledged.
    pub(super) written_with: Function,
    /// The function that the next Off has to use, if it matters.
    pub(super) off_with: Option<Function>,
    /// When an Off was last sent, or was queued to be sent again.
    pub(super) off_at: Instant,
    /// Offs in a row that were refused or not answered.
    pub failed_offs: u8,
    failures_since_poll: u8,
    /// The logic's value could not be written.
    pub(super) write_failing: bool,
    /// Its last write was refused, so the next leaves out its neighbours: one bad address must not keep them On.
    pub(super) refused: bool,
    /// Only one On is written between two read-backs, so that a chattering output cannot take over the line.
    energised_since_poll: bool,
    last_read: Option<bool>,
    read_since_off: bool,
    doubt: Option<Doubt>,
    mismatch_reported: bool,
}

impl Coil {
    pub(super) fn new(output: usize, cell: usize, address: u16) -> Self {
        Self {
            output,
            cell,
            address,
            wanted: false,
            owes_off: true,
            may_be_on: true,
            written: None,
            changed_at: None,
            written_with: Function::Single,
            off_with: None,
            off_at: Instant::now(),
            failed_offs: 0,
            failures_since_poll: 0,
            write_failing: false,
            refused: false,
            energised_since_poll: false,
            last_read: None,
            read_since_off: false,
            doubt: None,
            mismatch_reported: false,
        }
    }

    pub(super) fn needs(&self, on: bool) -> bool {
        let needs_on = self.may_be_written_on() && !self.energised_since_poll;
        self.failures_since_poll < TRIES_PER_POLL && if on { needs_on } else { self.owes_off }
    }

    pub(super) fn is_written_off(&self) -> bool {
        self.written == Some(false) && !self.owes_off
    }

    /// Off was acknowledged, and a read-back that is not in doubt has said so since.
    pub fn is_confirmed_off(&self) -> bool {
        self.is_written_off() && self.read_since_off && self.last_read == Some(false) && self.doubt.is_none()
    }

    pub fn is_in_doubt(&self) -> bool {
        self.doubt.is_some()
    }

    /// It may be On, and its Off has yet to be tried with every function.
    pub(super) fn has_urgent_off(&self, functions: &Functions) -> bool {
        self.owes_off && self.may_be_on && self.failed_offs < functions.count()
    }

    /// Reads what the scan has published. Returns whether that has made an Off due.
    pub(super) fn follow(&mut self, cell: &mut OutputCell) -> bool {
        self.wanted = cell.wanted && !cell.awaits_logic();
        let is_to_drop = (std::mem::take(&mut cell.went_off) || !self.wanted) && self.may_be_on;
        cell.off_in_doubt = self.is_in_doubt() || (self.may_be_on && self.failed_offs >= TRIES_PER_POLL);
        let is_new_off = is_to_drop && !std::mem::replace(&mut self.owes_off, true);
        assert!(
            self.written.is_some() || self.owes_off,
            "no Off is due for coil {}, whose state is unknown",
            self.address
        );
        assert!(
            self.wanted || self.written == Some(false) || self.owes_off,
            "no Off is due for unwanted coil {}",
            self.address
        );
        is_new_off
    }

    pub fn may_be_written_on(&self) -> bool {
        self.wanted && self.is_written_off()
    }

    /// Chooses the function for a repeated Off. If the read-back cannot show which one works, the two take turns.
    pub(super) fn repeat_with(&self, functions: &Functions) -> Option<Function> {
        (!self.is_confirmed_off()).then(|| functions.other_than(self.written_with))
    }

    /// Queues another Off, unless the coil has been written On.
    pub(super) fn repeat_off(&mut self, functions: &Functions) {
        if self.is_written_off() {
            self.off_with = self.repeat_with(functions);
        }
        self.owes_off |= self.written != Some(true);
    }

    /// Queues an Off whatever the logic says. An earlier acknowledgement no longer counts.
    pub(super) fn demand_off(&mut self) {
        (self.wanted, self.owes_off, self.written, self.failures_since_poll) = (false, true, None, 0);
    }

    pub(super) fn acknowledged(&mut self, on: bool, function: Function, now: Instant) {
        if self.written.replace(on) != Some(on) {
            self.changed_at = Some(now);
        }
        (self.written_with, self.refused, self.failures_since_poll) = (function, false, 0);
        // A successful Off does not clear the failure of the On before it.
        self.write_failing &= self.wanted && !on && self.energised_since_poll;
        if on {
            // Until the read-back shows this On, only the function that made it can be relied on to undo it.
            (self.may_be_on, self.energised_since_poll, self.off_with) = (true, true, Some(function));
        } else {
            (self.may_be_on, self.owes_off, self.off_with) = (false, false, None);
            (self.off_at, self.failed_offs, self.read_since_off) = (now, 0, false);
        }
    }

    /// A write was refused or not answered, and the next Off is to use `other`.
    ///
    /// An unanswered On counts as made. If the coil then reads Off, a lost request cannot be told from a restart just
    /// after it, and the mismatch leaves it to the logic whether to energise again.
    pub(super) fn failed(&mut self, on: bool, refused: bool, other: Function, now: Instant) {
        (self.written, self.changed_at) = ((on && !refused).then_some(true), None);
        (self.write_failing, self.refused, self.off_with) = (true, refused, Some(other));
        self.owes_off |= refused;
        self.failures_since_poll = self.failures_since_poll.saturating_add(1);
        if on {
            (self.may_be_on, self.energised_since_poll) = (true, true);
        } else {
            (self.off_at, self.failed_offs) = (now, self.failed_offs.saturating_add(1));
        }
    }

    /// Compares a reading, which was asked for at `at`, with what was written. The module may lag by `settling`.
    pub(super) fn read_back(
        &mut self,
        on: bool,
        at: Instant,
        cell: &mut OutputCell,
        readiness: Readiness,
        (functions, settling): (&Functions, Duration),
    ) -> ReadBack {
        let before = self.last_read.replace(on);
        self.read_since_off = true;
        cell.read_off_at = self.is_confirmed_off().then_some(at);
        let Some(written) = self.written else {
            self.may_be_on |= on;
            return ReadBack::NothingNew;
        };
        if on != written {
            if self.changed_at.is_some_and(|changed_at| at < changed_at + settling) {
                return ReadBack::NothingNew;
            }
            self.contradicted(on, before, functions);
            cell.raise(OutputHealth::Mismatch);
            return ReadBack::Mismatch { first: !std::mem::replace(&mut self.mismatch_reported, true) };
        }
        self.changed_at = None;
        if on && before == Some(false) {
            (self.doubt, self.off_with) = (None, None);
        }
        let as_wanted = on == cell.wanted;
        self.write_failing &= !as_wanted;
        // A coil that cannot be given the logic's value is not confirmed, however well it reads.
        let can_follow = !self.write_failing && (as_wanted || readiness.may_energise());
        if can_follow && (readiness.protected || cell.confirmed_at.is_some()) {
            cell.confirmed_at = Some(at);
        }
        if readiness.protected && as_wanted && !cell.awaits_logic() {
            cell.fault = None;
            if !self.is_in_doubt() && std::mem::take(&mut self.mismatch_reported) {
                return ReadBack::MismatchCleared;
            }
        }
        ReadBack::NothingNew
    }

    fn contradicted(&mut self, reads_on: bool, before: Option<bool>, functions: &Functions) {
        let moved_by_itself = self.changed_at.is_none() && before == Some(!reads_on) && self.doubt.is_none();
        self.doubt = match (moved_by_itself, reads_on) {
            (false, _) => Some(Doubt::Contradicted),
            (true, false) => Some(Doubt::Dropped),
            // Something else switched it On. The Off that is written next puts the read-back to the test.
            (true, true) => None,
        };
        if !moved_by_itself && reads_on {
            // The module may acknowledge a function and ignore it.
            self.off_with = Some(functions.other_than(self.written_with));
        }
        (self.written, self.changed_at, self.owes_off, self.may_be_on) = (None, None, true, true);
    }

    /// The module says that it dropped its outputs, so a read-back that fell was right.
    pub(super) fn drop_explained(&mut self) {
        self.doubt.take_if(|doubt| *doubt == Doubt::Dropped);
    }

    pub(super) fn polled(&mut self) {
        (self.failures_since_poll, self.energised_since_poll) = (0, false);
    }
}
