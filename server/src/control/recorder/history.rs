//! The recent scans in memory, and when to make a recording of them.
//!
//! Trips that come close together share one recording, so many trips cost no more than recording all the time. If a
//! plant changes too fast for the memory budget, the time before a trip is shortened first, and then the time after it.

use std::collections::VecDeque;

use firstout_logic::Millis;

use super::{LogicSnapshot, format, recording::Frame};
use crate::storage::journal::Anchor;

pub const LEAD: Millis = Millis(60_000);
pub const TAIL: Millis = Millis(30_000);
/// The longest that a trip waits for later ones to share its recording.
const LONGEST_WAIT: Millis = Millis(120_000);
pub const MEMORY_BUDGET: usize = 32 << 20;
/// If more trips than this are waiting, they are recorded at once, without waiting for the full time after them.
const MAX_WAITING_TRIPS: usize = 10_000;

pub struct HistoryBuffer {
    /// The logic before the first of `frames`.
    past: LogicSnapshot,
    frames: VecDeque<Frame>,
    bytes: usize,
    budget: usize,
    waiting: VecDeque<(Anchor, Millis)>,
}

pub struct FinishedRecording {
    pub body: Vec<u8>,
    /// Each trip, with the recorded time before it and after it.
    pub trips: Vec<(Anchor, Millis, Millis)>,
}

impl HistoryBuffer {
    pub fn new(past: LogicSnapshot, budget: usize) -> HistoryBuffer {
        HistoryBuffer { past, frames: VecDeque::new(), bytes: 0, budget, waiting: VecDeque::new() }
    }

    pub fn add(&mut self, frames: Vec<Frame>, trips: impl Iterator<Item = (Anchor, Millis)>) {
        self.bytes += frames.iter().map(Frame::bytes).sum::<usize>();
        self.frames.extend(frames);
        self.waiting.extend(trips);
    }

    fn now(&self) -> u64 {
        self.frames.back().map_or(self.past.clock, |frame| frame.clock).0
    }

    /// Gives a recording if one is due, and forgets what no trip can need.
    pub fn poll(&mut self, is_ending: bool) -> Option<FinishedRecording> {
        self.forget();
        let age = |(_, clock): &(Anchor, Millis)| self.now().saturating_sub(clock.0);
        let due = if is_ending || self.bytes > self.budget || self.waiting.len() > MAX_WAITING_TRIPS {
            self.waiting.len()
        } else if age(self.waiting.back()?) >= TAIL.0 || age(self.waiting.front()?) >= LONGEST_WAIT.0 {
            self.waiting.iter().take_while(|trip| age(trip) >= TAIL.0).count()
        } else {
            0
        };
        let finished = (due > 0 && !self.frames.is_empty()).then(|| self.finish(due));
        self.forget();
        finished
    }

    fn finish(&mut self, trips: usize) -> FinishedRecording {
        let start = self.past.clock.0;
        let now = self.now();
        let span =
            |(trip, at): (Anchor, Millis)| (trip, Millis(at.0.saturating_sub(start)), Millis(now.saturating_sub(at.0)));
        let trips = self.waiting.drain(..trips).map(span).collect();
        FinishedRecording { body: format::write(&self.past, self.frames.make_contiguous()), trips }
    }

    /// Drops the scans that no trip can need. A third of the budget is kept free for what follows a trip.
    fn forget(&mut self) {
        let first_trip = self.waiting.front().map(|(_, clock)| clock.0);
        let oldest_wanted = first_trip.unwrap_or(self.now()).saturating_sub(LEAD.0);
        while let Some(frame) = self.frames.pop_front_if(|frame| {
            frame.clock.0 < oldest_wanted || (first_trip.is_none() && self.bytes > self.budget / 3 * 2)
        }) {
            self.bytes -= frame.bytes();
            self.past.apply(&frame);
        }
    }

    #[cfg(test)]
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}
