//! The output coils of one device, and what to write to them next.
//!
//! Off is written at start, after every On, after every doubt, and again from time to time. It is owed until the module
//! acknowledges it, and is tried with each function in turn.
//!
//! On is written once. Writing it again "to be sure", or as part of a wider write, would energise a module that had
//! dropped its outputs before anyone noticed. Every poll reads the coils back instead, and a difference raises a fault
//! that the logic has to see first (see [`crate::image`]).

mod coil;
mod functions;

use std::ops::Range;
use std::time::Duration;

use tokio::time::Instant;

pub(super) use coil::{Coil, ReadBack};
use functions::{Function, Functions};

use crate::OutputHealth;
use crate::image::{Image, OutputCell};
use crate::layout::ImageLayout;
use crate::plan::{DevicePlan, adjacent};
use crate::timing::REPEAT_OFF_AFTER;
use crate::wire::{Exception, Request};

/// After this many unanswered writes a device is read again, so that its inputs do not wait behind all its coils.
const SILENCES_PER_POLL: u8 = 2;

/// What must be true of a device before any of its coils is written On.
#[derive(Clone, Copy)]
pub(super) struct Readiness {
    /// Its watchdog, if it has one, is armed and has no work waiting.
    pub protected: bool,
    /// It has been polled in full since it last missed a reply.
    pub verified: bool,
}

impl Readiness {
    pub fn may_energise(self) -> bool {
        self.protected && self.verified
    }
}

/// A write of adjacent coils to one value.
#[derive(Clone)]
pub(super) struct Write {
    pub coils: Range<usize>,
    pub on: bool,
    function: Function,
}

pub(super) struct Coils {
    pub all: Vec<Coil>,
    functions: Functions,
    silences: u8,
    /// How long a module may take to show a write in its read-back.
    settling: Duration,
}

impl Coils {
    pub fn new(layout: &ImageLayout, plan: &DevicePlan) -> Self {
        let config = &layout.config;
        let coil = |&output: &usize| Coil::new(output, layout.outputs[output], config.outputs[output].address);
        Self {
            all: plan.outputs.iter().map(coil).collect(),
            functions: Functions::new(plan.writes),
            silences: 0,
            settling: config.devices[plan.device].timeout,
        }
    }

    /// Keeps what is known of the coils that `old` had too, so that they are not written again.
    pub fn inherit(&mut self, old: &Coils) {
        let has_same_functions = self.functions.allowed == old.functions.allowed;
        if has_same_functions {
            self.functions = old.functions;
        }
        for coil in &mut self.all {
            if let Ok(found) = old.all.binary_search_by_key(&coil.address, |coil| coil.address) {
                let output = std::mem::replace(coil, old.all[found]).output;
                (coil.output, coil.off_with) = (output, coil.off_with.filter(|_| has_same_functions));
            }
        }
    }

    /// Reads what the scan has published. Returns whether that has made an Off due.
    pub fn follow(&mut self, image: &mut Image) -> bool {
        let mut new_off = false;
        for coil in &mut self.all {
            new_off |= coil.follow(&mut image.outputs[coil.cell]);
        }
        if new_off {
            self.silences = 0;
        }
        new_off
    }

    /// Whether a coil may be On whose Off has yet to be tried with every function.
    pub fn has_urgent_off(&self) -> bool {
        self.all.iter().any(|coil| coil.has_urgent_off(&self.functions))
    }

    pub fn next_write(&self, on: bool) -> Option<(Write, Request)> {
        // Coils whose Off keeps failing take turns, behind those that have not had theirs.
        let rank = |coil: &Coil| (coil.failed_offs > 0).then_some((coil.failed_offs > 1, coil.off_at));
        let due = self.all.iter().enumerate().filter(|(_, coil)| coil.needs(on));
        let (first, leader) = due.min_by_key(|(_, coil)| rank(coil)).filter(|_| self.silences < SILENCES_PER_POLL)?;
        let usual = self.functions.usual();
        let writes = match leader.off_with {
            Some(function) if !on => function.only(),
            // After trouble, an On uses the function that has just worked for this coil's Off.
            _ if on && self.functions.count() > 1 && (leader.write_failing || usual != self.functions.allowed) => {
                leader.written_with.only()
            }
            _ => usual,
        };
        let may_join = |coil: &&Coil| {
            if on {
                return coil.needs(on) && !coil.write_failing && !leader.write_failing;
            }
            // An Off may run across coils that are Off already, which makes a trip one frame instead of several.
            let is_off = coil.needs(on) || (!coil.wanted && coil.is_written_off());
            is_off && !coil.refused && !leader.refused && coil.off_with != Some(Function::Single)
        };
        let joined = 1 + self.all[first + 1..].iter().take_while(may_join).count();
        let run = adjacent(first..first + joined, writes, |coil| self.all[coil].address);
        let coils = first..run.rev().find(|&coil| self.all[coil].needs(on))? + 1;
        let request = writes.coils(leader.address, coils.len(), on);
        Some((Write { coils, on, function: Function::of(&request) }, request))
    }

