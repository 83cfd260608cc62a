//! Reads and writes one block's parameters during a scan.

use super::{EdgeWatch, Refusal};
use crate::{
    Bits, Block, BlockId, Event, EventKind, FirstOut, Millis, Operation, Parameter, Slot, Status,
    memory::{Datum, Memory},
    param::{Key, Numbered, Param, Stored},
};

/// Reads a block's parameters. The rules for lost signals are all here.
pub(crate) trait ReadBlock {
    fn block(&self) -> &Block;
    fn memory(&self) -> &Memory;

    #[inline]
    fn get<T: Stored>(&self, param: Param<T>) -> T {
        T::load(self.memory().datum(self.block().slot(param.0)))
    }

    #[inline]
    fn status<T>(&self, param: Param<T>) -> Status {
        self.memory().status(self.block().slot(param.0))
    }

    fn is_wired<T>(&self, param: Param<T>) -> bool {
        self.block().wire(param.0).is_some()
    }

    /// Whether the plant file gives it a wire or a value.
    fn is_given<T>(&self, param: Param<T>) -> bool {
        self.block().given.contains_key(&param.0)
    }

    fn is_connected<T>(&self, param: Param<T>) -> bool {
        self.status(param) != Status::NotConnected
    }

    /// Whether the input has a source that is Bad. An input that is not connected just has its default.
    fn is_lost<T>(&self, param: Param<T>) -> bool {
        self.status(param).is_lost()
    }

    /// Reads a permit, a reset, a bypass or a disable, all of which count as False when lost.
    fn is_on(&self, param: Param<bool>) -> bool {
        self.get(param) && !self.is_lost(param)
    }

    /// Reads an enable, which counts as True when lost.
    fn is_enabled(&self, param: Param<bool>) -> bool {
        self.get(param) || self.is_lost(param)
    }

    /// Reads a mask, which counts as empty when lost.
    fn mask(&self, param: Param<Bits>) -> Bits {
        if self.is_lost(param) { Bits::NONE } else { self.get(param) }
    }

    /// The members of `axis` for which `test` holds.
    fn members_where(&self, axis: usize, test: impl Fn(u16) -> bool) -> Bits {
        self.block().members(axis).filter(|n| test(*n)).collect()
    }

    /// The members of `axis` whose `param` is not Good.
    fn bad_members<T: Copy>(&self, axis: usize, param: Numbered<T>) -> Bits {
        self.members_where(axis, |n| !self.status(param.n(n)).is_good())
    }

    fn path<T>(&self, param: Param<T>) -> String {
        self.block().at(param.0).to_string()
    }

    fn span<T>(&self, param: Param<T>) -> crate::Span {
        self.block().span_of(param.0)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub block: &'a Block,
    memory: &'a Memory,
    /// Whether a refusal needs a message. A wire can be refused in every scan with nobody to read why.
    explains: bool,
}

impl<'a> View<'a> {
    pub fn new(block: &'a Block, memory: &'a Memory) -> View<'a> {
        View { block, memory, explains: true }
    }

    /// Refuses a value that may have come by a wire.
    pub fn refuse(&self, name: &'static str, message: impl FnOnce() -> String) -> Result<(), Refusal> {
        Refusal::because(name, if self.explains { message() } else { String::new() })
    }
}

impl ReadBlock for View<'_> {
    fn block(&self) -> &Block {
        self.block
    }

    fn memory(&self) -> &Memory {
        self.memory
    }
}

/// What a scan produces besides new values in the slots. Its buffers are reused, so a quiet scan allocates nothing.
#[derive(Clone, Default)]
pub(crate) struct ScanBuffers {
    pub changed: Vec<Slot>,
    pub events: Vec<Event>,
    /// The time until the first running timer acts.
    pub next_deadline: Option<Millis>,
    /// The written resets that were taken. They last to the end of the scan, so that a wire can share them.
    pub resets_to_clear: Vec<Slot>,
    /// The outputs whose hold began, each with the place of its first-out in `events`.
    pub new_holds: Vec<(BlockId, Option<usize>)>,
}

pub(crate) struct Io<'a> {
    pub block: &'a Block,
    pub elapsed: Millis,
    pub is_first_scan: bool,
    memory: &'a mut Memory,
    buffers: &'a mut ScanBuffers,
}

