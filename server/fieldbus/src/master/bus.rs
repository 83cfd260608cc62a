//! The life of a bus: open the port, serve it, and open it again when it is lost.
//!
//! While the port is open, the bus follows the scan. It polls before the first scan, and for as long as the scan
//! publishes ([`super::poll`]). When the scan stalls or the server stops, it writes Off and falls silent
//! ([`super::safe_state`]). The bus reports a fault of the port or the line once. A [`Device`] reports its own module's
//! silence.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::device::{Device, Job, RequestPurpose};
use super::read_deferral::ReadDeferral;
use super::scheduler::PollScheduler;
use crate::events::Reporter;
use crate::image::{SharedImage, lock};
use crate::layout::{BusHandle, ImageLayout};
use crate::line::{ExchangeError, Line, ModuleAnswer};
use crate::monitor::PostedStatus;
use crate::plan::plan_bus;
use crate::port::Port;
use crate::timer::ExactTimer;
use crate::timing::{WireSpeed, poll_period};
use crate::{BusConfig, BusState, BusStatus, DeviceState, EventKind, LinkConfig, PortError};

const FIRST_REOPEN_DELAY: Duration = Duration::from_millis(100);
const LONGEST_REOPEN_DELAY: Duration = Duration::from_secs(1);
/// A TCP peer that was switched off never closes its connection, so one that is mute this long is replaced.
const MUTE_CONNECTION: Duration = Duration::from_secs(3);

/// What the scan's state asks of the bus.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Poll,
    Stalled,
    Stop,
}

/// Why the bus lets go of a port that works.
enum CloseReason {
    Stopped,
    Mute,
}

pub(crate) struct Bus {
    pub(super) shared: Arc<SharedImage>,
    layout: Arc<ImageLayout>,
    /// Index in the layout's buses.
    index: usize,
    handle: Arc<BusHandle>,
    pub(super) devices: Vec<Device>,
    pub(super) reporter: Reporter,
    pub(super) status: BusStatus,
    pub(super) speed: WireSpeed,
    pub(super) scheduler: PollScheduler,
    /// Counts the devices' turns, whether taken or passed over.
    pub(super) turn: u64,
    /// After a missed reply, no unit that is missing replies is tried again until this turn has passed.
    pub(super) retries_rest_until: u64,
    /// Counts the misses by other units since a lost unit was last tried.
    pub(super) misses_ahead_of_lost: u8,
    /// No Off is repeated before this.
    pub(super) repeats_rest_until: Instant,
    pub(super) stalled: bool,
    pub(super) deferral: ReadDeferral,
    /// It is made on first use, because it must belong to the bus's own runtime.
    timer: Option<ExactTimer>,
    port_lost: bool,
    line_fault: Option<ExchangeError>,
    last_reply_at: Instant,
}

impl Bus {
    pub(crate) fn new(shared: &Arc<SharedImage>, layout: Arc<ImageLayout>, index: usize, reporter: &Reporter) -> Self {
        let config = &layout.config;
        let handle = layout.buses[index].clone();
        let device = |plan| Device::new(shared, &layout, plan, reporter);
        *lock(&handle.posted) = PostedStatus::new(config, index);
        Self {
            shared: shared.clone(),
            layout: layout.clone(),
            index,
            handle,
            devices: plan_bus(config, index).into_iter().map(device).collect(),
            reporter: reporter.named(&config.buses[index].name),
            status: BusStatus::new(config, index),
            speed: WireSpeed::of(&config.buses[index]),
            scheduler: PollScheduler::new(poll_period(config.scan)),
            turn: 0,
            retries_rest_until: 0,
            misses_ahead_of_lost: 0,
            repeats_rest_until: Instant::now(),
            stalled: false,
            deferral: ReadDeferral::new(config, index),
            timer: None,
            port_lost: false,
            line_fault: None,
            last_reply_at: Instant::now(),
        }
    }

    /// What it takes to build this bus again.
    pub(crate) fn origin(&self) -> (Arc<SharedImage>, Arc<BusHandle>, Reporter) {
        (self.shared.clone(), self.handle.clone(), self.reporter.clone())
    }

    /// Runs until the shutdown, or until the bus is retired.
    pub(crate) async fn run<F: Future<Output = Result<Port, PortError>>>(mut self, open: impl FnMut() -> F) {
        self.keep_port_open(open).await;
        lock(&self.handle.posted).bus.state = BusState::Stopped;
        self.shared.image().buses[self.handle.cell].finished = true;
        self.shared.progress.notify_all();
    }

