//! Scans through a trace. The first scan is at the first row, and each row is seen by the first scan at or after it.

use std::sync::Arc;

use firstout_logic::{Engine, Event, Operation, Plant, Slot, Value, blocks::lsai};

use super::{time::Time, trace::TraceRow};

/// Limits the events that are held in memory when the logic keeps changing and the rows are far apart.
const SCANS_AT_ONCE: u64 = 100_000;

/// The time of a scan on the trace's clock.
#[derive(Clone, Copy)]
pub struct ScanTime {
    first_row: Time,
    millis_since: i64,
}

impl ScanTime {
    /// The time as the time column gives it. For timestamps, it is the seconds since the first row.
    pub fn seconds(self) -> f64 {
        let start = if let Time::Seconds(millis) = self.first_row { millis } else { 0 };
        (start + self.millis_since) as f64 / 1000.0
    }

    pub fn timestamp(self) -> Option<String> {
        self.first_row.written_after(self.millis_since)
    }
}

pub struct Player {
    engine: Engine,
    first_row: Option<Time>,
    /// The resets that the player presses whenever it can. It is empty without `auto_reset`.
    resets: Vec<Slot>,
}

impl Player {
    pub fn new(plant: Arc<Plant>, auto_reset: bool) -> Player {
        let parameters = plant.blocks().iter().flat_map(|block| block.parameters());
        let resets = parameters.filter(|parameter| auto_reset && parameter.row().operation == Some(Operation::Reset));
        Player { resets: resets.map(|reset| reset.slot()).collect(), engine: Engine::new(plant), first_row: None }
    }

    /// Runs the scans that come before `row`, then takes its values. It returns false if it stopped early to hand over
    /// events, and must then be given the same row again.
    pub fn play(&mut self, row: &TraceRow, events: &mut Vec<(ScanTime, Event)>) -> bool {
        let since = row.time.millis() - self.first_row.get_or_insert(row.time).millis();
        let plant = self.engine.plant().clone();
        let scans = since.unsigned_abs().div_ceil(plant.scan.0);
        while self.engine.scan() < scans {
            if !events.is_empty() {
                return false;
            }
            self.run_until(scans.min(self.engine.scan() + SCANS_AT_ONCE), events);
        }
        for (block, reading, status) in &row.values {
            let block = plant.block(*block);
            // A historian's Bad carries no value, so the input keeps its last, as a silent module's does.
            let reading = reading.or_else(|| self.engine.try_get(block, lsai::IN)).unwrap_or(0.0);
            self.engine.set_field(block, reading, *status);
        }
        true
    }

    /// Runs the scan that sees the last row.
    pub fn finish(&mut self, events: &mut Vec<(ScanTime, Event)>) {
        self.run_until(self.engine.scan() + 1, events);
    }

    fn run_until(&mut self, scans: u64, events: &mut Vec<(ScanTime, Event)>) {
        let Some(first_row) = self.first_row else { return };
        let period = self.engine.plant().scan.0;
        // While events come, the logic runs one scan at a time, so that a reset follows at once. Then the rest runs in
        // one step.
        let mut eventful = !self.resets.is_empty();
        while self.engine.scan() < scans {
            let reset = self.give_resets();
            let before = events.len();
            let stretch = if eventful || reset { 1 } else { scans - self.engine.scan() };
            self.engine.advance(stretch, |scan, event| {
                events.push((ScanTime { first_row, millis_since: ((scan - 1) * period).cast_signed() }, event));
            });
            eventful = !self.resets.is_empty() && (reset || events.len() > before);
        }
    }

    fn give_resets(&mut self) -> bool {
        let press = Value::Flag(true);
        let engine = &mut self.engine;
        self.resets
            .iter()
            .filter(|slot| engine.check_command(**slot, &press).and_then(|()| engine.write(**slot, &press)).is_ok())
            .count()
            > 0
    }
}