    pub fn acknowledged(&mut self, write: &Write, now: Instant) {
        self.functions.worked(write.function);
        self.all[write.coils.clone()].iter_mut().for_each(|coil| coil.acknowledged(write.on, write.function, now));
    }

    pub fn unanswered(&mut self, write: &Write, now: Instant) {
        self.silences = self.silences.saturating_add(1);
        self.functions.failed(write.function, false);
        self.failed(write, false, now);
    }

    /// Returns whether the refusal is a fault of the outputs. It is not, while there is still another way to write
    /// them.
    pub fn refused(&mut self, write: &Write, exception: Exception, now: Instant) -> bool {
        let is_joint = write.coils.len() > 1;
        let is_unknown = exception.is_unknown_function();
        if is_unknown || (is_joint && !exception.is_busy()) {
            self.functions.failed(write.function, is_unknown);
        }
        let is_first = !self.all[write.coils.start].write_failing;
        let has_other_way = is_joint || (is_first && self.functions.count() > 1 && (is_unknown || !write.on));
        self.failed(write, true, now);
        !exception.is_busy() && !has_other_way
    }

    fn failed(&mut self, write: &Write, refused: bool, now: Instant) {
        let other = self.functions.other_than(write.function);
        // A coil that was already Off, and was only included to fill the frame, has not failed.
        let coils = self.all[write.coils.clone()].iter_mut().filter(|coil| write.on || !coil.is_written_off());
        coils.for_each(|coil| coil.failed(write.on, refused, other, now));
    }

    pub fn read_back(
        &mut self,
        coil: usize,
        on: bool,
        at: Instant,
        cell: &mut OutputCell,
        readiness: Readiness,
    ) -> ReadBack {
        self.all[coil].read_back(on, at, cell, readiness, (&self.functions, self.settling))
    }

    /// The coil that has been Off for longest without being written, and when its Off is due again.
    pub fn next_repeat(&self, readiness: Readiness) -> Option<(Instant, usize)> {
        let wait =
            if self.functions.awaits_retry() && readiness.may_energise() { Duration::ZERO } else { REPEAT_OFF_AFTER };
        let off = self.all.iter().enumerate().filter(|(_, coil)| !coil.wanted && coil.is_written_off());
        off.map(|(position, coil)| (coil.off_at + wait, position)).min()
    }

    /// Queues another Off for `first`, and for as many of the coils after it as fit in the same request.
    pub fn repeat_off_from(&mut self, first: usize, now: Instant) -> Request {
        let leader = self.all[first];
        let in_turn = leader.repeat_with(&self.functions);
        let function = self.functions.take_retry().or(in_turn);
        let writes = function.map_or(self.functions.usual(), Function::only);
        let may_join =
            |coil: &&Coil| !coil.wanted && coil.is_written_off() && coil.repeat_with(&self.functions) == in_turn;
        let off = self.all[first..].iter().take_while(may_join).count();
        let run = adjacent(first..first + off, writes, |coil| self.all[coil].address);
        for coil in &mut self.all[run.clone()] {
            coil.repeat_off(&self.functions);
            (coil.off_at, coil.off_with) = (now, function);
        }
        writes.coils(leader.address, run.len(), false)
    }

    /// Queues another Off for every coil that was not written On.
    pub fn repeat_offs(&mut self) {
        self.all.iter_mut().for_each(|coil| coil.repeat_off(&self.functions));
    }

    pub fn module_lost(&mut self) {
        self.functions.module_lost();
        self.repeat_offs();
    }

    pub fn raise_all(&mut self, image: &mut Image, fault: OutputHealth) {
        self.repeat_offs();
        for coil in &mut self.all {
            image.outputs[coil.cell].raise(fault);
            if matches!(fault, OutputHealth::Restarted | OutputHealth::WatchdogTripped) {
                coil.drop_explained();
            }
        }
    }

    /// Queues an Off, whatever the coil's state is believed to be. If an acknowledged Off `was_not_confirmed`, the
    /// other function is used.
    pub fn demand_off(&mut self, coil: usize, was_not_confirmed: bool) {
        let coil = &mut self.all[coil];
        if was_not_confirmed && coil.is_written_off() {
            coil.off_with = Some(self.functions.other_than(coil.written_with));
        }
        coil.demand_off();
        self.silences = 0;
    }

    /// Lets failed writes be tried again, now that the device has been polled.
    pub fn polled(&mut self) {
        self.silences = 0;
        self.all.iter_mut().for_each(Coil::polled);
    }
}
