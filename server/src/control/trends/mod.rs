//! The last ten minutes of every measurement, in memory.
//!
//! A sample is four bytes, taken once a second: 2.4 kB for a measurement. Past 16 MiB in all, samples are taken less
//! often. Of the values that a measurement had since its last sample, the one furthest from that sample is kept, so a
//! spike that tripped the plant is never stepped over.

#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use firstout_logic::{
    Block, Engine, Parameter, Slot, Value,
    blocks::{lsai, voter},
};

const SPAN_S: usize = 600;
const BUDGET_BYTES: usize = 16 << 20;

/// The default records nothing.
#[derive(Default)]
pub struct Trends {
    /// The measurements that are recorded, sorted by slot.
    slots: Vec<Slot>,
    /// The value that each slot's next sample will have, as far as is known. NaN means Bad throughout the period.
    coming: Vec<f32>,
    /// A ring of rows, each with a sample for every slot. It grows as time passes.
    rows: Vec<Box<[f32]>>,
    capacity: usize,
    /// How many rows have ever been added.
    added: usize,
    period: Duration,
    due: Option<Instant>,
}

/// What a block's trend shows, each with the input or output that it stands for.
pub fn measurements(block: &Block) -> Vec<(Parameter<'_>, Slot)> {
    let own = block.try_param(lsai::OUT).map(|output| (output, output.slot()));
    let inputs = block.members(voter::INPUTS).filter_map(|n| block.try_param(voter::analog::IN.n(n)));
    own.into_iter().chain(inputs.filter_map(|input| Some((input, input.wire()?)))).collect()
}

fn reading(engine: &Engine, slot: Slot) -> f32 {
    match engine.value(slot) {
        Value::Number(number) if engine.status(slot).is_good() => number as f32,
        _ => f32::NAN,
    }
}

/// The seconds between samples at which this many measurements fit the budget.
fn period_for(measurements: usize) -> usize {
    let affordable_rows = BUDGET_BYTES / (size_of::<f32>() * measurements.max(1));
    SPAN_S.div_ceil(affordable_rows.max(1))
}

impl Trends {
    pub fn new(engine: &Engine) -> Trends {
        let mut slots: Vec<Slot> =
            engine.plant().blocks().iter().flat_map(measurements).map(|(_, slot)| slot).collect();
        slots.sort_unstable();
        slots.dedup();
        let period = period_for(slots.len());
        Trends {
            coming: vec![f32::NAN; slots.len()],
            slots,
            capacity: SPAN_S / period,
            period: Duration::from_secs(period as u64),
            ..Trends::default()
        }
    }

    /// The trends after an online change. A measurement keeps its history if `successor` maps it into the new plant.
    pub fn hand_over(self, engine: &Engine, successor: impl Fn(Slot) -> Option<Slot>) -> Trends {
        let mut next = Trends::new(engine);
        if next.period != self.period || !next.is_recording() {
            return next;
        }
        let column = |slot: &Slot| next.slots.binary_search(&successor(*slot)?).ok();
        let columns: Vec<Option<usize>> = self.slots.iter().map(column).collect();
        for row in self.oldest_first() {
            let mut moved = vec![f32::NAN; next.slots.len()];
            columns
                .iter()
                .zip(row)
                .filter_map(|(to, sample)| to.zip(Some(*sample)))
                .for_each(|(to, sample)| moved[to] = sample);
            next.add(moved.into());
        }
        Trends { due: self.due, ..next }
    }

    fn oldest_first(&self) -> impl Iterator<Item = &[f32]> {
        (self.added - self.rows.len()..self.added).map(|row| &*self.rows[row % self.capacity])
    }

    pub fn is_recording(&self) -> bool {
        !self.slots.is_empty()
    }

    pub fn period(&self) -> Duration {
        self.period
    }

    /// When the newest sample was taken.
    pub fn newest(&self) -> Option<Instant> {
        self.due?.checked_sub(self.period)
    }

    /// Call when a number has changed.
    pub fn note(&mut self, engine: &Engine, slot: Slot) {
        let Ok(index) = self.slots.binary_search(&slot) else { return };
        let last = self.added.checked_sub(1).map_or(f32::NAN, |row| self.rows[row % self.capacity][index]);
        let (value, held) = (reading(engine, slot), self.coming[index]);
        if held.is_nan() || (value - last).abs() > (held - last).abs() {
            self.coming[index] = value;
        }
    }

    /// Takes a sample if one is due. Time that the server slept through becomes a gap.
    pub fn advance(&mut self, engine: &Engine, now: Instant) {
        let due = *self.due.get_or_insert(now);
        if now < due || !self.is_recording() {
            return;
        }
        let missed = ((now - due).as_millis() / self.period.as_millis()) as u32;
        self.due = Some(due + self.period * (missed + 1));
        for _ in 0..self.capacity.min(missed as usize) {
            self.add(vec![f32::NAN; self.slots.len()].into());
        }
        let sample = |(slot, coming): (&Slot, &mut f32)| {
            let present = reading(engine, *slot);
            let held = std::mem::replace(coming, f32::NAN);
            if held.is_nan() || present.is_nan() { present } else { held }
        };
        let row = self.slots.iter().zip(&mut self.coming).map(sample).collect();
        self.add(row);
    }

    fn add(&mut self, row: Box<[f32]>) {
        match self.rows.get_mut(self.added % self.capacity) {
            Some(oldest) => *oldest = row,
            None => self.rows.push(row),
        }
        self.added += 1;
    }

    /// The samples of one measurement, oldest first. `None` is a gap.
    pub fn samples(&self, slot: Slot) -> Vec<Option<f32>> {
        let Ok(index) = self.slots.binary_search(&slot) else { return Vec::new() };
        self.oldest_first().map(|row| Some(row[index]).filter(|sample| sample.is_finite())).collect()
    }
}
