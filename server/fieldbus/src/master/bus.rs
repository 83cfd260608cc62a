//! The life of a bus: open the port, serve it, and open it again when it is lost.
//!
//! While the port is open the bus follows the scan. It polls as long as the scan publishes, or has yet to begin
//! ([`super::poll`]). When the scan stalls or the server stops, it writes Off and falls silent ([`super::safe_state`]).
//! Faults of the port or the line belong to the bus and are reported once; a silent unit is its device's affair.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::device::{Device, Job, Purpose};
use super::hold::Hold;
use super::rhythm::Rhythm;
use crate::events::Reporter;
use crate::image::{Shared, lock};
use crate::layout::{Berth, Layout};
use crate::line::{Answer, Failure, Line};
use crate::monitor::Board;
use crate::plan::plan_bus;
use crate::port::Port;
use crate::timer::ExactTimer;
use crate::timing::{Pace, poll_period};
use crate::{BusConfig, BusState, BusStatus, DeviceState, EventKind, Link, PortError};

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
enum Release {
    Stopped,
    Mute,
}

pub(crate) struct Bus {
    pub(super) shared: Arc<Shared>,
    layout: Arc<Layout>,
    /// In the layout's configuration.
    index: usize,
    berth: Arc<Berth>,
    pub(super) devices: Vec<Device>,
    pub(super) reporter: Reporter,
    pub(super) status: BusStatus,
    pub(super) pace: Pace,
    pub(super) rhythm: Rhythm,
    /// Counts the devices' turns, whether taken or passed over.
    pub(super) turn: u64,
    /// After a miss, the last turn in which no unit that is in trouble may be tried again.
    pub(super) retries_rest_until: u64,
    /// Misses by units that are not lost, since one that is lost was last tried.
    pub(super) misses_ahead_of_lost: u8,
    /// No Off is repeated before this.
    pub(super) repeats_rest_until: Instant,
    pub(super) stalled: bool,
    pub(super) hold: Hold,
    /// Made on the bus's own runtime.
    timer: Option<ExactTimer>,
    port_lost: bool,
    line_fault: Option<Failure>,
    heard_at: Instant,
}

impl Bus {
    pub(crate) fn new(shared: &Arc<Shared>, layout: Arc<Layout>, index: usize, reporter: &Reporter) -> Self {
        let (config, berth) = (&layout.config, layout.buses[index].clone());
        let device = |plan| Device::new(shared, &layout, plan, reporter);
        *lock(&berth.board) = Board::new(config, index);
        Self {
            shared: shared.clone(),
            layout: layout.clone(),
            index,
            berth,
            devices: plan_bus(config, index).into_iter().map(device).collect(),
            reporter: reporter.named(&config.buses[index].name),
            status: BusStatus::new(config, index),
            pace: Pace::of(&config.buses[index]),
            rhythm: Rhythm::new(poll_period(config.scan)),
            turn: 0,
            retries_rest_until: 0,
            misses_ahead_of_lost: 0,
            repeats_rest_until: Instant::now(),
            stalled: false,
            hold: Hold::new(config, index),
            timer: None,
            port_lost: false,
            line_fault: None,
            heard_at: Instant::now(),
        }
    }

    /// What it takes to build this bus again.
    pub(crate) fn origin(&self) -> (Arc<Shared>, Arc<Berth>, Reporter) {
        (self.shared.clone(), self.berth.clone(), self.reporter.clone())
    }

    /// Runs until the shutdown, or until the bus is retired.
    pub(crate) async fn run<F: Future<Output = Result<Port, PortError>>>(mut self, open: impl FnMut() -> F) {
        self.keep_port_open(open).await;
        lock(&self.berth.board).bus.state = BusState::Stopped;
        self.shared.image().buses[self.berth.cell].finished = true;
        self.shared.progress.notify_all();
    }

    pub(super) fn new_orders(&self) -> Option<(Arc<Layout>, usize)> {
        let image = self.shared.image();
        image.buses[self.berth.cell].orders.as_ref().filter(|(layout, _)| !Arc::ptr_eq(layout, &self.layout)).cloned()
    }

    /// Goes over to another configuration if there is one, keeping all that is known of the line and its modules.
    fn follow_orders(&mut self) {
        let Some((layout, index)) = self.new_orders() else { return };
        let mut next = Bus::new(&self.shared, layout, index, &self.reporter);
        for old in self.devices.drain(..) {
            if let Some(device) = next.devices.iter_mut().find(|device| device.status.unit == old.status.unit) {
                device.inherit(old);
            }
        }
        (self.layout, self.index, self.devices, self.pace) = (next.layout, index, next.devices, next.pace);
        (self.reporter, self.status.name, self.hold) = (next.reporter, next.status.name, next.hold);
        self.rhythm.set_period(poll_period(self.layout.config.scan));
        self.post();
    }

