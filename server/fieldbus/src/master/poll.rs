//! Normal running: the bus polls in rounds, and writes go ahead of polls.
//!
//! A round gives each device a turn. Before every request the bus sends any Off that is due, and then any On. A missed
//! reply ends a device's turn, and the device is not tried again until all the others have had theirs. In that time
//! only one of the units that are already missing replies may miss again. So however many units are dead, they delay
//! each poll of the others by only one time-out and its guard time.
//!
//! Now and then a round begins with an Off for coils that should be Off already.

use std::io;
use std::time::Duration;

use tokio::time::Instant;

use super::bus::{Bus, Mode};
use super::device::{Device, Job, RequestPurpose, TurnProgress};
use crate::line::Line;
use crate::timing::REPEAT_OFF_SHARE;

/// After this many misses by other units, a lost unit goes first. Otherwise a unit that always ignores one request
/// would keep it from ever being tried.
const MISSES_AHEAD_OF_LOST: u8 = 4;

impl Bus {
    /// Waits for the next round and runs it. Returns early when the mode changes.
    pub(super) async fn poll(&mut self, line: &mut Line) -> io::Result<()> {
        let check = self.due_flag_check();
        let repeat = self.due_repeat().map(|(device, _)| self.repeat_cost(device));
        let extra = check.map_or(Duration::ZERO, |(_, cost)| cost) + repeat.unwrap_or_default();
        let lateness = self.await_round(line, extra).await?;
        if repeat.is_some() {
            self.repeat_off();
        }

        self.deferral.begin_round();
        let started = Instant::now();
        let mut polling = Duration::ZERO;
        for device in 0..self.devices.len() {
            self.turn += 1;
            polling += self.take_turn(line, device, check.is_some_and(|(checked, _)| checked == device)).await?;
        }
        self.scheduler.record(lateness + polling);
        if !polling.is_zero() {
            self.status.cycle = started.elapsed();
            self.status.worst_cycle = self.status.worst_cycle.max(self.status.cycle);
        }
        Ok(())
    }

    /// The one device whose watchdog flag is read in the coming round, and what that costs.
    fn due_flag_check(&self) -> Option<(usize, Duration)> {
        let in_sync = self.devices.iter().enumerate().filter(|(_, device)| device.sync.is_in_sync());
        let checks = in_sync.filter_map(|(index, device)| Some((index, device.watchdog.next_check()?)));
        let (index, (due, step)) = checks.min_by_key(|(_, (due, _))| *due)?;
        (due <= Instant::now()).then(|| (index, self.speed.exchange(step.request())))
    }

    /// The device and the coil that have gone longest without an Off, if it is time to write one again.
    fn due_repeat(&self) -> Option<(usize, usize)> {
        let now = Instant::now();
        if now < self.repeats_rest_until {
            return None;
        }
        let repeats =
            self.devices.iter().enumerate().filter_map(|(index, device)| Some((device.next_repeat()?, index)));
        repeats.min().filter(|((due, _), _)| *due <= now).map(|((_, coil), device)| (device, coil))
    }

    /// At most what one Off to this device costs the line.
    fn repeat_cost(&self, device: usize) -> Duration {
        let plan = &self.devices[device].plan;
        self.speed.exchange(&plan.writes.coils(0, plan.outputs.len(), false))
    }

    fn repeat_off(&mut self) {
        let Some((device, coil)) = self.due_repeat() else { return };
        let now = Instant::now();
        let request = self.devices[device].coils.repeat_off_from(coil, now);
        self.repeats_rest_until = now + REPEAT_OFF_SHARE * self.speed.exchange(&request);
    }

    /// Writes outputs as they change, until it is time to poll. Gives how late the thread then woke.
    async fn await_round(&mut self, line: &mut Line, extra: Duration) -> io::Result<Duration> {
        while self.mode() == Mode::Poll {
            if self.next_write().is_some() {
                self.write_outputs(line).await?;
            }
            let now = Instant::now();
            let next_scan = self.shared.image().next_scan;
            let (start, target) = self.scheduler.next_round(now, next_scan, extra);
            if self.has_urgent_device(now) || self.new_assignment().is_some() {
                break;
            }
            if start <= now {
                self.scheduler.set_target(target);
                break;
            }
            if !self.sleep_unless_woken(start).await {
                self.scheduler.set_target(target);
                return Ok(start.elapsed());
            }
        }
        // On a line with nothing to wait for, this is what lets timers and the port be serviced.
        tokio::task::yield_now().await;
        Ok(Duration::ZERO)
    }

