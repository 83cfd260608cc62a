//! The scan. An [`Engine`] is a plain value: the same writes and elapsed times always give the same result.
//!
//! A block whose last scan changed nothing would change nothing in the next, so it rests until one of its own
//! parameters, or one that it reads, changes. The result is that of running every block in every scan.

mod changes;
mod commands;
mod handover;
mod preview;
mod sample;
mod standing;

use std::{sync::Arc, vec::Drain};

use changes::Written;
pub use changes::{Change, Changes};
pub use commands::Override;
pub use handover::{CoilMove, Handover, ReloadPreview, Restart};
pub use preview::{Consequence, Preview};
pub use standing::{AlarmSource, BlockAlarm};

use crate::{
    Access, Block, BlockKind, Event, Kind, Millis, Plant, Refusal, Slot, Status, Value,
    blocks::{Io, ScanBuffers, View, lsai, lsdi, lsdo},
    memory::{Datum, Memory},
    param::Stored,
    words,
};

const SLOTS_PER_UNIT_OF_WORK: u64 = 32;

#[derive(Clone)]
pub struct Engine {
    plant: Arc<Plant>,
    memory: Memory,
    scan: u64,
    /// A bit for each block that must run, by its place in the order.
    awake: Vec<u64>,
    /// The places of the blocks whose first scan follows an online change, in order.
    starting: Vec<u32>,
    /// This engine has copied another's changes. Those do not say which blocks rest, so the next step must run them
    /// all.
    has_followed: bool,
    buffers: ScanBuffers,
    /// Something other than the ticking of a timer has happened since the last scan began.
    has_changed: bool,
    /// The blocks run since the start, a large one counting as several: a measure of work that needs no clock.
    work: u64,
    output_runs: u64,
    unpublished: Written,
    unrecorded: Written,
}

impl Engine {
    /// Gives the logic as it is after a restart, before its first scan.
    pub fn new(plant: Arc<Plant>) -> Engine {
        let mut engine = Engine {
            memory: plant.initial.clone(),
            scan: 0,
            awake: vec![0; plant.blocks().len().div_ceil(64)],
            starting: Vec::new(),
            has_followed: false,
            buffers: ScanBuffers::default(),
            has_changed: true,
            work: 0,
            output_runs: 0,
            unpublished: Written::none_of(plant.slot_count()),
            unrecorded: Written::none_of(plant.slot_count()),
            plant,
        };
        engine.wake_all();
        engine
    }

    pub fn plant(&self) -> &Arc<Plant> {
        &self.plant
    }

    /// How many scans have run.
    pub fn scan(&self) -> u64 {
        self.scan
    }

    pub fn value(&self, slot: Slot) -> Value {
        self.plant.parameter(slot).decode(self.memory.datum(slot))
    }

    /// The value of [`Block::parameter`], or `Unset` where the block has no such one.
    pub fn value_of(&self, block: &Block, name: &str, n: u16) -> Value {
        block.parameter(name, n).map_or(Value::Unset, |parameter| self.value(parameter.slot()))
    }

    pub fn status(&self, slot: Slot) -> Status {
        self.memory.status(slot)
    }

    /// What an LSDO wants on its coil. False for any other block.
    pub fn coil(&self, output: &Block) -> bool {
        output.coil_slot().is_some_and(|slot| self.is_on(slot))
    }

    /// Counts the runs of LSDOs. While it stays the same, no coil has changed.
    pub fn output_runs(&self) -> u64 {
        self.output_runs
    }

    /// The value of a discrete parameter, without the cost of finding its block.
    #[inline]
    pub fn is_on(&self, slot: Slot) -> bool {
        bool::load(self.memory.datum(slot))
    }

    /// Gives an I/O block what the field says: an input's reading, or for an LSDO only the status of its coil.
    pub fn set_field(&mut self, block: &Block, reading: f64, status: Status) {
        let (key, datum) = match block.kind.id {
            BlockKind::Lsdi => (lsdi::IN_D.0, (reading != 0.0).save()),
            BlockKind::Lsai if reading.is_finite() => (lsai::IN.0, reading.save()),
            BlockKind::Lsai => return self.set_field(block, 0.0, Status::SensorFailure),
            BlockKind::Lsdo => (lsdo::COIL.0, Datum::Word(0)),
            _ => return,
        };
        let slot = block.slot(key);
        if self.memory.store(slot, datum, status) {
            self.note_change(slot);
        }
    }

