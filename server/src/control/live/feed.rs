//! Takes the scan's outbox to the state and on to the sockets.

use std::{
    sync::{Arc, PoisonError},
    time::{Duration, Instant},
};

use firstout_logic::{BlockId, Change};
use tokio::{sync::watch, time::sleep_until};

use super::{
    Frame, Live, Outbox, State, Succession,
    encode::{self, Delta},
};
use crate::{
    control::alarms::{self, Moment},
    storage::journal::Health,
    util::sync::lock,
};

/// Twice a second, so that one late heartbeat still keeps the promise of one a second.
const HEARTBEAT: Duration = Duration::from_millis(500);
/// A heartbeat that is nearly due goes with a scan's changes, and so costs no write of its own.
const EARLY_HEARTBEAT: Duration = Duration::from_millis(400);

pub(super) async fn run(
    live: Live,
    mut newest_event: watch::Receiver<i64>,
    mut journal_health: watch::Receiver<Health>,
) {
    let mut last_beat = Instant::now();
    let (mut taken, mut watch) = (Outbox::default(), BlockWatch::from_start_after(0));
    loop {
        let (beat, mut revised) = tokio::select! {
            () = live.0.filled.notified() => (last_beat.elapsed() >= EARLY_HEARTBEAT, false),
            () = sleep_until((last_beat + HEARTBEAT).into()) => (true, false),
            Ok(()) = newest_event.changed() => (false, true),
            Ok(()) = journal_health.changed() => (false, true),
        };
        // Swapping hands the scan back buffers that have already grown.
        std::mem::swap(&mut taken, &mut *lock(&live.0.outbox));

        let mut state = live.0.state.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(Succession { handover, engine, disturbs }) = taken.succession.take() {
            watch = BlockWatch::from_start_after(engine.scan());
            let plant = engine.plant().clone();
            state.hand_over(&handover, engine);
            state.alarms.forget_blocks_not_in(&plant, Moment::now());
            if disturbs {
                state.alarms.tell_of_online_change(Moment::now());
            }
            live.0.plant.send_replace(plant);
            _ = live.0.frames.send(Frame::PlantChanged);
            revised = true;
        }
        let (scan, mut start) = (taken.scan.max(state.engine.scan()), 0);
        for (number, end) in taken.scans.drain(..) {
            let (delta, stirred) = apply(&mut state, number, &taken.changes[start..end]);
            if let Some(delta) = delta.finish() {
                _ = live.0.frames.send(Frame::Delta(Arc::new(delta)));
            }
            revised |= !stirred.is_empty();
            watch.look(&mut state, &stirred);
            start = end;
        }
        taken.changes.clear();
        state.engine.follow(scan, &[]);
        watch.look(&mut state, &[]);
        let State { trends, engine, .. } = &mut *state;
        trends.advance(engine, Instant::now());

        revised |= state.alarms.has_news() || !taken.signatures.is_empty();
        for (slot, signature) in taken.signatures.drain(..) {
            state.signatures.insert(slot, signature);
            state.lapses.remove(&slot);
        }
        if revised {
            live.announce_revision(&mut state);
        }
        if beat {
            last_beat = Instant::now();
            _ = live.0.frames.send(Frame::Heartbeat(encode::heartbeat(&state)));
        }
        drop(state);
        live.0.reached.send_replace(scan);
    }
}

/// Looks for alarms in the blocks.
struct BlockWatch {
    first_scan: u64,
    has_seen_all: bool,
}

impl BlockWatch {
    /// It begins with the second scan: in the first, a wire that runs back in a loop is still Bad.
    fn from_start_after(scan: u64) -> BlockWatch {
        BlockWatch { first_scan: scan + 2, has_seen_all: false }
    }

    /// Looks at the blocks that were `stirred`, and the first time at all.
    fn look(&mut self, state: &mut State, stirred: &[BlockId]) {
        let State { alarms: board, engine, .. } = state;
        if engine.scan() < self.first_scan {
            return;
        }
        let (plant, now) = (engine.plant(), Moment::now());
        match std::mem::replace(&mut self.has_seen_all, true) {
            true => stirred.iter().for_each(|id| alarms::look_at(board, engine, plant.block(*id), now)),
            false => plant.blocks().iter().for_each(|block| alarms::look_at(board, engine, block, now)),
        }
    }
}

/// What clients are to be told, and the blocks in which more than a number changed, in the order in which they ran.
fn apply(state: &mut State, scan: u64, changes: &[Change]) -> (Delta, Vec<BlockId>) {
    let plant = state.engine.plant().clone();
    let mut delta = Delta::new(&plant, scan);
    let mut stirred = Vec::new();
    // In a large plant each of these misses the cache. In a short loop of their own, the misses overlap.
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
            stirred.push(parameter.block().id);
        }
        if row.is_continuous() {
            state.trends.note(&state.engine, change.slot);
        }
        if row.operation.is_some() {
            state.note_override(change.slot);
        }
    }
    stirred.dedup();
    (delta, stirred)
}
