//! The scan's end of the recorder. It never waits, and its three tapes have their room from the start.

use std::sync::{Arc, Mutex};

use firstout_logic::{Change, Engine, Millis};
use jiff::Timestamp;

use super::{Command, recording::Frame};
use crate::{storage::journal::Anchor, util::sync::lock};

/// On a full tape scans go unrecorded, and their changes gather in the engine, one for each parameter at most.
const MAX_SCANS: usize = 1024;
const MAX_CHANGES: usize = 65_536;
const MAX_TRIPS: usize = 4096;

struct Mark {
    scan: u64,
    clock: Millis,
    time: Timestamp,
    command: Option<Box<Command>>,
    changes: usize,
}

pub(super) struct Tape {
    marks: Vec<Mark>,
    changes: Vec<Change>,
    pub trips: Vec<(Anchor, Millis)>,
}

impl Default for Tape {
    fn default() -> Tape {
        Tape { marks: Vec::with_capacity(MAX_SCANS), changes: Vec::with_capacity(MAX_CHANGES), trips: Vec::new() }
    }
}

impl Tape {
    /// Leaves the tape without scans, and with the room that it had.
    pub fn take_frames(&mut self) -> Vec<Frame> {
        let mut changes = self.changes.drain(..);
        let frame = |Mark { scan, clock, time, command, changes: count }| Frame {
            scan,
            clock,
            time,
            command,
            changes: changes.by_ref().take(count).collect(),
        };
        self.marks.drain(..).map(frame).collect()
    }
}

/// Where a tape waits for the recorder's thread.
#[derive(Default)]
pub struct Hatch {
    pub(super) tape: Tape,
    /// The scan has ended, and this tape is its last.
    pub(super) is_last: bool,
}

#[derive(Default)]
pub struct Recorder {
    tape: Tape,
    pub(super) hatch: Arc<Mutex<Hatch>>,
}

impl Recorder {
    pub fn hatch(&self) -> Arc<Mutex<Hatch>> {
        self.hatch.clone()
    }

    pub fn note_trip(&mut self, trip: Anchor, clock: Millis) {
        if self.tape.trips.len() < MAX_TRIPS {
            self.tape.trips.push((trip, clock));
        }
    }

    pub fn note_scan(&mut self, engine: &mut Engine, clock: Millis, time: Timestamp, command: Option<Command>) {
        let Tape { marks, changes, .. } = &mut self.tape;
        if marks.len() < MAX_SCANS && changes.len() < MAX_CHANGES {
            let before = changes.len();
            changes.extend(engine.take_changes_to_record());
            let (scan, command) = (engine.scan(), command.map(Box::new));
            marks.push(Mark { scan, clock, time, command, changes: changes.len() - before });
        }
        if let Ok(mut hatch) = self.hatch.try_lock()
            && hatch.tape.marks.is_empty()
        {
            std::mem::swap(&mut hatch.tape, &mut self.tape);
        }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let mut hatch = lock(&self.hatch);
        hatch.tape.marks.append(&mut self.tape.marks);
        hatch.tape.changes.append(&mut self.tape.changes);
        hatch.tape.trips.append(&mut self.tape.trips);
        hatch.is_last = true;
    }
}