    /// Writes an unwired input, an operating parameter or the field side of an input block, and makes it Good.
    /// It takes effect in the next scan. Roles are the caller's business.
    pub fn write(&mut self, slot: Slot, value: &Value) -> Result<(), Refusal> {
        let datum = self.check_write(slot, value)?;
        let parameter = self.plant.parameter(slot);
        Io::at_rest(parameter.block(), &mut self.memory, &mut self.buffers).accept(parameter.key, datum, Status::Good);
        self.spread_changes();
        self.has_changed = true;
        Ok(())
    }

    /// Gives an unwired input, or the field side of an input block, another status. For an LSDO's `OUT_D` it is the
    /// module's account of the coil.
    pub fn set_status(&mut self, slot: Slot, status: Status) -> Result<(), Refusal> {
        let plant = self.plant.clone();
        let parameter = plant.parameter(slot);
        if parameter.block().coil_slot() == Some(slot) {
            self.set_field(parameter.block(), 0.0, status);
            return Ok(());
        }
        self.check_writable(slot)?;
        if !parameter.row().has_status() {
            return Refusal::because("read_only", format!("{parameter} has no status of its own"));
        }
        let datum = self.memory.datum(slot);
        Io::at_rest(parameter.block(), &mut self.memory, &mut self.buffers).accept(parameter.key, datum, status);
        self.spread_changes();
        Ok(())
    }

    fn check_writable(&self, slot: Slot) -> Result<(), Refusal> {
        let parameter = self.plant.parameter(slot);
        match (parameter.row().access, parameter.wire()) {
            (_, Some(source)) => {
                Refusal::because("wired", format!("{parameter} is wired from {}", self.plant.parameter(source)))
            }
            (Access::Input | Access::Operating | Access::Field, None) => Ok(()),
            (Access::Setting, _) => {
                Refusal::because("read_only", format!("{parameter} is a setting; change it in the plant file"))
            }
            (Access::Output | Access::Hidden, _) => {
                Refusal::because("read_only", format!("{parameter} is set by the block"))
            }
        }
    }

    fn check_write(&self, slot: Slot, value: &Value) -> Result<Datum, Refusal> {
        self.check_writable(slot)?;
        let parameter = self.plant.parameter(slot);
        let datum = parameter.encode(value).ok_or_else(|| Refusal {
            name: "bad_value",
            message: format!("{parameter} takes {}", parameter.row().kind.describe()),
        })?;
        parameter.block().kind.rules.check_write(&self.view(parameter.block()), parameter.key, datum)?;
        Ok(datum)
    }

    pub(crate) fn view<'a>(&'a self, block: &'a Block) -> View<'a> {
        View::new(block, &self.memory)
    }