    async fn keep_port_open<F: Future<Output = Result<Port, PortError>>>(&mut self, mut open: impl FnMut() -> F) {
        let mut delay = FIRST_REOPEN_DELAY;
        loop {
            self.follow_orders();
            // A shutdown gets one attempt of its own at the port.
            let last_attempt = self.mode() == Mode::Stop;
            let problem = match open().await {
                Err(error) => error.to_string(),
                Ok(port) => match self.serve(Line::new(port, self.settings())).await {
                    Ok(Release::Stopped) => return,
                    Ok(Release::Mute) => continue,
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

    async fn serve(&mut self, mut line: Line) -> io::Result<Release> {
        self.heard_at = Instant::now();
        self.devices.iter_mut().for_each(Device::interrupted);
        let over_tcp = matches!(self.settings().link, Link::Tcp(_));
        loop {
            self.follow_orders();
            line.retime(self.settings());
            match self.mode() {
                Mode::Poll => {
                    if std::mem::take(&mut self.stalled) {
                        let message = format!("The scan is running again, and bus {} is polled.", self.status.name);
                        self.reporter.report(EventKind::ScanResumed, message);
                    }
                    self.poll(&mut line).await?;
                }
                Mode::Stalled => self.sit_out_stall(&mut line).await?,
                Mode::Stop => return self.stop(&mut line).await.map(|()| Release::Stopped),
            }
            self.post();
            let all_missing = !self.devices.is_empty() && self.devices.iter().all(|device| device.contact.misses() > 0);
            if over_tcp && all_missing && self.heard_at.elapsed() > MUTE_CONNECTION {
                return Ok(Release::Mute);
            }
        }
    }

    pub(crate) fn settings(&self) -> &BusConfig {
        &self.layout.config.buses[self.index]
    }

    pub(super) fn mode(&self) -> Mode {
        let image = self.shared.image();
        match image.next_scan {
            _ if image.stopping || image.buses[self.berth.cell].retired => Mode::Stop,
            Some(due) if due.elapsed() > self.layout.config.stall_after => Mode::Stalled,
            _ => Mode::Poll,
        }
    }

    /// Says whether the scan cut the sleep short.
    pub(super) async fn sleep_unless_woken(&mut self, until: Instant) -> bool {
        Instant::now() < until
            && tokio::select! {
                biased;
                () = self.berth.wake.notified() => true,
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
    pub(super) async fn send(&mut self, line: &mut Line, device: usize, job: &Job) -> io::Result<Option<Answer>> {
        // Every other device gets a whole turn before a unit in trouble can cost the line another time-out.
        let in_own_turn = !matches!(job.purpose, Purpose::Write(_));
        let rest_until = self.turn + self.devices.len() as u64 - u64::from(in_own_turn);
        let device = &mut self.devices[device];
        let (unit, allowance, sent_at) = (device.settings().unit, device.settings().timeout, Instant::now());
        let was_lost = device.is_lost();
        let outcome = line.exchange(unit, &job.request, allowance, &mut device.status.counters).await;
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
            Err(failure @ (Failure::Echo | Failure::NoEcho | Failure::Babble)) => self.set_line_fault(Some(failure)),
            Ok(_) | Err(Failure::Silence) if job.request.is_read() => self.set_line_fault(None),
            _ => {}
        }
        if matches!(outcome, Ok(_) | Err(Failure::Gateway(_))) {
            self.heard_at = Instant::now();
        }
        Ok(outcome.ok())
    }

    fn set_line_fault(&mut self, fault: Option<Failure>) {
        if std::mem::replace(&mut self.line_fault, fault) == fault {
            return;
        }
        let name = &self.status.name;
        let Some(fault) = fault else {
            return self.reporter.report(EventKind::LineClear, format!("The line of bus {name} is clear again."));
        };
        let kind = if fault == Failure::Babble { EventKind::Babble } else { EventKind::Echo };
        self.reporter.report(kind, format!("Bus {name} cannot be polled. {fault}"));
        self.status.last_error = Some(fault.to_string());
    }

    fn lose_port(&mut self, problem: String) {
        if !std::mem::replace(&mut self.port_lost, true) {
            self.reporter.report(EventKind::PortLost, format!("Bus {} is down. {problem}", self.status.name));
        }
        self.status.last_error = Some(problem);
        self.devices.iter_mut().for_each(|device| device.tried = true);
        self.post();
    }

    /// Tells the monitor how things stand, and whoever waits for the first poll.
    pub(super) fn post(&mut self) {
        let now = Instant::now();
        self.devices.iter_mut().for_each(|device| device.refresh_status(now));
        let all_lost = self.devices.iter().all(|device| device.status.state == DeviceState::Lost);
        self.status.state = match self.line_fault {
            _ if self.port_lost => BusState::PortLost,
            _ if self.stalled => BusState::ScanStalled,
            Some(Failure::Babble) => BusState::Babble,
            Some(_) => BusState::Echo,
            None if all_lost && !self.devices.is_empty() => BusState::NoReplies,
            None => BusState::Running,
        };
        // If a snapshot is being taken, the next round will post instead.
        if let Ok(mut board) = self.berth.board.try_lock() {
            board.bus.clone_from(&self.status);
            for (index, status) in &mut board.devices {
                if let Some(device) = self.devices.iter().find(|device| device.plan.device == *index) {
                    status.clone_from(&device.status);
                    if self.port_lost {
                        status.state = DeviceState::Lost;
                    }
                }
            }
        }
        let ready = self.line_fault.is_some() || self.devices.iter().all(|device| device.tried);
        let failing_read = self.devices.iter().find_map(|device| device.failing_read(now));
        let mut image = self.shared.image();
        let cell = &mut image.buses[self.berth.cell];
        if cell.orders.as_ref().is_some_and(|(layout, _)| Arc::ptr_eq(layout, &self.layout)) {
            cell.failing_read = failing_read;
            if ready && !std::mem::replace(&mut cell.ready, true) {
                self.shared.progress.notify_all();
            }
        }
    }
}
