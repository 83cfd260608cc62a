//! The output coils of one device: what each should be, what it is known to be, and what to write next.
//!
//! A coil is written only to change it. Writing On again "to be sure", or as part of a wider write, would energise a
//! module that had dropped its outputs before anyone noticed. Every poll reads the coils back instead, and a difference
//! raises a fault that the logic has to see first (see [`crate::image`]). At start every coil is unknown and owes an Off.

use std::ops::Range;
use std::time::Duration;

use tokio::time::Instant;

use crate::OutputHealth;
use crate::image::{Image, OutputCell};
use crate::layout::Layout;
use crate::plan::{DevicePlan, adjacent};
use crate::profile::Writes;
use crate::wire::Request;

/// Failed writes after which a coil waits for its device's next poll, so that it cannot starve the rest.
const TRIES_PER_POLL: u8 = 2;

#[derive(Clone, Copy)]
pub(super) struct Coil {
    /// Index in [`crate::Config::outputs`].
    pub output: usize,
    /// Index in [`Image::outputs`].
    pub cell: usize,
    pub address: u16,
    wanted: bool,
    /// An Off must reach the coil before it may be On again.
    owes_off: bool,
    /// `None` at start, and after a write that was refused or an Off that was not answered.
    known: Option<bool>,
    /// When a write was acknowledged that has not yet been read back.
    written_at: Option<Instant>,
    failed_tries: u8,
    write_failing: bool,
    /// One On between read-backs, so that a chattering output cannot take over the line.
    energised_since_poll: bool,
    mismatched: bool,
}

impl Coil {
    fn needs_off(&self) -> bool {
        self.known != Some(false) && (self.owes_off || !self.wanted)
    }

    fn needs(&self, on: bool) -> bool {
        let needs_on = self.wanted && !self.owes_off && self.known == Some(false) && !self.energised_since_poll;
        self.failed_tries < TRIES_PER_POLL && if on { needs_on } else { self.needs_off() }
    }
}

/// What reading a coil back has shown.
#[derive(PartialEq)]
pub(super) enum ReadBack {
    NothingNew,
    Mismatch { first: bool },
    MismatchCleared,
}

/// How far a device can be relied on, apart from its coils.
#[derive(Clone, Copy)]
pub(super) struct Standing {
    /// Its watchdog, if it has one, is armed and has no work waiting.
    pub protected: bool,
    /// It has been polled in full since it last missed a reply.
    pub verified: bool,
}

impl Standing {
    pub fn may_energise(self) -> bool {
        self.protected && self.verified
    }
}

/// A write of adjacent coils to one value.
#[derive(Clone)]
pub(super) struct Write {
    pub coils: Range<usize>,
    pub on: bool,
}

pub(super) struct Coils {
    pub all: Vec<Coil>,
    writes: Writes,
    /// How long a module may take to show a write in its read-back.
    settling: Duration,
}

impl Coils {
    pub fn new(layout: &Layout, plan: &DevicePlan) -> Self {
        let config = &layout.config;
        let coil = |&output: &usize| Coil {
            output,
            cell: layout.outputs[output],
            address: config.outputs[output].address,
            wanted: false,
            owes_off: true,
            known: None,
            written_at: None,
            failed_tries: 0,
            write_failing: false,
            energised_since_poll: false,
            mismatched: false,
        };
        let all = plan.outputs.iter().map(coil).collect();
        Self { all, writes: plan.writes, settling: config.devices[plan.device].timeout }
    }

    /// Keeps what is known of the coils that `old` had too, so that they are not written again.
    pub fn inherit(&mut self, old: &Coils) {
        for coil in &mut self.all {
            if let Ok(found) = old.all.binary_search_by_key(&coil.address, |coil| coil.address) {
                *coil = Coil { output: coil.output, ..old.all[found] };
            }
        }
    }

    /// Takes over what the scan has published. Says whether a coil has newly come to need an Off.
    pub fn follow(&mut self, image: &mut Image) -> bool {
        let mut new_off = false;
        for coil in &mut self.all {
            let (cell, needed_off) = (&mut image.outputs[coil.cell], coil.needs_off());
            coil.wanted = cell.wanted && !cell.awaits_logic();
            coil.owes_off = (std::mem::take(&mut cell.went_off) || coil.owes_off) && coil.known != Some(false);
            new_off |= coil.needs_off() && !needed_off;
        }
        new_off
    }