    /// Whether the next round must start at once, because a device has not been polled yet or has an Off to retry.
    fn has_urgent_device(&self, now: Instant) -> bool {
        let is_urgent = |device: &Device| match device.sync.misses() {
            0 => !device.first_poll_done && device.status.counters.exceptions == 0,
            _ => device.sync.retry_at <= now && device.next_write(false).is_some(),
        };
        self.devices.iter().any(is_urgent)
    }

    /// Gives the time spent on polls that were answered.
    async fn take_turn(&mut self, line: &mut Line, device: usize, check_flag: bool) -> io::Result<Duration> {
        let mut turn = TurnProgress::default();
        let mut polling = Duration::ZERO;
        while self.mode() == Mode::Poll && self.may_address(device) {
            self.defer_long_read(device, &turn).await;
            let Some(began) = self.write_outputs(line).await? else { break };
            if !self.may_address(device) {
                break;
            }
            let Some(job) = self.devices[device].next_in_turn(&mut turn, check_flag) else { break };
            if self.send(line, device, &job).await?.is_none() {
                break;
            }
            if std::mem::take(&mut self.devices[device].discrete_changed) {
                self.deferral.note_discrete_change(self.shared.image().next_scan);
            }
            if matches!(job.purpose, RequestPurpose::Poll(_) | RequestPurpose::KeepAlive) {
                polling += began.elapsed();
            }
            if matches!(job.purpose, RequestPurpose::Poll(read) if read + 1 == self.devices[device].plan.reads.len()) {
                self.devices[device].turn_completed();
                break;
            }
        }
        Ok(polling)
    }

    async fn defer_long_read(&mut self, device: usize, turn: &TurnProgress) {
        let Some(read) = self.devices[device].plan.reads.get(turn.next_read) else { return };
        let Some(until) = self.deferral.before_read(self.speed.exchange(&read.request())) else { return };
        while self.mode() == Mode::Poll && self.next_write().is_none() && self.sleep_unless_woken(until).await {}
    }

    /// Sends every write that is due and leaves the line settled for a poll. Gives the time at which that last wait
    /// began, or `None` if there should be no poll now.
    async fn write_outputs(&mut self, line: &mut Line) -> io::Result<Option<Instant>> {
        loop {
            let began = Instant::now().max(line.guard_end());
            let silent = self.settle(line).await?;
            if self.mode() != Mode::Poll {
                return Ok(None);
            }
            match self.next_write() {
                // Babble may be on the receive side only, so an Off is worth sending into it.
                Some((device, job)) if silent || matches!(&job.purpose, RequestPurpose::Write(write) if !write.on) => {
                    self.send(line, device, &job).await?;
                }
                _ if silent => return Ok(Some(began)),
                _ => {
                    // No poll can come between the tries, so Offs are offered for as long as the babble lasts.
                    self.devices.iter_mut().for_each(|device| device.coils.polled());
                    return Ok(None);
                }
            }
        }
    }

    /// Off before On, and units that answer before those that do not.
    fn next_write(&mut self) -> Option<(usize, Job)> {
        let mut image = self.shared.image();
        for device in &mut self.devices {
            if device.coils.follow(&mut image) {
                device.sync.retry_at = Instant::now();
            }
        }
        drop(image);
        [(false, true), (false, false), (true, true)].into_iter().find_map(|(on, answering)| {
            let devices = self.devices.iter().enumerate();
            devices
                .filter(|(_, device)| (device.sync.misses() == 0) == answering)
                .filter_map(|(index, device)| Some((index, device.next_write(on)?)))
                .find(|(index, _)| self.may_address(*index))
        })
    }

    fn may_address(&self, index: usize) -> bool {
        let device = &self.devices[index];
        if device.sync.misses() == 0 {
            return true;
        }
        // Of the units that are missing replies, one with an urgent Off goes first, then one that may still be Good,
        // and then the one that has waited longest.
        let now = Instant::now();
        let due =
            self.devices.iter().enumerate().filter(|(_, other)| other.sync.misses() > 0 && other.sync.retry_at <= now);
        let lost_first = self.misses_ahead_of_lost >= MISSES_AHEAD_OF_LOST;
        let first = due.min_by_key(|(_, other)| {
            let is_urgent = other.coils.has_urgent_off() && other.next_write(false).is_some();
            (!is_urgent, other.sync.is_lost(now) != lost_first, other.sync.retry_at)
        });
        self.turn > self.retries_rest_until && first.is_some_and(|(first, _)| first == index)
    }
}
