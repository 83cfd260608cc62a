//! A timer for the gap between frames.
//!
//! Tokio's own rounds up to the millisecond twice, which can double a gap of 1.75 ms, and that before every request.

use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};
use rustix::time::{timerfd_create, timerfd_settime};
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe;
use tokio::time::{Instant, sleep_until};

/// Uses a kernel timer, and falls back on tokio's if the kernel refuses one.
pub(crate) struct ExactTimer(Option<pipe::Receiver>);

impl ExactTimer {
    pub fn new() -> Self {
        let timer = timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC | TimerfdFlags::NONBLOCK);
        // Tokio's pipe end does plain reads on any non-blocking descriptor.
        Self(timer.ok().and_then(|timer| pipe::Receiver::from_owned_fd_unchecked(timer).ok()))
    }

    /// Never ends before `deadline`.
    pub async fn sleep_until(&mut self, deadline: Instant) {
        tokio::select! {
            biased;
            Some(()) = self.ring_at(deadline) => {}
            () = sleep_until(deadline) => {}
        }
    }

    async fn ring_at(&mut self, deadline: Instant) -> Option<()> {
        let timer = self.0.as_mut()?;
        let it_value = Timespec::try_from(deadline.saturating_duration_since(Instant::now())).ok()?;
        let once = Itimerspec { it_value, it_interval: Timespec::default() };
        timerfd_settime(&*timer, TimerfdTimerFlags::empty(), &once).ok()?;
        // The deadline is checked on tokio's clock, because tests pause that clock.
        while Instant::now() < deadline {
            timer.read_u64().await.ok()?;
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[tokio::test]
    async fn a_ring_left_over_from_an_abandoned_sleep_does_not_end_the_next_early() {
        let mut timer = ExactTimer::new();
        let gap = Duration::from_micros(1750);
        tokio::select! {
            biased;
            () = timer.sleep_until(Instant::now() + gap) => {}
            () = tokio::time::sleep(Duration::ZERO) => {}
        }
        tokio::time::sleep(2 * gap).await;
        let deadline = Instant::now() + gap;
        timer.sleep_until(deadline).await;
        assert!(Instant::now() >= deadline);
    }
}
