//! The scan's end of the recorder. It never waits, and the three batches that circulate are allocated in advance.

use std::sync::{Arc, Mutex};

use firstout_logic::{Change, Engine, Millis};
use jiff::Timestamp;

use super::{RecordedCommand, recording::Frame};
use crate::{storage::journal::Anchor, util::sync::lock};

/// While a batch is full, scans go unrecorded. Their changes collect in the engine, at most one for each parameter.
const MAX_SCANS: usize = 1024;
const MAX_CHANGES: usize = 65_536;
const MAX_TRIPS: usize = 4096;

struct ScanHeader {
    scan: u64,
    clock: Millis,
    time: Timestamp,
    command: Option<Box<RecordedCommand>>,
    changes: usize,
}

pub(super) struct ChangeBatch {
    scans: Vec<ScanHeader>,
    changes: Vec<Change>,
    pub trips: Vec<(Anchor, Millis)>,
}

impl Default for ChangeBatch {
    fn default() -> ChangeBatch {
        ChangeBatch {
            scans: Vec::with_capacity(MAX_SCANS),
            changes: Vec::with_capacity(MAX_CHANGES),
            trips: Vec::new(),
        }
    }
}

impl ChangeBatch {
    /// Empties the batch of its scans, and keeps its capacity.
    pub fn take_frames(&mut self) -> Vec<Frame> {
        let mut changes = self.changes.drain(..);
        let frame = |ScanHeader { scan, clock, time, command, changes: count }| Frame {
            scan,
            clock,
            time,
            command,
            changes: changes.by_ref().take(count).collect(),
        };
        self.scans.drain(..).map(frame).collect()
    }
}

/// Where a batch waits for the recorder's thread.
#[derive(Default)]
pub struct BatchMailbox {
    pub(super) batch: ChangeBatch,
    /// The scan has ended, and this batch is its last.
    pub(super) is_last: bool,
}

#[derive(Default)]
pub struct Recorder {
    batch: ChangeBatch,
    pub(super) mailbox: Arc<Mutex<BatchMailbox>>,
}

impl Recorder {
    pub fn mailbox(&self) -> Arc<Mutex<BatchMailbox>> {
        self.mailbox.clone()
    }

    pub fn note_trip(&mut self, trip: Anchor, clock: Millis) {
        if self.batch.trips.len() < MAX_TRIPS {
            self.batch.trips.push((trip, clock));
        }
    }

    pub fn note_scan(&mut self, engine: &mut Engine, clock: Millis, time: Timestamp, command: Option<RecordedCommand>) {
        let ChangeBatch { scans, changes, .. } = &mut self.batch;
        if scans.len() < MAX_SCANS && changes.len() < MAX_CHANGES {
            let before = changes.len();
            changes.extend(engine.take_changes_to_record());
            let scan = engine.scan();
            let command = command.map(Box::new);
            scans.push(ScanHeader { scan, clock, time, command, changes: changes.len() - before });
        }
        if let Ok(mut mailbox) = self.mailbox.try_lock()
            && mailbox.batch.scans.is_empty()
        {
            std::mem::swap(&mut mailbox.batch, &mut self.batch);
        }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let mut mailbox = lock(&self.mailbox);
        mailbox.batch.scans.append(&mut self.batch.scans);
        mailbox.batch.changes.append(&mut self.batch.changes);
        mailbox.batch.trips.append(&mut self.batch.trips);
        mailbox.is_last = true;
    }
}