    pub(super) fn new_assignment(&self) -> Option<(Arc<ImageLayout>, usize)> {
        let image = self.shared.image();
        image.buses[self.handle.cell]
            .assignment
            .as_ref()
            .filter(|(layout, _)| !Arc::ptr_eq(layout, &self.layout))
            .cloned()
    }

    /// Goes over to another configuration if there is one, keeping all that is known of the line and its modules.
    fn follow_assignment(&mut self) {
        let Some((layout, index)) = self.new_assignment() else { return };
        let mut next = Bus::new(&self.shared, layout, index, &self.reporter);
        for old in self.devices.drain(..) {
            if let Some(device) = next.devices.iter_mut().find(|device| device.status.unit == old.status.unit) {
                device.inherit(old);
            }
        }
        (self.layout, self.index, self.devices, self.speed) = (next.layout, index, next.devices, next.speed);
        (self.reporter, self.status.name, self.deferral) = (next.reporter, next.status.name, next.deferral);
        self.scheduler.set_period(poll_period(self.layout.config.scan));
        self.post_status();
    }

    async fn keep_port_open<F: Future<Output = Result<Port, PortError>>>(&mut self, mut open: impl FnMut() -> F) {
        let mut delay = FIRST_REOPEN_DELAY;
        loop {
            self.follow_assignment();
            // A shutdown gets one attempt of its own at the port.
            let last_attempt = self.mode() == Mode::Stop;
            let problem = match open().await {
                Err(error) => error.to_string(),
                Ok(port) => match self.serve(Line::new(port, self.settings())).await {
                    Ok(CloseReason::Stopped) => return,
                    Ok(CloseReason::Mute) => continue,
                    Err(error) => format!("{} failed: {error}. Check the adapter and its cable.", self.status.link),
                },
            };
            delay = if self.port_lost { LONGEST_REOPEN_DELAY.min(2 * delay) } else { FIRST_REOPEN_DELAY };
            self.lose_port(problem);
            if last_attempt {
                return;
            }
            let reopen_at = Instant::now() + delay;
            while self.mode() != Mode::Stop && self.sleep_unless_woken(reopen_at).await {}
        }
    }

    async fn serve(&mut self, mut line: Line) -> io::Result<CloseReason> {
        self.last_reply_at = Instant::now();
        self.devices.iter_mut().for_each(Device::interrupted);
        let over_tcp = matches!(self.settings().link, LinkConfig::Tcp(_));
        loop {
            self.follow_assignment();
            line.retime(self.settings());
            match self.mode() {
                Mode::Poll => {
                    if std::mem::take(&mut self.stalled) {
                        let message = format!("The scan is running again, and bus {} is polled.", self.status.name);
                        self.reporter.report(EventKind::ScanResumed, message);
                    }
                    self.poll(&mut line).await?;
                }
                Mode::Stalled => self.wait_out_stall(&mut line).await?,
                Mode::Stop => return self.stop(&mut line).await.map(|()| CloseReason::Stopped),
            }
            self.post_status();
            let all_missing = !self.devices.is_empty() && self.devices.iter().all(|device| device.sync.misses() > 0);
            if over_tcp && all_missing && self.last_reply_at.elapsed() > MUTE_CONNECTION {
                return Ok(CloseReason::Mute);
            }
        }
    }

    pub(crate) fn settings(&self) -> &BusConfig {
        &self.layout.config.buses[self.index]
    }

    pub(super) fn mode(&self) -> Mode {
        let image = self.shared.image();
        match image.next_scan {
            _ if image.stopping || image.buses[self.handle.cell].retired => Mode::Stop,
            Some(due) if due.elapsed() > self.layout.config.stall_after => Mode::Stalled,
            _ => Mode::Poll,
        }
    }

    /// Returns whether the bus was woken before `until`.
    pub(super) async fn sleep_unless_woken(&mut self, until: Instant) -> bool {
        Instant::now() < until
            && tokio::select! {
                biased;
                () = self.handle.wake.notified() => true,
                () = self.timer.get_or_insert_with(ExactTimer::new).sleep_until(until) => false,
            }
    }

    /// Waits for silence on the line, and says whether it came.
    pub(super) async fn settle(&mut self, line: &mut Line) -> io::Result<bool> {
        let settled = line.settle().await?;
        self.status.discarded_bytes += std::mem::take(&mut line.drained);
        if let Err(failure) = settled {
            self.set_line_fault(Some(failure));
            // A flood fills the discard limit at once, and must not make this a busy loop.
            sleep_until(Instant::now() + FIRST_REOPEN_DELAY).await;
        }
        Ok(settled.is_ok())
    }