    /// One scan, `elapsed` after the last. It gives the events of the scan and of the writes before it.
    pub fn step(&mut self, elapsed: Millis) -> Drain<'_, Event> {
        if std::mem::take(&mut self.has_followed) {
            self.wake_all();
        }
        self.scan += 1;
        self.has_changed = false;
        self.buffers.next_deadline = None;
        let mut from = 0;
        while let Some(rank) = self.take_awake(from) {
            let block = self.plant.block(self.plant.schedule.order[rank]);
            let mut io = Io::at_rest(block, &mut self.memory, &mut self.buffers);
            io.elapsed = elapsed;
            io.is_first_scan = self.scan == 1 || self.starting.binary_search(&(rank as u32)).is_ok();
            io.follow_wires();
            block.kind.rules.step(&mut io);
            self.work += 1 + block.slot_count() / SLOTS_PER_UNIT_OF_WORK;
            self.output_runs += u64::from(block.is(BlockKind::Lsdo));
            self.spread_changes();
            // When no time has passed, a running timer changes nothing, and its block would wrongly be left to rest.
            if elapsed.is_zero() {
                self.wake(rank as u32);
                self.has_changed = true;
            }
            from = rank + 1;
        }
        self.finish_scan();
        self.buffers.events.drain(..)
    }

    fn finish_scan(&mut self) {
        self.starting.clear();
        while let Some(reset) = self.buffers.resets_to_clear.pop() {
            if self.memory.store(reset, false.save(), self.memory.status(reset)) {
                self.note_change(reset);
            }
        }
        while let Some((output, event)) = self.buffers.new_holds.pop() {
            let plant = self.plant.clone();
            let lost = lsdo::lost_instruments(self, plant.block(output));
            let mut io = Io::at_rest(plant.block(output), &mut self.memory, &mut self.buffers);
            let first_out = lsdo::note_cause(&mut io, &plant, &lost);
            if let Some(event) = event.and_then(|index| self.buffers.events.get_mut(index)) {
                event.message += &words::list(first_out.causes.iter().map(|(_, cause)| cause), "and");
                event.first_out = Some(first_out);
            }
            self.spread_changes();
        }
    }

    /// `scans` scans of the plant's period. Stretches in which only timers run are crossed in one step each.
    /// `report` gets each event, with the number of its scan.
    pub fn advance(&mut self, scans: u64, mut report: impl FnMut(u64, Event)) {
        let end = self.scan.saturating_add(scans);
        while self.scan < end {
            let stride = self.quiet_scans().clamp(1, end - self.scan);
            let scan = self.scan + stride;
            self.stride(stride).for_each(|event| report(scan, event));
        }
    }

    fn stride(&mut self, scans: u64) -> Drain<'_, Event> {
        self.scan += scans - 1;
        self.step(Millis(self.plant.scan.0.saturating_mul(scans)))
    }

    /// How many of the coming scans can change nothing but timers, if no input changes. `u64::MAX` is all of them.
    fn quiet_scans(&self) -> u64 {
        match self.buffers.next_deadline {
            _ if self.has_changed => 0,
            Some(deadline) => (deadline.0 - 1) / self.plant.scan.0,
            None => u64::MAX,
        }
    }

    /// Makes every block run in the next scan, resting or not.
    pub fn wake_all(&mut self) {
        self.awake.fill(u64::MAX);
        let spare_bits = self.awake.len() * 64 - self.plant.blocks().len();
        if let Some(last) = self.awake.last_mut() {
            *last >>= spare_bits;
        }
        self.has_changed = true;
    }

    fn wake(&mut self, rank: u32) {
        self.awake[rank as usize / 64] |= 1 << (rank % 64);
    }

    /// Takes the first block at or after `from` that must run. A block that is woken at an earlier place waits for the
    /// next scan.
    fn take_awake(&mut self, from: usize) -> Option<usize> {
        let mut wanted = u64::MAX << (from % 64);
        for (index, word) in self.awake.iter_mut().enumerate().skip(from / 64) {
            if *word & wanted != 0 {
                let bit = (*word & wanted).trailing_zeros();
                *word &= !(1 << bit);
                return Some(index * 64 + bit as usize);
            }
            wanted = u64::MAX;
        }
        None
    }

    fn spread_changes(&mut self) {
        while let Some(slot) = self.buffers.changed.pop() {
            self.note_change(slot);
        }
    }

    fn note_change(&mut self, slot: Slot) {
        let schedule = &self.plant.schedule;
        let readers = schedule.readers(slot);
        for rank in readers.iter().copied().chain([schedule.rank(schedule.owner(slot))]) {
            self.awake[rank as usize / 64] |= 1 << (rank % 64);
        }
        self.has_changed =
            self.has_changed || !readers.is_empty() || self.plant.parameter(slot).row().kind != Kind::Time;
        self.unpublished.add(slot);
        self.unrecorded.add(slot);
    }

    /// Every slot written since the last call, once each, with what it holds now.
    pub fn take_changes(&mut self) -> impl Iterator<Item = Change> + '_ {
        self.unpublished.take(&self.memory)
    }

    /// As [`Engine::take_changes`], for the recorder, which reads at its own pace.
    pub fn take_changes_to_record(&mut self) -> impl Iterator<Item = Change> + '_ {
        self.unrecorded.take(&self.memory)
    }

    /// Follows another engine of the same plant to `scan`.
    pub fn follow(&mut self, scan: u64, changes: &[Change]) {
        if std::mem::replace(&mut self.scan, scan) < scan {
            self.starting.clear();
        }
        (self.has_followed, self.has_changed) = (true, true);
        for change in changes {
            self.memory.store(change.slot, change.datum, change.status);
        }
    }

    /// Whether both are at the same scan of the same configuration, with the same in every slot.
    pub fn has_state_of(&self, other: &Engine) -> bool {
        (&self.plant.fingerprint, self.scan, &self.memory) == (&other.plant.fingerprint, other.scan, &other.memory)
    }
}
