//! A stretch of the logic's life: how it stood, and then what each scan changed.

use firstout_logic::{Changes, Engine, Millis, Slot};
use jiff::Timestamp;

use crate::control::trips::Overrides;

/// A confirmed command, as the scan took it.
#[derive(Clone)]
pub struct Command {
    pub slot: Slot,
    pub value: serde_json::Value,
    pub user: Option<String>,
    pub reason: Option<String>,
}

/// One scan. Where the recorder fell behind, it also holds the changes of the scans that are missing before it.
pub struct Frame {
    pub scan: u64,
    /// Monotonic, from the start of the run.
    pub clock: Millis,
    pub time: Timestamp,
    pub command: Option<Box<Command>>,
    pub changes: Changes,
}

impl Frame {
    pub fn bytes(&self) -> usize {
        size_of::<Frame>() + self.changes.bytes()
    }
}

/// The logic after one scan.
#[derive(Clone)]
pub struct Moment {
    pub engine: Engine,
    pub overrides: Overrides,
    pub clock: Millis,
    pub time: Timestamp,
}

impl Moment {
    pub fn at_start(engine: Engine, time: Timestamp) -> Moment {
        Moment { overrides: Overrides::at_start(&engine, time), engine, clock: Millis::ZERO, time }
    }

    pub fn apply(&mut self, frame: &Frame) {
        (self.clock, self.time) = (frame.clock, frame.time);
        self.engine.follow(frame.scan, &frame.changes.iter().collect::<Vec<_>>());
        for change in frame.changes.iter() {
            if self.engine.plant().parameter(change.slot).row().operation.is_some() {
                self.overrides.update(&self.engine, change.slot, frame.time);
            }
        }
        if let Some(command) = &frame.command {
            self.overrides.sign(&self.engine, command.slot, frame.time, &command.user, &command.reason);
        }
    }
}

pub struct Recording {
    pub start: Moment,
    /// Never empty.
    pub frames: Vec<Frame>,
}

impl Recording {
    /// The index of the last frame at or before `scan`, or else the first.
    pub fn position(&self, scan: u64) -> usize {
        self.frames.partition_point(|frame| frame.scan <= scan).saturating_sub(1)
    }

    /// By the monotonic clock; negative where `to` is the earlier scan.
    pub fn seconds_between(&self, from: u64, to: u64) -> f64 {
        let clock = |scan| self.frames.get(self.position(scan)).map_or(0.0, |frame| frame.clock.0 as f64);
        (clock(to) - clock(from)) / 1000.0
    }

    /// The logic after the first `frames` frames.
    pub fn after(&self, frames: usize) -> Moment {
        let mut moment = self.start.clone();
        self.frames.iter().take(frames).for_each(|frame| moment.apply(frame));
        moment
    }
}
