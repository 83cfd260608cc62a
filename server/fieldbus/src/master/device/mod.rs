//! One module as the master sees it: which request it needs next, and what each answer means. No I/O.

mod faults;

use std::collections::HashSet;
use std::sync::Arc;

use tokio::time::Instant;

use super::coils::{Coil, Coils, ReadBack, Standing, Write};
use super::contact::Contact;
use super::watchdog::{Chore, Watchdog};
use crate::events::Reporter;
use crate::image::{InputCell, Shared};
use crate::layout::Layout;
use crate::line::{Answer, Failure};
use crate::plan::DevicePlan;
use crate::wire::Request;
use crate::{DeviceConfig, DeviceState, DeviceStatus, EventKind, Table};

/// Why a request is sent.
#[derive(Clone)]
pub(super) enum Purpose {
    Probe,
    /// A position in the plan's reads.
    Poll(usize),
    Write(Write),
    Chore(Chore),
    KeepAlive,
}

pub(super) struct Job {
    pub request: Request,
    pub purpose: Purpose,
}

/// How far a device has got with its turn in a round.
#[derive(Default)]
pub(super) struct Turn {
    chore_done: bool,
    kept_alive: bool,
    pub next_read: usize,
}

pub(super) struct Device {
    shared: Arc<Shared>,
    layout: Arc<Layout>,
    reporter: Reporter,
    pub plan: DevicePlan,
    pub contact: Contact,
    pub coils: Coils,
    pub watchdog: Watchdog,
    pub status: DeviceStatus,
    /// It has been polled in full and armed, or has timed out.
    pub tried: bool,
    /// A discrete input has changed since the bus last asked.
    pub has_switched: bool,
    /// Polled in full since it last missed a reply, so its coils are as they are believed to be.
    verified: bool,
    reported_lost: bool,
    /// Refusals that are reported and not yet over: whether it was a read, the table and the address.
    refusals: HashSet<(bool, Table, u16)>,
    /// The last request that the unit missed while in step, and how often in a row.
    ignored: Option<(Request, u8)>,
    /// The positions of the reads that it has not answered since they came into its plan.
    untried: Vec<usize>,
}

impl Device {
    pub fn new(shared: &Arc<Shared>, layout: &Arc<Layout>, plan: DevicePlan, reporter: &Reporter) -> Self {
        let (config, settings) = (&layout.config, &layout.config.devices[plan.device]);
        Self {
            shared: shared.clone(),
            layout: layout.clone(),
            untried: (0..plan.reads.len()).collect(),
            reporter: reporter.named(&settings.name),
            contact: Contact::new(&plan.reads, settings.stale),
            coils: Coils::new(layout, &plan),
            watchdog: Watchdog::new(config, &plan),
            status: DeviceStatus::new(config, plan.device),
            plan,
            tried: false,
            has_switched: false,
            verified: false,
            reported_lost: false,
            refusals: HashSet::new(),
            ignored: None,
        }
    }

    /// Carries on from the same module under the configuration before.
    pub fn inherit(&mut self, old: Device) {
        self.contact.inherit(&old.contact);
        self.coils.inherit(&old.coils);
        self.watchdog.inherit(old.watchdog);
        let reads = &self.plan.reads;
        self.untried.retain(|read| old.plan.reads.iter().all(|known| known.request() != reads[*read].request()));
        let is_still_sent = |&(is_read, table, address): &(bool, Table, u16)| match is_read {
            true => reads.iter().any(|read| (read.table, read.address) == (table, address)),
            false => self.coils.all.iter().any(|coil| (Table::Coil, coil.address) == (table, address)),
        };
        self.refusals = old.refusals.into_iter().filter(is_still_sent).collect();
        (self.verified, self.reported_lost) = (old.verified, old.reported_lost);
        self.tried = self.is_lost();
        (self.status.last_error, self.status.counters) = (old.status.last_error, old.status.counters);
        (self.status.latency, self.status.worst_latency) = (old.status.latency, old.status.worst_latency);
    }

    pub fn settings(&self) -> &DeviceConfig {
        &self.layout.config.devices[self.plan.device]
    }

