//! Scans through a trace. The first scan is at the first row, and each row is seen by the first scan at or after it.

use std::sync::Arc;

use firstout_logic::{Engine, Event, Operation, Plant, Slot, Value};

use super::{time::Time, trace::Row};

/// Bounds the events held at once, where the logic never rests and the rows are far apart.
const SCANS_AT_ONCE: u64 = 100_000;

/// A scan's place on the trace's clock.
#[derive(Clone, Copy)]
pub struct Moment {
    first_row: Time,
    millis_since: i64,
}

impl Moment {
    /// As the time column has it; for timestamps, the seconds since the first row.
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
    /// The resets to give by itself.
    resets: Vec<Slot>,
}

impl Player {
    pub fn new(plant: Arc<Plant>, auto_reset: bool) -> Player {
        let parameters = plant.blocks().iter().flat_map(|block| block.parameters());
        let resets = parameters.filter(|parameter| auto_reset && parameter.row().operation == Some(Operation::Reset));
        Player { resets: resets.map(|reset| reset.slot()).collect(), engine: Engine::new(plant), first_row: None }
    }

    /// Runs the scans that come before `row`, then takes its values. False if it stopped short to hand over events,
    /// and needs the same row again.
    pub fn play(&mut self, row: &Row, events: &mut Vec<(Moment, Event)>) -> bool {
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
            let held = || block.parameter("IN", 0).map(|input| self.engine.value(input.slot()));
            let reading = reading.unwrap_or_else(|| if let Some(Value::Number(held)) = held() { held } else { 0.0 });
            self.engine.set_field(block, reading, *status);
        }
        true
    }

    /// Runs the scan that sees the last row.
    pub fn finish(&mut self, events: &mut Vec<(Moment, Event)>) {
        self.run_until(self.engine.scan() + 1, events);
    }

    fn run_until(&mut self, scans: u64, events: &mut Vec<(Moment, Event)>) {
        let Some(first_row) = self.first_row else { return };
        let period = self.engine.plant().scan.0;
        // Scan by scan while things happen, so that a reset follows at once; then the rest in one go.
        let mut eventful = !self.resets.is_empty();
        while self.engine.scan() < scans {
            let reset = self.give_resets();
            let (before, stretch) = (events.len(), if eventful || reset { 1 } else { scans - self.engine.scan() });
            self.engine.advance(stretch, |scan, event| {
                events.push((Moment { first_row, millis_since: ((scan - 1) * period).cast_signed() }, event));
            });
            eventful = !self.resets.is_empty() && (reset || events.len() > before);
        }
    }

    fn give_resets(&mut self) -> bool {
        let press = Value::Flag(true);
        let engine = &mut self.engine;
        self.resets
            .iter()
            .filter(|slot| engine.vet(**slot, &press).and_then(|()| engine.write(**slot, &press)).is_ok())
            .count()
            > 0
    }
}
