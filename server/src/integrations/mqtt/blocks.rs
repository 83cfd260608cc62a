//! Block states as messages: a sweep through the plant finds the blocks that differ from what the broker was given.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use firstout_logic::{Block, Engine, Plant};
use jiff::Timestamp;
use serde_json::json;

use super::connection::BATCH;
use crate::{
    control::block_json::{heading, values_and_status},
    storage::journal::format_time,
};

const SWEEP_EVERY: Duration = Duration::from_millis(500);
/// One batch of blocks may take this long, because the live feed waits meanwhile.
const BATCH_TIME: Duration = Duration::from_millis(2);
/// A large plant is swept less often, so that sweeping takes at most a tenth of one core.
const REST_FACTOR: u32 = 10;

pub(super) struct Sweep {
    pub plant: Arc<Plant>,
    /// For each block, the digest of the state that was last sent.
    sent: Vec<Option<u64>>,
    next: usize,
    spent: Duration,
    /// When the next batch of blocks should be checked.
    pub due: Instant,
    /// Whether it has been through every block.
    pub is_complete: bool,
}

impl Sweep {
    pub fn new(plant: Arc<Plant>) -> Sweep {
        let sent = vec![None; plant.blocks().len()];
        Sweep { plant, sent, next: 0, spent: Duration::ZERO, due: Instant::now(), is_complete: false }
    }

    /// Delays the sweep, while the live state does not yet show a scan of this plant.
    pub fn postpone(&mut self) {
        self.due = Instant::now() + SWEEP_EVERY;
    }

    /// Checks the next batch of blocks, and encodes those that have changed. `engine` must run this sweep's plant.
    pub fn next_batch<T>(&mut self, engine: &Engine, mut encode: impl FnMut(&Block) -> T) -> Vec<T> {
        let began = Instant::now();
        let mut changed = Vec::new();
        while let Some(block) = self.plant.blocks().get(self.next) {
            let digest = Some(engine.digest(block));
            if std::mem::replace(&mut self.sent[self.next], digest) != digest {
                changed.push(encode(block));
            }
            self.next += 1;
            if changed.len() == BATCH || began.elapsed() > BATCH_TIME {
                break;
            }
        }
        self.spent += began.elapsed();
        if self.next == self.sent.len() {
            self.due = Instant::now() + SWEEP_EVERY.max(std::mem::take(&mut self.spent) * REST_FACTOR);
            (self.next, self.is_complete) = (0, true);
        }
        changed
    }
}

/// The payload, and whether it had to be shortened to fit in `room` bytes.
pub(super) fn payload(engine: &Engine, block: &Block, room: usize) -> (Vec<u8>, bool) {
    let mut message = json!(heading(block));
    let (values, status) = values_and_status(engine, block.variables());
    (message["time"], message["scan"]) = (format_time(Timestamp::now()).into(), engine.scan().into());
    (message["values"], message["status"]) = (values.into(), status.into());
    let whole = message.to_string();
    if whole.len() <= room {
        return (whole.into_bytes(), false);
    }
    // A shortened message is better than none, because the broker would go on retaining an older state.
    (message["description"], message["area"]) = (json!(""), json!(""));
    (message["values"], message["status"], message["shortened"]) = (json!({}), json!({}), json!(true));
    (message.to_string().into_bytes(), true)
}
