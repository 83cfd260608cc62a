//! A recording: the state of the logic at its start, and then what each scan changed.

use firstout_logic::{Changes, Engine, Millis, Slot};
use jiff::Timestamp;

use crate::control::trips::Overrides;

/// A confirmed command, as the scan took it.
#[derive(Clone)]
pub struct RecordedCommand {
    pub slot: Slot,
    pub value: serde_json::Value,
    pub user: Option<String>,
    pub reason: Option<String>,
}

/// One scan. Where the recorder fell behind, it also holds the changes of the scans that are missing before it.
pub struct Frame {
    pub scan: u64,
    /// The monotonic time since the server started.
    pub clock: Millis,
    pub time: Timestamp,
    pub command: Option<Box<RecordedCommand>>,
    pub changes: Changes,
}

impl Frame {
    pub fn bytes(&self) -> usize {
        size_of::<Frame>() + self.changes.bytes()
    }
}

/// The logic after one scan.
#[derive(Clone)]
pub struct LogicSnapshot {
    pub engine: Engine,
    pub overrides: Overrides,
    pub clock: Millis,
    pub time: Timestamp,
}

impl LogicSnapshot {
    pub fn at_start(engine: Engine, time: Timestamp) -> LogicSnapshot {
        LogicSnapshot { overrides: Overrides::at_start(&engine, time), engine, clock: Millis::ZERO, time }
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
    pub start: LogicSnapshot,
    /// There is always at least one.
    pub frames: Vec<Frame>,
}

impl Recording {
    /// The index of the last frame at or before `scan`, or else the first.
    pub fn position(&self, scan: u64) -> usize {
        self.frames.partition_point(|frame| frame.scan <= scan).saturating_sub(1)
    }

    /// The monotonic time between two scans. It is negative if `to` is the earlier one.
    pub fn seconds_between(&self, from: u64, to: u64) -> f64 {
        let clock = |scan| self.frames.get(self.position(scan)).map_or(0.0, |frame| frame.clock.0 as f64);
        (clock(to) - clock(from)) / 1000.0
    }

    /// The logic after the first `frames` frames.
    pub fn after(&self, frames: usize) -> LogicSnapshot {
        let mut snapshot = self.start.clone();
        self.frames.iter().take(frames).for_each(|frame| snapshot.apply(frame));
        snapshot
    }
}