impl ReadBlock for Io<'_> {
    fn block(&self) -> &Block {
        self.block
    }

    fn memory(&self) -> &Memory {
        self.memory
    }
}

impl<'a> Io<'a> {
    /// Gives access to a block between two scans, when no time passes.
    pub fn at_rest(block: &'a Block, memory: &'a mut Memory, buffers: &'a mut ScanBuffers) -> Io<'a> {
        Io { block, elapsed: Millis::ZERO, is_first_scan: false, memory, buffers }
    }

    #[inline]
    pub fn store(&mut self, slot: Slot, datum: Datum, status: Status) {
        if self.memory.store(slot, datum, status) {
            self.buffers.changed.push(slot);
        }
    }

    #[inline]
    pub fn set<T: Stored>(&mut self, param: Param<T>, value: T) {
        self.set_with(param, value, Status::Good);
    }

    #[inline]
    pub fn set_with<T: Stored>(&mut self, param: Param<T>, value: T, status: Status) {
        self.store(self.block.slot(param.0), value.save(), status);
    }

    /// Sets `param` and gives back what it held.
    pub fn replace<T: Stored>(&mut self, param: Param<T>, value: T) -> T {
        let before = self.get(param);
        self.set(param, value);
        before
    }

    /// Changes an input's value and leaves its status.
    pub fn overwrite<T: Stored>(&mut self, param: Param<T>, value: T) {
        self.set_with(param, value, self.status(param));
    }

    /// Adds one to a trip counter.
    pub fn count_trip(&mut self, counter: Param<u16>) {
        self.set(counter, self.get(counter).wrapping_add(1));
    }

    /// Takes a value from outside the block, by a write or a wire. If a permit or an override now counts differently,
    /// that is reported as an event, whether its value changed or its signal was lost.
    pub fn accept(&mut self, key: Key, datum: Datum, status: Status) {
        let (parameter, slot) = (self.block.at(key), self.block.slot(key));
        let held = self.memory.datum(slot);
        // Every wire is Bad until the first scan has followed it, and that is no loss.
        let held_status = if self.is_first_scan { Status::Good } else { self.memory.status(slot) };
        self.store(slot, datum, status);
        let kind = match parameter.row().operation {
            _ if (held, held_status) == (datum, status) => return,
            Some(Operation::Permit) => EventKind::State,
            Some(operation) if operation.can_override() => EventKind::Override,
            _ => return,
        };
        let (before, after) = (counted(parameter, held, held_status), counted(parameter, datum, status));
        if before != after {
            let why = if status.is_lost() { ", because its signal is lost" } else { "" };
            let message = format!("{}{why}", parameter.outcome(&parameter.decode(after)));
            self.report(kind, key, Some((before, after)), message);
        }
    }

    /// Copies in what each wire carries now. A value that the block would refuse from a write is ignored.
    pub fn follow_wires(&mut self) {
        for wire in &self.block.wires {
            let (row, slot) = (self.block.at(wire.to).row(), self.block.slot(wire.to));
            let (held, carried) = (self.memory.datum(slot), self.memory.datum(wire.from));
            let carried = if row.kind == wire.from_kind {
                carried
            } else {
                row.kind.datum_for(wire.from_kind.number_in(carried))
            };
            let refused = carried != held && row.operation.is_some() && self.check_write(wire.to, carried).is_err();
            self.accept(wire.to, if refused { held } else { carried }, self.memory.status(wire.from).downstream());
        }
    }

    fn check_write(&self, key: Key, value: Datum) -> Result<(), Refusal> {
        self.block.kind.rules.check_write(&View { block: self.block, memory: self.memory, explains: false }, key, value)
    }

    /// What the wire into `param` asks for, taken or not, as a number; `None` when it is not wired.
    pub fn wire_asks<T>(&self, param: Param<T>) -> Option<f64> {
        self.block.wire(param.0).map(|wire| wire.from_kind.number_in(self.memory.datum(wire.from)))
    }

    /// Whether a reset is asked for in this scan: a deliberate rising edge on its wire, or a write.
    pub fn take_reset(&mut self, reset: Param<bool>, was_on: Param<bool>, watch: Param<EdgeWatch>) -> bool {
        let on = self.is_on(reset);
        if self.is_wired(reset) {
            let rises = !self.replace(was_on, on) && on;
            return self.is_deliberate(watch, rises) && rises;
        }
        self.clear_after_scan(reset);
        on
    }

    /// Returns a written reset to 0 when the scan ends.
    pub fn clear_after_scan(&mut self, reset: Param<bool>) {
        if self.get(reset) && !self.is_wired(reset) {
            self.buffers.resets_to_clear.push(self.block.slot(reset.0));
        }
    }

    /// Leaves a written reset at 1 although it has been taken.
    pub fn keep_on(&mut self, reset: Param<bool>) {
        let slot = self.block.slot(reset.0);
        self.buffers.resets_to_clear.retain(|spent| *spent != slot);
        self.overwrite(reset, true);
    }

    /// Has the engine look for the cause of a hold when the scan ends, and complete the event just reported for it.
    pub fn explain_hold_later(&mut self, is_reported: bool) {
        let event = self.buffers.events.len().checked_sub(1).filter(|_| is_reported);
        self.buffers.new_holds.push((self.block.id, event));
    }

    /// Ends an override on the block's own account, and reports why.
    pub fn withdraw<T: Stored>(&mut self, param: Param<T>, to: T, why: &str) {
        let before = self.get(param);
        if before != to {
            self.overwrite(param, to);
            let parameter = self.block.at(param.0);
            let message = format!("{}, because {why}", parameter.outcome(&parameter.decode(to.save())));
            self.report_change(EventKind::Override, param, before, message);
        }
    }

    /// Tells the engine that the block will change in `time` even if no input does.
    pub fn expect_in(&mut self, time: Millis) {
        if !time.is_zero() {
            self.buffers.next_deadline = Some(self.buffers.next_deadline.map_or(time, |other| other.min(time)));
        }
    }

    /// Runs a timer down from `preset`, where it starts unless `running`. True once it is at zero.
    pub fn count_down(&mut self, timer: Param<Millis>, running: bool, preset: Millis) -> bool {
        // An online change may have shortened the preset.
        let left = if running { self.get(timer).minus(self.elapsed).min(preset) } else { preset };
        self.set(timer, left);
        self.expect_in(left);
        left.is_zero()
    }

    /// Runs a timer up from zero, where it starts unless `running`. True once it has reached `limit`.
    pub fn count_up(&mut self, timer: Param<Millis>, running: bool, limit: Millis) -> bool {
        let passed = if running { self.get(timer).plus(self.elapsed) } else { Millis::ZERO };
        self.set(timer, passed);
        self.expect_in(limit.minus(passed));
        passed >= limit
    }

    /// Whether a running count-down is within `notice` of its end.
    pub fn is_near_end(&mut self, timer: Param<Millis>, notice: Millis) -> bool {
        let left = self.get(timer);
        if !notice.is_zero() {
            self.expect_in(left.plus(Millis(1)).minus(notice));
        }
        left < notice
    }

    pub fn report(
        &mut self,
        kind: EventKind,
        key: Key,
        change: Option<(Datum, Datum)>,
        message: String,
    ) -> &mut Option<FirstOut> {
        let parameter = self.block.at(key);
        let (from, to) = change.map(|(from, to)| (parameter.decode(from), parameter.decode(to))).unzip();
        let event =
            Event { kind, block: self.block.id, path: parameter.to_string(), message, from, to, first_out: None };
        &mut self.buffers.events.push_mut(event).first_out
    }

    /// Reports that `param` went from `before` to what it holds now. A first-out can be put in what this returns.
    pub fn report_change<T: Stored>(
        &mut self,
        kind: EventKind,
        param: Param<T>,
        before: T,
        message: String,
    ) -> &mut Option<FirstOut> {
        self.report(kind, param.0, Some((before.save(), self.get(param).save())), message)
    }

    /// The first-out record for these members of `axis`.
    pub fn first_out(&self, axis: usize, causes: Bits, origin: crate::Origin) -> Option<FirstOut> {
        Some(FirstOut { causes: causes.iter().map(|n| (n, self.block.label(axis, n))).collect(), origin })
    }
}

/// What a permit or an override counts as, given that a lost signal never weakens protection.
fn counted(parameter: Parameter, datum: Datum, status: Status) -> Datum {
    match parameter.row().operation {
        _ if !status.is_lost() => datum,
        Some(Operation::Enable) => true.save(),
        Some(force @ Operation::Force) if !force.weakens(&parameter.decode(datum)) => datum,
        _ => Datum::Word(0),
    }
}
