//! The feed: it applies the scan's changes to the live state, and passes them on to the sockets.

use std::{
    sync::{Arc, PoisonError},
    time::{Duration, Instant},
};

use firstout_logic::{BlockId, Change};
use tokio::{sync::watch, time::sleep_until};

use super::{
    FeedMessage, Live, Outbox, PlantChange, State,
    encode::{self, Delta},
};
use crate::{
    control::alarms::{self, AlarmTime},
    storage::journal::Health,
    util::sync::lock,
};

/// Heartbeats are promised once a second. Sending two leaves room for one to be late.
const HEARTBEAT: Duration = Duration::from_millis(500);
/// A heartbeat that is nearly due goes with a scan's changes, and so costs no write of its own.
const EARLY_HEARTBEAT: Duration = Duration::from_millis(400);

pub(super) async fn run(
    live: Live,
    mut newest_event: watch::Receiver<i64>,
    mut journal_health: watch::Receiver<Health>,
) {
    let mut last_beat = Instant::now();
    let mut taken = Outbox::default();
    let mut watch = AlarmWatch::from_start_after(0);
    loop {
        let (beat, mut revised) = tokio::select! {
            () = live.0.filled.notified() => (last_beat.elapsed() >= EARLY_HEARTBEAT, false),
            () = sleep_until((last_beat + HEARTBEAT).into()) => (true, false),
            Ok(()) = newest_event.changed() => (false, true),
            Ok(()) = journal_health.changed() => (false, true),
        };
        // Swapping gives the scan buffers that have already grown, so that it need not allocate.
        std::mem::swap(&mut taken, &mut *lock(&live.0.outbox));

        let mut state = live.0.state.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(PlantChange { handover, engine, disturbs }) = taken.plant_change.take() {
            watch = AlarmWatch::from_start_after(engine.scan());
            let plant = engine.plant().clone();
            state.hand_over(&handover, engine);
            state.alarms.forget_blocks_not_in(&plant, AlarmTime::now());
            if disturbs {
                state.alarms.tell_of_online_change(AlarmTime::now());
            }
            live.0.plant.send_replace(plant);
            _ = live.0.messages.send(FeedMessage::PlantChanged);
            revised = true;
        }
        let scan = taken.scan.max(state.engine.scan());
        let mut start = 0;
        for (number, end) in taken.scans.drain(..) {
            let (delta, changed_blocks) = apply(&mut state, number, &taken.changes[start..end]);
            if let Some(delta) = delta.finish() {
                _ = live.0.messages.send(FeedMessage::Delta(Arc::new(delta)));
            }
            revised |= !changed_blocks.is_empty();
            watch.look(&mut state, &changed_blocks);
            start = end;
        }
        taken.changes.clear();
        state.engine.follow(scan, &[]);
        watch.look(&mut state, &[]);
        let State { trends, engine, .. } = &mut *state;
        trends.advance(engine, Instant::now());

        revised |= state.alarms.has_news() || !taken.last_writes.is_empty();
        for (slot, last_write) in taken.last_writes.drain(..) {
            state.last_writes.insert(slot, last_write);
            state.lapses.remove(&slot);
        }
        if revised {
            live.announce_revision(&mut state);
        }
        if beat {
            last_beat = Instant::now();
            _ = live.0.messages.send(FeedMessage::Heartbeat(encode::heartbeat(&state)));
        }
        drop(state);
        live.0.reached.send_replace(scan);
    }
}

/// Looks for alarms in the blocks.
struct AlarmWatch {
    first_scan: u64,
    has_seen_all: bool,
}

impl AlarmWatch {
    /// Alarms begin with the second scan, because in the first a wire that runs back in a loop is still Bad.
    fn from_start_after(scan: u64) -> AlarmWatch {
        AlarmWatch { first_scan: scan + 2, has_seen_all: false }
    }

    /// Checks the blocks that have changed. The first time, it checks every block.
    fn look(&mut self, state: &mut State, changed_blocks: &[BlockId]) {
        let State { alarms: board, engine, .. } = state;
        if engine.scan() < self.first_scan {
            return;
        }
        let plant = engine.plant();
        let now = AlarmTime::now();
        if std::mem::replace(&mut self.has_seen_all, true) {
            changed_blocks.iter().for_each(|id| alarms::look_at(board, engine, plant.block(*id), now))
        } else {
            plant.blocks().iter().for_each(|block| alarms::look_at(board, engine, block, now))
        }
    }
}

/// Applies one scan's changes. Gives the delta for clients, and the blocks in which more than a measurement or a timer
/// changed, in the order in which they ran.
fn apply(state: &mut State, scan: u64, changes: &[Change]) -> (Delta, Vec<BlockId>) {
    let plant = state.engine.plant().clone();
    let mut delta = Delta::new(&plant, scan);
    let mut changed_blocks = Vec::new();
    // In a large plant each of these look-ups misses the cache. In a short loop of their own, the misses overlap.
    let looked_up = changes.iter().map(|change| {
        let parameter = plant.parameter(change.slot);
        (parameter, parameter.row(), parameter.block().tag.bytes().next(), state.engine.status(change.slot))
    });
    let looked_up: Vec<_> = std::hint::black_box(looked_up.collect());
    for (change, (parameter, row, ..)) in changes.iter().zip(looked_up) {
        let read = |state: &State| {
            row.has_value().then(|| (state.engine.value(change.slot), state.engine.status(change.slot)))
        };
        let before = read(state);
        state.engine.follow(scan, std::slice::from_ref(change));
        let Some((before, after)) = before.zip(read(state)).filter(|(before, after)| before != after) else { continue };
        let status_changed = before.1 != after.1;
        delta.add(
            parameter,
            (before.0 != after.0).then_some(&after.0),
            (status_changed && row.has_status()).then_some(after.1),
        );
        if status_changed || !row.is_continuous() {
            changed_blocks.push(parameter.block().id);
        }
        if row.is_continuous() {
            state.trends.note(&state.engine, change.slot);
        }
        if row.operation.is_some() {
            state.note_override(change.slot);
        }
    }
    changed_blocks.dedup();
    (delta, changed_blocks)
}
