//! One module as the master sees it: which request it needs next, and what each answer means. No I/O.

mod faults;

use std::collections::HashSet;
use std::sync::Arc;

use tokio::time::Instant;

use super::coils::{Coil, Coils, ReadBack, Readiness, Write};
use super::reply_sync::ReplySync;
use super::watchdog::{Watchdog, WatchdogStep};
use crate::events::Reporter;
use crate::image::{InputCell, SharedImage};
use crate::layout::ImageLayout;
use crate::line::{ExchangeError, ModuleAnswer};
use crate::plan::DevicePlan;
use crate::wire::Request;
use crate::{DeviceConfig, DeviceState, DeviceStatus, EventKind, Table};

/// Why a request is sent.
#[derive(Clone)]
pub(super) enum RequestPurpose {
    Probe,
    /// A position in the plan's reads.
    Poll(usize),
    Write(Write),
    WatchdogStep(WatchdogStep),
    KeepAlive,
}

pub(super) struct Job {
    pub request: Request,
    pub purpose: RequestPurpose,
}

impl Job {
    pub fn energises(&self) -> Option<&Write> {
        match &self.purpose {
            RequestPurpose::Write(write) if write.on => Some(write),
            _ => None,
        }
    }
}

/// How far a device has got with its turn in a round.
#[derive(Default)]
pub(super) struct TurnProgress {
    step_done: bool,
    kept_alive: bool,
    pub next_read: usize,
}

pub(super) struct Device {
    shared: Arc<SharedImage>,
    layout: Arc<ImageLayout>,
    reporter: Reporter,
    pub plan: DevicePlan,
    pub sync: ReplySync,
    pub coils: Coils,
    pub watchdog: Watchdog,
    pub status: DeviceStatus,
    /// It has been polled in full and armed, or has timed out. The first scan waits for this.
    pub first_poll_done: bool,
    /// A discrete input has changed since the bus last asked.
    pub discrete_changed: bool,
    /// It has been polled in full since it last missed a reply, so the state of its coils is known.
    verified: bool,
    reported_lost: bool,
    /// The refusals that have been reported and have not ended: whether it was a read, the table and the address.
    refusals: HashSet<(bool, Table, u16)>,
    /// The last request that the unit missed while in sync, and how many times in a row.
    ignored: Option<(Request, u8)>,
    /// The positions of the reads that it has not answered since they came into its plan.
    unanswered_reads: Vec<usize>,
}

impl Device {
    pub fn new(shared: &Arc<SharedImage>, layout: &Arc<ImageLayout>, plan: DevicePlan, reporter: &Reporter) -> Self {
        let config = &layout.config;
        let settings = &config.devices[plan.device];
        Self {
            shared: shared.clone(),
            layout: layout.clone(),
            unanswered_reads: (0..plan.reads.len()).collect(),
            reporter: reporter.named(&settings.name),
            sync: ReplySync::new(&plan.reads, settings.stale),
            coils: Coils::new(layout, &plan),
            watchdog: Watchdog::new(config, &plan),
            status: DeviceStatus::new(config, plan.device),
            plan,
            first_poll_done: false,
            discrete_changed: false,
            verified: false,
            reported_lost: false,
            refusals: HashSet::new(),
            ignored: None,
        }
    }

    /// Keeps what is known about the module through an online change.
    pub fn inherit(&mut self, old: Device) {
        self.sync.inherit(&old.sync);
        self.coils.inherit(&old.coils);
        self.watchdog.inherit(old.watchdog);
        let reads = &self.plan.reads;
        self.unanswered_reads
            .retain(|read| old.plan.reads.iter().all(|known| known.request() != reads[*read].request()));
        let is_still_sent = |&(is_read, table, address): &(bool, Table, u16)| {
            if is_read {
                reads.iter().any(|read| (read.table, read.address) == (table, address))
            } else {
                self.coils.all.iter().any(|coil| (Table::Coil, coil.address) == (table, address))
            }
        };
        self.refusals = old.refusals.into_iter().filter(is_still_sent).collect();
        (self.verified, self.reported_lost) = (old.verified, old.reported_lost);
        self.first_poll_done = self.is_lost();
        (self.status.last_error, self.status.counters) = (old.status.last_error, old.status.counters);
        (self.status.latency, self.status.worst_latency) = (old.status.latency, old.status.worst_latency);
    }