    /// Sends one request on a settled line, and hands the outcome to its device.
    pub(super) async fn send(&mut self, line: &mut Line, device: usize, job: &Job) -> io::Result<Option<ModuleAnswer>> {
        // Every other device gets a whole turn before a unit that misses replies can cost the line another time-out.
        let in_own_turn = !matches!(job.purpose, RequestPurpose::Write(_));
        let rest_until = self.turn + self.devices.len() as u64 - u64::from(in_own_turn);
        let device = &mut self.devices[device];
        device.assert_may_send(job);
        let unit = device.settings().unit;
        let timeout = device.settings().timeout;
        let sent_at = Instant::now();
        let was_lost = device.is_lost();
        let outcome = line.exchange(unit, &job.request, timeout, &mut device.status.counters).await;
        let outcome = outcome.inspect_err(|_| device.missed(job, None))?;
        if std::mem::take(&mut self.port_lost) {
            self.reporter.report(EventKind::PortBack, format!("{} is open again.", self.status.link));
        }
        self.misses_ahead_of_lost =
            if was_lost { 0 } else { self.misses_ahead_of_lost.saturating_add(outcome.is_err().into()) };
        match &outcome {
            Ok(answer) => device.answered(job, answer, sent_at),
            Err(failure) => {
                device.missed(job, Some(*failure));
                self.retries_rest_until = rest_until;
            }
        }
        match outcome {
            Err(failure @ (ExchangeError::Echo | ExchangeError::NoEcho | ExchangeError::Babble)) => {
                self.set_line_fault(Some(failure))
            }
            Ok(_) | Err(ExchangeError::Silence) if job.request.is_read() => self.set_line_fault(None),
            _ => {}
        }
        if matches!(outcome, Ok(_) | Err(ExchangeError::Gateway(_))) {
            self.last_reply_at = Instant::now();
        }
        Ok(outcome.ok())
    }

    fn set_line_fault(&mut self, fault: Option<ExchangeError>) {
        if std::mem::replace(&mut self.line_fault, fault) == fault {
            return;
        }
        let name = &self.status.name;
        let Some(fault) = fault else {
            return self.reporter.report(EventKind::LineClear, format!("The line of bus {name} is clear again."));
        };
        let kind = if fault == ExchangeError::Babble { EventKind::Babble } else { EventKind::Echo };
        self.reporter.report(kind, format!("Bus {name} cannot be polled. {fault}"));
        self.status.last_error = Some(fault.to_string());
    }

    fn lose_port(&mut self, problem: String) {
        if !std::mem::replace(&mut self.port_lost, true) {
            self.reporter.report(EventKind::PortLost, format!("Bus {} is down. {problem}", self.status.name));
        }
        self.status.last_error = Some(problem);
        self.devices.iter_mut().for_each(|device| device.first_poll_done = true);
        self.post_status();
    }

    /// Gives the monitor the current status, and wakes whoever waits for the first poll.
    pub(super) fn post_status(&mut self) {
        let now = Instant::now();
        self.devices.iter_mut().for_each(|device| device.refresh_status(now));
        let all_lost = self.devices.iter().all(|device| device.status.state == DeviceState::Lost);
        self.status.state = match self.line_fault {
            _ if self.port_lost => BusState::PortLost,
            _ if self.stalled => BusState::ScanStalled,
            Some(ExchangeError::Babble) => BusState::Babble,
            Some(_) => BusState::Echo,
            None if all_lost && !self.devices.is_empty() => BusState::NoReplies,
            None => BusState::Running,
        };
        // If a snapshot is being taken, the next round will post instead.
        if let Ok(mut posted) = self.handle.posted.try_lock() {
            posted.bus.clone_from(&self.status);
            for (index, status) in &mut posted.devices {
                if let Some(device) = self.devices.iter().find(|device| device.plan.device == *index) {
                    status.clone_from(&device.status);
                    if self.port_lost {
                        status.state = DeviceState::Lost;
                    }
                }
            }
        }
        let ready = self.line_fault.is_some() || self.devices.iter().all(|device| device.first_poll_done);
        let failing_read = self.devices.iter().find_map(|device| device.failing_read(now));
        let mut image = self.shared.image();
        let cell = &mut image.buses[self.handle.cell];
        if cell.assignment.as_ref().is_some_and(|(layout, _)| Arc::ptr_eq(layout, &self.layout)) {
            cell.failing_read = failing_read;
            if ready && !std::mem::replace(&mut cell.ready, true) {
                self.shared.progress.notify_all();
            }
        }
    }
}