    pub fn next_write(&self, on: bool) -> Option<Write> {
        let first = self.all.iter().position(|coil| coil.needs(on))?;
        // An Off may run across coils that are Off already, which makes a trip one frame instead of several.
        let may_join = |coil: &&Coil| coil.needs(on) || (!on && !coil.wanted && !coil.write_failing);
        let joined = self.all[first..].iter().take_while(may_join).count();
        let run = adjacent(first..first + joined, self.writes, |coil| self.all[coil].address);
        let last = run.rev().find(|&coil| self.all[coil].needs(on))?;
        Some(Write { coils: first..last + 1, on })
    }

    pub fn request(&self, write: &Write) -> Request {
        self.writes.coils(self.all[write.coils.start].address, write.coils.len(), write.on)
    }

    pub fn written(&mut self, write: &Write, now: Instant) {
        for coil in &mut self.all[write.coils.clone()] {
            coil.known = Some(write.on);
            coil.written_at = Some(now);
            coil.owes_off &= write.on;
            coil.energised_since_poll |= write.on;
            coil.failed_tries = 0;
            coil.write_failing = false;
        }
    }

    pub fn not_written(&mut self, write: &Write) {
        for coil in &mut self.all[write.coils.clone()] {
            coil.known = None;
            coil.failed_tries = coil.failed_tries.saturating_add(1);
            coil.write_failing = true;
        }
    }

    /// An unanswered On counts as made. If the coil then reads Off, a lost request cannot be told from a restart just
    /// after it, and the mismatch leaves it to the logic whether to energise again.
    pub fn unanswered(&mut self, write: &Write) {
        self.not_written(write);
        for coil in &mut self.all[write.coils.clone()] {
            (coil.known, coil.written_at) = (write.on.then_some(true), None);
        }
    }

    /// After a refused write of several coils, goes over to one at a time: the module may lack function 15, and one bad
    /// address must not keep its neighbours On. Says whether that is a change.
    pub fn fall_back_to_single_writes(&mut self, write: &Write) -> bool {
        let falls_back = write.coils.len() > 1 && self.writes == Writes::Both;
        if falls_back {
            self.writes = Writes::Single;
        }
        falls_back
    }

    /// Compares a coil with what was written to it.
    pub fn read_back(
        &mut self,
        coil: usize,
        on: bool,
        at: Instant,
        cell: &mut OutputCell,
        standing: Standing,
    ) -> ReadBack {
        let coil = &mut self.all[coil];
        cell.read_off_at = (!on).then_some(at);
        let Some(expected) = coil.known else {
            coil.known = Some(on);
            return ReadBack::NothingNew;
        };
        if on != expected {
            if coil.written_at.is_some_and(|written_at| at < written_at + self.settling) {
                return ReadBack::NothingNew;
            }
            coil.known = Some(on);
            coil.written_at = None;
            cell.raise(OutputHealth::Mismatch);
            return ReadBack::Mismatch { first: !std::mem::replace(&mut coil.mismatched, true) };
        }
        coil.written_at = None;
        let as_wanted = on == cell.wanted;
        coil.write_failing &= !as_wanted;
        // A coil that cannot be given the logic's value is not confirmed, however well it reads.
        let can_follow = !coil.write_failing && (as_wanted || standing.may_energise());
        if can_follow && (standing.protected || cell.confirmed_at.is_some()) {
            cell.confirmed_at = Some(at);
        }
        if standing.protected && as_wanted && !cell.awaits_logic() {
            cell.fault = None;
            if std::mem::take(&mut coil.mismatched) {
                return ReadBack::MismatchCleared;
            }
        }
        ReadBack::NothingNew
    }

    pub fn raise_all(&self, image: &mut Image, fault: OutputHealth) {
        self.all.iter().for_each(|coil| image.outputs[coil.cell].raise(fault));
    }

    /// Has a coil written Off whatever it is believed to be.
    pub fn demand_off(&mut self, coil: usize) {
        let coil = &mut self.all[coil];
        (coil.wanted, coil.owes_off, coil.known, coil.failed_tries) = (false, true, None, 0);
    }

    pub fn polled(&mut self) {
        for coil in &mut self.all {
            coil.failed_tries = 0;
            coil.energised_since_poll = false;
        }
    }
}
