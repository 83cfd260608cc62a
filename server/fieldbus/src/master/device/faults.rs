//! What a device does, and says, about refused requests and news from its watchdog.

use tokio::time::Instant;

use super::{Device, Job, Purpose};
use crate::master::watchdog::News;
use crate::plan::name_some;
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
        if let Purpose::Write(write) = &job.purpose {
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
            let (name, users) = (&self.status.name, self.users(&job.purpose));
            self.fault(EventKind::Exception, format!("{name} refuses to {} for {users}: {exception}.", job.request));
            if matches!(job.purpose, Purpose::Write(_)) {
                // Some modules refuse writes while their watchdog is tripped.
                self.watchdog.investigate();
            }
        }
        if let Purpose::Chore(chore) = &job.purpose
            && !exception.is_busy()
            && let Some(news) = self.watchdog.refused(chore, now)
        {
            self.announce(news);
        }
    }

    /// Some modules meet a request that they dislike with silence. They answer every probe, so they are never lost.
    pub(super) fn note_ignored(&mut self, job: &Job) {
        let earlier = self.ignored.take().filter(|(request, _)| *request == job.request);
        let times = earlier.map_or(1, |(_, times)| times.saturating_add(1));
        self.ignored = Some((job.request.clone(), times));
        // An Off is another request each time, since it tries each function in turn.
        let times = match &job.purpose {
            Purpose::Write(write) if !write.on => self.coils.all[write.coils.start].failed_offs,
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
                self.users(&job.purpose)
            );
            self.fault(EventKind::Exception, message);
        }
    }

    /// The failure of a read that a change is only trying is for whoever makes the change, and no fault of the plant.
    fn is_on_trial(&self, job: &Job) -> bool {
        let is_untried = matches!(&job.purpose, Purpose::Poll(read) if self.untried.contains(read));
        is_untried && !self.layout.config.fixed_reads.is_empty()
    }

    /// See [`crate::image::BusCell::failing_read`].
    pub fn failing_read(&self, now: Instant) -> Option<String> {
        let answers = self.contact.answered_at.is_some() && !self.contact.is_lost(now);
        let read = self.untried.first().filter(|_| answers)?;
        let (name, users) = (&self.status.name, self.users(&Purpose::Poll(*read)));
        let users = if users.is_empty() { "its new outputs or its profile".to_owned() } else { users };
        let request = self.plan.reads[*read].request();
        Some(format!("{name} answers, but will not {request} for {users}. Check the address against its manual"))
    }

    /// Who a request is for, in words.
    fn users(&self, purpose: &Purpose) -> String {
        let config = &self.layout.config;
        let coil_label = |coil: usize| config.outputs[self.coils.all[coil].output].label.as_str();
        match purpose {
            Purpose::Poll(read) => {
                let read = &self.plan.reads[*read];
                let inputs = read.inputs.iter().map(|&input| config.inputs[input].label.as_str());
                name_some(inputs.chain(read.coils.iter().copied().map(coil_label)))
            }
            Purpose::Write(write) => name_some(write.coils.clone().map(coil_label)),
            Purpose::Probe | Purpose::Chore(_) | Purpose::KeepAlive => "its profile".to_owned(),
        }
    }

    pub(super) fn announce(&mut self, news: News) {
        let (name, time) = (&self.status.name, self.settings().watchdog_time.as_millis());
        let (kind, health, message) = match news {
            News::Armed => {
                let how = match self.watchdog.kind {
                    WatchdogKind::Modbus => format!("is armed at {time} ms"),
                    _ => "reads as enabled".to_owned(),
                };
                return self.reporter.report(EventKind::WatchdogArmed, format!("The watchdog of {name} {how}."));
            }
            News::FoundTripped => {
                let message =
                    format!("The watchdog of {name} had tripped before this start, as it does after any stop.");
                return self.reporter.report(EventKind::WatchdogFoundTripped, message);
            }
            News::Tripped => (
                EventKind::WatchdogTripped,
                OutputHealth::WatchdogTripped,
                format!(
                    "The watchdog of {name} tripped and dropped its outputs. Look for a break in the line or a stall."
                ),
            ),
            News::Restarted => (
                EventKind::Restart,
                OutputHealth::Restarted,
                format!("{name} restarted, which drops its outputs. Check its power supply."),
            ),
            News::Disabled | News::CannotArm => (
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