    fn standing(&self) -> Standing {
        Standing { protected: self.watchdog.is_sound(), verified: self.verified }
    }

    /// An Off is sent even to a unit in doubt: it may hear though its replies are lost.
    pub fn next_write(&self, on: bool) -> Option<Job> {
        let allowed = !on || self.standing().may_energise();
        let (write, request) = self.coils.next_write(on).filter(|_| allowed)?;
        Some(Job { request, purpose: Purpose::Write(write) })
    }

    /// See [`Coils::next_repeat`].
    pub fn next_repeat(&self) -> Option<(Instant, usize)> {
        self.coils.next_repeat(self.standing())
    }

    /// It has missed so many replies that its points are Bad, or soon will be.
    pub fn is_lost(&self) -> bool {
        self.contact.is_lost(Instant::now())
    }

    pub fn probe(&self) -> Option<Job> {
        self.contact.probe().map(|request| Job { request: request.clone(), purpose: Purpose::Probe })
    }

    pub fn poll(&self, read: usize) -> Option<Job> {
        Some(Job { request: self.plan.reads.get(read)?.request(), purpose: Purpose::Poll(read) })
    }

    /// The next request of a turn: probes if in doubt, at most one chore, the keep-alive, then every read.
    pub fn next_in_turn(&mut self, turn: &mut Turn, check_flag: bool) -> Option<Job> {
        if let Some(probe) = self.probe() {
            return Some(probe);
        }
        if !std::mem::replace(&mut turn.chore_done, true) {
            let chore = self.watchdog.next_chore(Instant::now()).cloned();
            let routine = || self.watchdog.next_check().filter(|_| check_flag).map(|(_, chore)| chore.clone());
            if let Some(chore) = chore.or_else(routine) {
                return Some(Job { request: chore.request().clone(), purpose: Purpose::Chore(chore) });
            }
        }
        if !std::mem::replace(&mut turn.kept_alive, true)
            && let Some(request) = self.watchdog.keep_alive.clone()
        {
            return Some(Job { request, purpose: Purpose::KeepAlive });
        }
        turn.next_read += 1;
        self.poll(turn.next_read - 1)
    }

    pub fn turn_completed(&mut self) {
        self.coils.polled();
        self.verified = true;
        self.tried |= !self.watchdog.is_busy();
    }

    pub fn answered(&mut self, job: &Job, answer: &Answer, sent_at: Instant) {
        let now = Instant::now();
        self.status.latency = now - sent_at;
        self.status.worst_latency = self.status.worst_latency.max(self.status.latency);
        self.contact.answered(&job.request, now);
        self.ignored.take_if(|(request, _)| *request == job.request);
        if self.contact.in_step() && std::mem::take(&mut self.reported_lost) {
            self.reporter.report(EventKind::DeviceBack, format!("{} answers again.", self.status.name));
        }
        match (answer, &job.purpose) {
            (_, Purpose::Probe) => return,
            (Err(exception), _) => return self.refused(job, *exception, now),
            (Ok(values), Purpose::Poll(read)) => self.store(*read, values, sent_at),
            (Ok(_), Purpose::Write(write)) => self.coils.acknowledged(write, now),
            (Ok(values), Purpose::Chore(chore)) => {
                for news in self.watchdog.done(chore, values, now) {
                    self.announce(news);
                }
            }
            (Ok(_), Purpose::KeepAlive) => {}
        }
        self.accepted(&job.request);
    }

