//! Passes each scan's events to the journal, and its changes to the trip recorder.

use firstout_logic::{Engine, Event, Millis, Slot};
use jiff::Timestamp;

use super::PlantSwap;
use crate::{
    control::{
        recorder::{LogicSnapshot, RecordedCommand, Recorder},
        trips::Tracker,
    },
    storage::journal::{Entry, Journal, Receipt, entries},
};

pub struct ScanLogger {
    journal: Journal,
    tracker: Tracker,
    recorder: Recorder,
    /// The monotonic time since the server started.
    clock: Millis,
}

impl ScanLogger {
    pub fn new(journal: Journal, tracker: Tracker, recorder: Recorder) -> ScanLogger {
        ScanLogger { journal, tracker, recorder, clock: Millis::ZERO }
    }

    /// Call after each step, with the command that it took. Never waits, and gives the receipt for that command.
    pub fn note_scan(
        &mut self,
        engine: &mut Engine,
        (time, elapsed): (Timestamp, Millis),
        command: Option<(Slot, Entry)>,
        events: impl Iterator<Item = Event>,
    ) -> Option<Receipt> {
        self.clock.0 += elapsed.0;
        self.journal.set_scan(engine.scan());
        let (recorded, receipt) =
            command.map(|(slot, entry)| self.note_command(engine, slot, Entry { time, ..entry })).unzip();
        for entry in self.tracker.entries(engine, time, self.clock, events) {
            if let Some(trip) = &entry.anchor {
                self.recorder.note_trip(trip.clone(), self.clock);
            }
            self.journal.record(entry);
        }
        self.recorder.note_scan(engine, self.clock, time, recorded);
        receipt
    }

    /// Call this once `swap.engine` has taken over from `old`. It leaves the old plant's recorder in `swap`.
    pub fn hand_over(&mut self, old: &Engine, swap: &mut PlantSwap) -> (LogicSnapshot, Receipt) {
        let time = Timestamp::now();
        let engines = [old, &swap.engine];
        let receipt = self.journal.record_with_receipt(Entry { time, ..swap.entry.clone() });
        let ended = self.tracker.hand_over(&swap.handover, engines, swap.plant_file.clone(), time);
        for entry in ended.into_iter().chain(entries::of_restarts(&swap.handover, engines)) {
            self.journal.record(Entry { time, ..entry });
        }
        std::mem::swap(&mut self.recorder, &mut swap.recorder);
        let overrides = self.tracker.overrides().clone();
        (LogicSnapshot { engine: swap.engine.clone(), overrides, clock: self.clock, time }, receipt)
    }

    fn note_command(&mut self, engine: &Engine, slot: Slot, mut entry: Entry) -> (RecordedCommand, Receipt) {
        self.tracker.note_command(engine, slot, &mut entry);
        let Entry { to, user, reason, .. } = entry.clone();
        (RecordedCommand { slot, value: to.unwrap_or_default(), user, reason }, self.journal.record_with_receipt(entry))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        control::trips::{Overrides, tests::demo_plant},
        storage::store::tests::fresh,
    };

    #[tokio::test]
    async fn a_quiet_scan_allocates_nothing_and_does_not_wait_for_a_recorder_that_never_comes() {
        let (_folder, store) = fresh().await;
        let tracker = Tracker::new(Overrides::default(), String::new());
        let mut logger = ScanLogger::new(Journal::start(&store).await.unwrap(), tracker, Recorder::default());
        let mut engine = Engine::new(demo_plant());
        let mut events = Vec::new();
        let mut scans = |count| {
            for _ in 0..count {
                events.extend(engine.step(Millis(50)));
                logger.note_scan(&mut engine, (Timestamp::UNIX_EPOCH, Millis(50)), None, events.drain(..));
            }
        };
        scans(200);
        assert_eq!(allocation_counter::measure(|| scans(2000)).count_total, 0);
    }
}
