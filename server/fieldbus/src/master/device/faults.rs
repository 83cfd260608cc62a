//! How a device handles and reports refused requests and watchdog events.

use tokio::time::Instant;

use super::{Device, Job, RequestPurpose};
use crate::master::watchdog::WatchdogEvent;
use crate::plan::list_labels;
use crate::wire::{Exception, Request};
use crate::{EventKind, OutputHealth, WatchdogKind};

const IGNORED_TOO_OFTEN: u8 = 3;

impl Device {
    /// Ends any refusal of this request. A write ends those of every address that it covers.
    pub(super) fn accepted(&mut self, request: &Request) {
        let (table, first, count) = request.span();
        let covered = usize::from(first)..usize::from(first) + if request.is_read() { 1 } else { count.into() };
        let before = self.refusals.len();
        self.refusals.retain(|&(read, in_table, address)| {
            (read, in_table) != (request.is_read(), table) || !covered.contains(&address.into())
        });
        if self.refusals.len() < before {
            let message = format!("{} now accepts the request to {request}.", self.status.name);
            self.reporter.report(EventKind::ExceptionCleared, message);
        }
    }

    pub(super) fn refused(&mut self, job: &Job, exception: Exception, now: Instant) {
        if let RequestPurpose::Write(write) = &job.purpose {
            if !self.coils.refused(write, exception, now) {
                return;
            }
            let mut image = self.shared.image();
            for coil in &self.coils.all[write.coils.clone()] {
                image.outputs[coil.cell].raise(OutputHealth::Refused);
            }
        }
        let (table, address, _) = job.request.span();
        if !self.is_on_trial(job) && self.refusals.insert((job.request.is_read(), table, address)) {
            let name = &self.status.name;
            let point_names = self.point_names(&job.purpose);
            self.fault(
                EventKind::Exception,
                format!("{name} refuses to {} for {point_names}: {exception}.", job.request),
            );
            if matches!(job.purpose, RequestPurpose::Write(_)) {
                // Some modules refuse writes while their watchdog is tripped.
                self.watchdog.queue_flag_reads();
            }
        }
        if let RequestPurpose::WatchdogStep(step) = &job.purpose
            && !exception.is_busy()
            && let Some(event) = self.watchdog.refused(step, now)
        {
            self.report_watchdog_event(event);
        }
    }

    /// Some modules ignore a request instead of refusing it. They answer every probe, so they are never reported lost,
    /// and this reports the request.
    pub(super) fn note_ignored(&mut self, job: &Job) {
        let earlier = self.ignored.take().filter(|(request, _)| *request == job.request);
        let times = earlier.map_or(1, |(_, times)| times.saturating_add(1));
        self.ignored = Some((job.request.clone(), times));
        // An Off changes its function with each try, so its failures are counted by the coil.
        let times = match &job.purpose {
            RequestPurpose::Write(write) if !write.on => self.coils.all[write.coils.start].failed_offs,
            _ => times,
        };
        let (table, address, _) = job.request.span();
        if times >= IGNORED_TOO_OFTEN
            && !self.is_on_trial(job)
            && self.refusals.insert((job.request.is_read(), table, address))
        {
            let message = format!(
                "{} answers other requests, but not the one to {} for {}. Check the address against its manual.",
                self.status.name,
                job.request,
                self.point_names(&job.purpose)
            );
            self.fault(EventKind::Exception, message);
        }
    }

    /// Whether an online change is only trying this read. Its failure then refuses the change, and is not a fault of
    /// the plant.
    fn is_on_trial(&self, job: &Job) -> bool {
        let is_unanswered = matches!(&job.purpose, RequestPurpose::Poll(read) if self.unanswered_reads.contains(read));
        is_unanswered && !self.layout.config.fixed_reads.is_empty()
    }

    /// See [`crate::image::BusCell::failing_read`].
    pub fn failing_read(&self, now: Instant) -> Option<String> {
        let answers = self.sync.answered_at.is_some() && !self.sync.is_lost(now);
        let read = self.unanswered_reads.first().filter(|_| answers)?;
        let name = &self.status.name;
        let point_names = self.point_names(&RequestPurpose::Poll(*read));
        let point_names =
            if point_names.is_empty() { "its new outputs or its profile".to_owned() } else { point_names };
        let request = self.plan.reads[*read].request();
        Some(format!("{name} answers, but will not {request} for {point_names}. Check the address against its manual"))
    }

    /// Names the points that a request is for.
    fn point_names(&self, purpose: &RequestPurpose) -> String {
        let config = &self.layout.config;
        let coil_label = |coil: usize| config.outputs[self.coils.all[coil].output].label.as_str();
        match purpose {
            RequestPurpose::Poll(read) => {
                let read = &self.plan.reads[*read];
                let inputs = read.inputs.iter().map(|&input| config.inputs[input].label.as_str());
                list_labels(inputs.chain(read.coils.iter().copied().map(coil_label)))
            }
            RequestPurpose::Write(write) => list_labels(write.coils.clone().map(coil_label)),
            RequestPurpose::Probe | RequestPurpose::WatchdogStep(_) | RequestPurpose::KeepAlive => {
                "its profile".to_owned()
            }
        }
    }

    pub(super) fn report_watchdog_event(&mut self, event: WatchdogEvent) {
        let name = &self.status.name;
        let time = self.settings().watchdog_time.as_millis();
        let (kind, health, message) = match event {
            WatchdogEvent::Armed => {
                let how = match self.watchdog.kind {
                    WatchdogKind::Modbus => format!("is armed at {time} ms"),
                    _ => "reads as enabled".to_owned(),
                };
                return self.reporter.report(EventKind::WatchdogArmed, format!("The watchdog of {name} {how}."));
            }
            WatchdogEvent::FoundTripped => {
                let message =
                    format!("The watchdog of {name} had tripped before this start, as it does after any stop.");
                return self.reporter.report(EventKind::WatchdogFoundTripped, message);
            }
            WatchdogEvent::Tripped => (
                EventKind::WatchdogTripped,
                OutputHealth::WatchdogTripped,
                format!(
                    "The watchdog of {name} tripped and dropped its outputs. Look for a break in the line or a stall."
                ),
            ),
            WatchdogEvent::Restarted => (
                EventKind::Restart,
                OutputHealth::Restarted,
                format!("{name} restarted, which drops its outputs. Check its power supply."),
            ),
            WatchdogEvent::Disabled | WatchdogEvent::CannotArm => (
                EventKind::WatchdogNotArmed,
                OutputHealth::WatchdogNotArmed,
                format!(
                    "The watchdog of {name} is not armed, so its outputs are held Off. \
                     Check the module's settings, and that the profile fits this model."
                ),
            ),
        };
        self.coils.raise_all(&mut self.shared.image(), health);
        self.fault(kind, message);
    }

    pub(super) fn fault(&mut self, kind: EventKind, message: String) {
        self.reporter.report(kind, &*message);
        self.status.last_error = Some(message);
    }
}