    /// Takes note of a request that got no answer. `None` is the loss of the port.
    pub fn missed(&mut self, job: &Job, failure: Option<Failure>) {
        let now = Instant::now();
        match &job.purpose {
            Purpose::Write(write) => self.coils.unanswered(write, now),
            // Taking turns with the other requests, an Off goes on being offered to a silent unit.
            _ => self.coils.polled(),
        }
        let was_in_step = self.contact.in_step();
        self.contact.missed(&job.request, now);
        (self.tried, self.verified) = (true, false);
        if self.coils.has_urgent_off() {
            // The unit may only be silent on one function, so the other does not wait out a back-off.
            self.contact.retry_at = now;
        }
        let lost = self.contact.is_lost(now);
        if lost {
            self.watchdog.arm();
            self.coils.module_lost();
        }
        let Some(failure) = failure else { return };
        self.status.last_error = Some(failure.to_string());
        // Faults of the whole line are reported once, by the bus.
        if !matches!(failure, Failure::Silence | Failure::Garbled | Failure::Gateway(_)) {
            return;
        }
        if was_in_step {
            self.note_ignored(job);
        }
        // Only a read can tell a silent unit from an echo fault.
        if lost && job.request.is_read() && !std::mem::replace(&mut self.reported_lost, true) {
            let DeviceStatus { name, unit, bus, .. } = &self.status;
            self.reporter
                .report(EventKind::DeviceLost, format!("{name} (unit {unit} on bus {bus}) is lost. {failure}"));
        }
    }

    /// The bus has not been able to talk to the module for a while.
    pub fn interrupted(&mut self) {
        self.verified = false;
        self.contact.reconnected(Instant::now());
        self.coils.repeat_offs();
        self.watchdog.investigate();
    }

    pub fn refresh_status(&mut self, now: Instant) {
        let image = self.shared.image();
        let output_fault = self.coils.all.iter().any(|coil| image.outputs[coil.cell].fault.is_some());
        drop(image);
        let doubted = self.coils.all.iter().filter(|coil| coil.is_in_doubt());
        self.status.doubted_outputs =
            doubted.map(|coil| self.layout.config.outputs[coil.output].label.clone()).collect();
        let is_faulty = output_fault || !self.refusals.is_empty() || !self.status.doubted_outputs.is_empty();
        self.status.answered_at = self.contact.answered_at;
        self.status.watchdog_state = self.watchdog.state();
        self.status.state = match self.contact.answered_at {
            _ if self.contact.is_lost(now) => DeviceState::Lost,
            Some(_) if is_faulty => DeviceState::Faulty,
            _ if self.contact.misses() > 0 => DeviceState::Retrying,
            None if self.tried => DeviceState::Lost,
            None => DeviceState::Starting,
            Some(_) => DeviceState::Online,
        };
    }

    fn store(&mut self, read: usize, values: &[u16], sent_at: Instant) {
        self.untried.retain(|untried| *untried != read);
        let (config, read) = (&self.layout.config, &self.plan.reads[read]);
        let at = |address: u16| usize::from(address - read.address);
        let standing = self.standing();
        let mut changes = Vec::new();
        let mut image = self.shared.image();
        for &input in &read.inputs {
            let point = &config.inputs[input];
            let second = if point.width == 2 { values[at(point.address) + 1] } else { 0 };
            let (cell, words) = (&mut image.inputs[self.layout.inputs[input]], [values[at(point.address)], second]);
            self.has_switched |= read.table.holds_bits() && cell.words != words;
            *cell = InputCell { words, read_at: Some(sent_at) };
        }
        for &coil in &read.coils {
            let Coil { output, cell, address, .. } = self.coils.all[coil];
            let on = values[at(address)] != 0;
            match self.coils.read_back(coil, on, sent_at, &mut image.outputs[cell], standing) {
                ReadBack::NothingNew | ReadBack::Mismatch { first: false } => {}
                change => changes.push((output, on, change)),
            }
        }
        drop(image);
        for (output, on, change) in changes {
            let point = &self.layout.config.outputs[output];
            let name = format!("{} (coil {} of {})", point.label, point.address, self.status.name);
            if change == ReadBack::MismatchCleared {
                self.reporter.report(EventKind::MismatchCleared, format!("{name} reads back as written again."));
            } else {
                self.watchdog.investigate();
                let (is, was) = if on { ("On", "Off") } else { ("Off", "On") };
                let advice = "Check the module's power and watchdog, that nothing else writes to it, \
                              and that it reads its coils back at the addresses where they are written.";
                self.fault(EventKind::Mismatch, format!("{name} reads {is} but was written {was}. {advice}"));
            }
        }
    }
}