    pub fn settings(&self) -> &DeviceConfig {
        &self.layout.config.devices[self.plan.device]
    }

    fn readiness(&self) -> Readiness {
        Readiness { protected: self.watchdog.allows_on(), verified: self.verified }
    }

    /// An Off is sent even to a unit that is out of sync, because it may hear requests although its replies are lost.
    pub fn next_write(&self, on: bool) -> Option<Job> {
        let allowed = !on || self.readiness().may_energise();
        let (write, request) = self.coils.next_write(on).filter(|_| allowed)?;
        Some(Job { request, purpose: RequestPurpose::Write(write) })
    }

    /// The last check before a request goes on the wire. If it fails, every bus writes Off and stops.
    ///
    /// Only an On is checked, so that a failed check can never stand in the way of that Off.
    pub fn assert_may_send(&self, job: &Job) {
        let Some(write) = job.energises() else { return };
        let coils = &self.coils.all[write.coils.clone()];
        let (_, first, count) = job.request.span();
        assert!(self.readiness().may_energise(), "an On for a module that is not armed and polled");
        assert!(coils.iter().all(Coil::may_be_written_on), "an On that is not wanted, or does not follow an Off");
        assert!(
            coils.iter().map(|coil| coil.address).eq((first..=u16::MAX).take(count.into())),
            "an On for other coils"
        );
    }

    /// See [`Coils::next_repeat`].
    pub fn next_repeat(&self) -> Option<(Instant, usize)> {
        self.coils.next_repeat(self.readiness())
    }

    /// It has missed so many replies that its points are Bad, or soon will be.
    pub fn is_lost(&self) -> bool {
        self.sync.is_lost(Instant::now())
    }

    pub fn probe(&self) -> Option<Job> {
        self.sync.probe().map(|request| Job { request: request.clone(), purpose: RequestPurpose::Probe })
    }

    pub fn poll(&self, read: usize) -> Option<Job> {
        Some(Job { request: self.plan.reads.get(read)?.request(), purpose: RequestPurpose::Poll(read) })
    }

    /// Chooses the next request of a turn: probes if out of sync, at most one watchdog step, the keep-alive, then every
    /// read.
    pub fn next_in_turn(&mut self, turn: &mut TurnProgress, check_flag: bool) -> Option<Job> {
        if let Some(probe) = self.probe() {
            return Some(probe);
        }
        if !std::mem::replace(&mut turn.step_done, true) {
            let step = self.watchdog.next_step(Instant::now()).cloned();
            let routine = || self.watchdog.next_check().filter(|_| check_flag).map(|(_, step)| step.clone());
            if let Some(step) = step.or_else(routine) {
                return Some(Job { request: step.request().clone(), purpose: RequestPurpose::WatchdogStep(step) });
            }
        }
        if !std::mem::replace(&mut turn.kept_alive, true)
            && let Some(request) = self.watchdog.keep_alive.clone()
        {
            return Some(Job { request, purpose: RequestPurpose::KeepAlive });
        }
        turn.next_read += 1;
        self.poll(turn.next_read - 1)
    }

    pub fn turn_completed(&mut self) {
        self.coils.polled();
        self.verified = true;
        self.first_poll_done |= !self.watchdog.is_busy();
    }

    pub fn answered(&mut self, job: &Job, answer: &ModuleAnswer, sent_at: Instant) {
        let now = Instant::now();
        self.status.latency = now - sent_at;
        self.status.worst_latency = self.status.worst_latency.max(self.status.latency);
        self.sync.answered(&job.request, now);
        self.ignored.take_if(|(request, _)| *request == job.request);
        if self.sync.is_in_sync() && std::mem::take(&mut self.reported_lost) {
            self.reporter.report(EventKind::DeviceBack, format!("{} answers again.", self.status.name));
        }
        match (answer, &job.purpose) {
            (_, RequestPurpose::Probe) => return,
            (Err(exception), _) => return self.refused(job, *exception, now),
            (Ok(values), RequestPurpose::Poll(read)) => self.store(*read, values, sent_at),
            (Ok(_), RequestPurpose::Write(write)) => self.coils.acknowledged(write, now),
            (Ok(values), RequestPurpose::WatchdogStep(step)) => {
                for event in self.watchdog.done(step, values, now) {
                    self.report_watchdog_event(event);
                }
            }
            (Ok(_), RequestPurpose::KeepAlive) => {}
        }
        self.accepted(&job.request);
    }

