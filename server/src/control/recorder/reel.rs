//! The recent past in memory, and when to cut a recording from it.
//!
//! Trips that come close together share one recording, so a storm costs no more than recording all the time. Where a
//! plant changes too fast for the budget, the lead-up gets shorter, and then the tail.

use std::collections::VecDeque;

use firstout_logic::Millis;

use super::{Moment, format, recording::Frame};
use crate::storage::journal::Anchor;

pub const LEAD: Millis = Millis(60_000);
pub const TAIL: Millis = Millis(30_000);
/// The longest that a trip waits for later ones to share its recording.
const LONGEST_WAIT: Millis = Millis(120_000);
pub const MEMORY_BUDGET: usize = 32 << 20;
/// More trips than this are cut at once, with the tail that they have.
const MAX_WAITING_TRIPS: usize = 10_000;

pub struct Reel {
    /// The logic before the first of `frames`.
    past: Moment,
    frames: VecDeque<Frame>,
    bytes: usize,
    budget: usize,
    waiting: VecDeque<(Anchor, Millis)>,
}

pub struct Cut {
    pub body: Vec<u8>,
    /// Each with how much there is before it and after it.
    pub trips: Vec<(Anchor, Millis, Millis)>,
}

impl Reel {
    pub fn new(past: Moment, budget: usize) -> Reel {
        Reel { past, frames: VecDeque::new(), bytes: 0, budget, waiting: VecDeque::new() }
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
    pub fn turn(&mut self, is_ending: bool) -> Option<Cut> {
        self.forget();
        let age = |(_, clock): &(Anchor, Millis)| self.now().saturating_sub(clock.0);
        let due = if is_ending || self.bytes > self.budget || self.waiting.len() > MAX_WAITING_TRIPS {
            self.waiting.len()
        } else if age(self.waiting.back()?) >= TAIL.0 || age(self.waiting.front()?) >= LONGEST_WAIT.0 {
            self.waiting.iter().take_while(|trip| age(trip) >= TAIL.0).count()
        } else {
            0
        };
        let cut = (due > 0 && !self.frames.is_empty()).then(|| self.cut(due));
        self.forget();
        cut
    }

    fn cut(&mut self, trips: usize) -> Cut {
        let (start, now) = (self.past.clock.0, self.now());
        let span =
            |(trip, at): (Anchor, Millis)| (trip, Millis(at.0.saturating_sub(start)), Millis(now.saturating_sub(at.0)));
        let trips = self.waiting.drain(..trips).map(span).collect();
        Cut { body: format::write(&self.past, self.frames.make_contiguous()), trips }
    }

    /// A third of the budget is left for what follows a trip.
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
