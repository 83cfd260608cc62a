//! Normal running: rounds of polls, with writes slipped in ahead of them.
//!
//! A round gives each device a turn. Before every request the bus looks at the outputs, and any Off, then any On, goes
//! first. A miss ends a device's turn, and it is left alone until all the others have had theirs. Of the units that are
//! already in trouble, only one may miss in that time. So however many stay dead, they cost the living one time-out and
//! its guard between two polls.
//!
//! Now and then a round begins with an Off for coils that should be Off already.

use std::io;
use std::time::Duration;

use tokio::time::Instant;

use super::bus::{Bus, Mode};
use super::device::{Device, Job, Purpose, Turn};
use crate::line::Line;
use crate::timing::REPEAT_OFF_SHARE;

/// After this many misses by others a lost unit goes first, or one that always ignores a request would shut it out.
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

        self.hold.begin_round();
        let (started, mut polling) = (Instant::now(), Duration::ZERO);
        for device in 0..self.devices.len() {
            self.turn += 1;
            polling += self.take_turn(line, device, check.is_some_and(|(checked, _)| checked == device)).await?;
        }
        self.rhythm.record(lateness + polling);
        if !polling.is_zero() {
            self.status.cycle = started.elapsed();
            self.status.worst_cycle = self.status.worst_cycle.max(self.status.cycle);
        }
        Ok(())
    }

    /// The one device whose watchdog flag is read in the coming round, and what that costs.
    fn due_flag_check(&self) -> Option<(usize, Duration)> {
        let living = self.devices.iter().enumerate().filter(|(_, device)| device.contact.in_step());
        let checks = living.filter_map(|(index, device)| Some((index, device.watchdog.next_check()?)));
        let (index, (due, chore)) = checks.min_by_key(|(_, (due, _))| *due)?;
        (due <= Instant::now()).then(|| (index, self.pace.exchange(chore.request())))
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
        self.pace.exchange(&plan.writes.coils(0, plan.outputs.len(), false))
    }

    fn repeat_off(&mut self) {
        let Some((device, coil)) = self.due_repeat() else { return };
        let now = Instant::now();
        let request = self.devices[device].coils.repeat_off_from(coil, now);
        self.repeats_rest_until = now + REPEAT_OFF_SHARE * self.pace.exchange(&request);
    }

    /// Writes outputs as they change, until it is time to poll. Gives how late the thread then woke.
    async fn await_round(&mut self, line: &mut Line, extra: Duration) -> io::Result<Duration> {
        while self.mode() == Mode::Poll {
            if self.next_write().is_some() {
                self.write_outputs(line).await?;
            }
            let (now, next_scan) = (Instant::now(), self.shared.image().next_scan);
            let (start, target) = self.rhythm.next_round(now, next_scan, extra);
            if self.is_pressed(now) || self.new_orders().is_some() {
                break;
            }
            if start <= now {
                self.rhythm.aim_at(target);
                break;
            }
            if !self.sleep_unless_woken(start).await {
                self.rhythm.aim_at(target);
                return Ok(start.elapsed());
            }
        }
        // On a line with nothing to wait for, this is what lets timers and the port be serviced.
        tokio::task::yield_now().await;
        Ok(Duration::ZERO)
    }

    /// Whether a device that has just missed a reply, or has not been tried, should not wait for the rhythm.
    fn is_pressed(&self, now: Instant) -> bool {
        let pressed = |device: &Device| match device.contact.misses() {
            0 => !device.tried && device.status.counters.exceptions == 0,
            _ => device.contact.retry_at <= now && device.next_write(false).is_some(),
        };
        self.devices.iter().any(pressed)
    }

    /// Gives the time spent on polls that were answered.
    async fn take_turn(&mut self, line: &mut Line, device: usize, check_flag: bool) -> io::Result<Duration> {
        let (mut turn, mut polling) = (Turn::default(), Duration::ZERO);
        while self.mode() == Mode::Poll && self.may_address(device) {
            self.hold_for_scan(device, &turn).await;
            let Some(began) = self.write_outputs(line).await? else { break };
            if !self.may_address(device) {
                break;
            }
            let Some(job) = self.devices[device].next_in_turn(&mut turn, check_flag) else { break };
            if self.send(line, device, &job).await?.is_none() {
                break;
            }
            if std::mem::take(&mut self.devices[device].has_switched) {
                self.hold.note_switch(self.shared.image().next_scan);
            }
            if matches!(job.purpose, Purpose::Poll(_) | Purpose::KeepAlive) {
                polling += began.elapsed();
            }
            if matches!(job.purpose, Purpose::Poll(read) if read + 1 == self.devices[device].plan.reads.len()) {
                self.devices[device].turn_completed();
                break;
            }
        }
        Ok(polling)
    }

    async fn hold_for_scan(&mut self, device: usize, turn: &Turn) {
        let Some(read) = self.devices[device].plan.reads.get(turn.next_read) else { return };
        let Some(until) = self.hold.before_read(self.pace.exchange(&read.request())) else { return };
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
                Some((device, job)) if silent || matches!(&job.purpose, Purpose::Write(write) if !write.on) => {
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
                device.contact.retry_at = Instant::now();
            }
        }
        drop(image);
        [(false, true), (false, false), (true, true)].into_iter().find_map(|(on, answering)| {
            let devices = self.devices.iter().enumerate();
            devices
                .filter(|(_, device)| (device.contact.misses() == 0) == answering)
                .filter_map(|(index, device)| Some((index, device.next_write(on)?)))
                .find(|(index, _)| self.may_address(*index))
        })
    }

    fn may_address(&self, index: usize) -> bool {
        let device = &self.devices[index];
        if device.contact.misses() == 0 {
            return true;
        }
        // Of the units in trouble, one with an urgent Off goes first; then one that may still be Good; then whichever
        // has waited longest.
        let now = Instant::now();
        let due = self
            .devices
            .iter()
            .enumerate()
            .filter(|(_, other)| other.contact.misses() > 0 && other.contact.retry_at <= now);
        let lost_first = self.misses_ahead_of_lost >= MISSES_AHEAD_OF_LOST;
        let first = due.min_by_key(|(_, other)| {
            let is_urgent = other.coils.has_urgent_off() && other.next_write(false).is_some();
            (!is_urgent, other.contact.is_lost(now) != lost_first, other.contact.retry_at)
        });
        self.turn > self.retries_rest_until && first.is_some_and(|(first, _)| first == index)
    }
}