    /// Records a request that got no answer. `failure` is `None` if the port was lost.
    pub fn missed(&mut self, job: &Job, failure: Option<ExchangeError>) {
        let now = Instant::now();
        match &job.purpose {
            RequestPurpose::Write(write) => self.coils.unanswered(write, now),
            // This allows failed writes again, so a silent unit is sent its Off in turn with the other requests.
            _ => self.coils.polled(),
        }
        let was_in_sync = self.sync.is_in_sync();
        self.sync.missed(&job.request, now);
        (self.first_poll_done, self.verified) = (true, false);
        if self.coils.has_urgent_off() {
            // The unit may only be silent on one function, so the other does not wait out a back-off.
            self.sync.retry_at = now;
        }
        let lost = self.sync.is_lost(now);
        if lost {
            self.watchdog.arm();
            self.coils.module_lost();
        }
        let Some(failure) = failure else { return };
        self.status.last_error = Some(failure.to_string());
        // Faults of the whole line are reported once, by the bus.
        if !matches!(failure, ExchangeError::Silence | ExchangeError::Garbled | ExchangeError::Gateway(_)) {
            return;
        }
        if was_in_sync {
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
        self.sync.reconnected(Instant::now());
        self.coils.repeat_offs();
        self.watchdog.queue_flag_reads();
    }

    pub fn refresh_status(&mut self, now: Instant) {
        let image = self.shared.image();
        let output_fault = self.coils.all.iter().any(|coil| image.outputs[coil.cell].fault.is_some());
        drop(image);
        let doubted = self.coils.all.iter().filter(|coil| coil.is_in_doubt());
        self.status.doubted_outputs =
            doubted.map(|coil| self.layout.config.outputs[coil.output].label.clone()).collect();
        let is_faulty = output_fault || !self.refusals.is_empty() || !self.status.doubted_outputs.is_empty();
        self.status.answered_at = self.sync.answered_at;
        self.status.watchdog_state = self.watchdog.state();
        self.status.state = match self.sync.answered_at {
            _ if self.sync.is_lost(now) => DeviceState::Lost,
            Some(_) if is_faulty => DeviceState::Faulty,
            _ if self.sync.misses() > 0 => DeviceState::Retrying,
            None if self.first_poll_done => DeviceState::Lost,
            None => DeviceState::Starting,
            Some(_) => DeviceState::Online,
        };
    }

    fn store(&mut self, read: usize, values: &[u16], sent_at: Instant) {
        self.unanswered_reads.retain(|unanswered_reads| *unanswered_reads != read);
        let config = &self.layout.config;
        let read = &self.plan.reads[read];
        let at = |address: u16| usize::from(address - read.address);
        let readiness = self.readiness();
        let mut changes = Vec::new();
        let mut image = self.shared.image();
        for &input in &read.inputs {
            let point = &config.inputs[input];
            let second = if point.width == 2 { values[at(point.address) + 1] } else { 0 };
            let cell = &mut image.inputs[self.layout.inputs[input]];
            let words = [values[at(point.address)], second];
            self.discrete_changed |= read.table.holds_bits() && cell.words != words;
            *cell = InputCell { words, read_at: Some(sent_at) };
        }
        for &coil in &read.coils {
            let Coil { output, cell, address, .. } = self.coils.all[coil];
            let on = values[at(address)] != 0;
            match self.coils.read_back(coil, on, sent_at, &mut image.outputs[cell], readiness) {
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
                self.watchdog.queue_flag_reads();
                let (is, was) = if on { ("On", "Off") } else { ("Off", "On") };
                let advice = "Check the module's power and watchdog, that nothing else writes to it, \
                              and that it reads its coils back at the addresses where they are written.";
                self.fault(EventKind::Mismatch, format!("{name} reads {is} but was written {was}. {advice}"));
            }
        }
    }
}
