//! Block states as messages: a sweep through the plant finds the blocks that differ from what the broker was given.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use firstout_logic::{Block, Engine, Plant};
use jiff::Timestamp;
use serde_json::json;

use super::link::BATCH;
use crate::{
    control::block_json::{heading, values_and_status},
    storage::journal::format_time,
};

const SWEEP_EVERY: Duration = Duration::from_millis(500);
/// The live feed waits while a stretch is looked at.
const LONGEST_STRETCH: Duration = Duration::from_millis(2);
/// A large plant is swept less often, so that sweeping takes at most a tenth of one core.
const REST_FACTOR: u32 = 10;

pub(super) struct Sweep {
    pub plant: Arc<Plant>,
    /// For each block, the digest of the state that was last sent.
    sent: Vec<Option<u64>>,
    next: usize,
    spent: Duration,
    /// When the next stretch should be looked at.
    pub due: Instant,
    /// Whether it has been through every block.
    pub is_complete: bool,
}

impl Sweep {
    pub fn new(plant: Arc<Plant>) -> Sweep {
        let sent = vec![None; plant.blocks().len()];
        Sweep { plant, sent, next: 0, spent: Duration::ZERO, due: Instant::now(), is_complete: false }
    }

    /// For when the live state is not yet that of a scan of this plant.
    pub fn put_off(&mut self) {
        self.due = Instant::now() + SWEEP_EVERY;
    }

    /// What `encode` makes of each changed block in the next stretch. `engine` must run this sweep's plant.
    pub fn stretch<T>(&mut self, engine: &Engine, mut encode: impl FnMut(&Block) -> T) -> Vec<T> {
        let (began, mut changed) = (Instant::now(), Vec::new());
        while let Some(block) = self.plant.blocks().get(self.next) {
            let digest = Some(engine.digest(block));
            if std::mem::replace(&mut self.sent[self.next], digest) != digest {
                changed.push(encode(block));
            }
            self.next += 1;
            if changed.len() == BATCH || began.elapsed() > LONGEST_STRETCH {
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
    let (mut message, (values, status)) = (json!(heading(block)), values_and_status(engine, block.variables()));
    (message["time"], message["scan"]) = (format_time(Timestamp::now()).into(), engine.scan().into());
    (message["values"], message["status"]) = (values.into(), status.into());
    let whole = message.to_string();
    if whole.len() <= room {
        return (whole.into_bytes(), false);
    }
    // Sent all the same, or the broker would go on retaining an older state.
    (message["description"], message["area"]) = (json!(""), json!(""));
    (message["values"], message["status"], message["shortened"]) = (json!({}), json!({}), json!(true));
    (message.to_string().into_bytes(), true)
}
