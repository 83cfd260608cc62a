//! Decides, in the scan that reports them, which events belong to which trip.
//!
//! A first-out joins a trip when its effect, or an effect that feeds it, is still held by that trip; when it rests on
//! the same instrument or silent module, and nothing of that trip has returned to normal yet; or when both began in the
//! same scan for the same kind of reason. Otherwise it begins a trip. An output belongs to the trip that moved it until
//! it moves back.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
};

use firstout_logic::{
    BlockId, BlockKind, Category, Engine, Event, Millis, Operation, Parameter, Slot, Status,
    blocks::{lscem, lsdo},
};
use jiff::Timestamp;

use super::{
    Overrides, TracedSignal,
    history::{Circumstances, InPlace},
    trace,
};
use crate::storage::journal::{Anchor, Entry, Kind, Origin, entries::entry_of_event};

/// For this long, another first-out on the same instrument joins the trip.
const SAME_UPSET: Millis = Millis(300_000);
const MAX_OVERRIDES_LISTED: usize = 50;

/// An LSCEM's effect by its number, or a whole LSEFFECT, LSMON, DCC or held LSDO with 0.
pub(super) type Effect = (BlockId, u16);

pub(super) struct OpenTrip {
    pub(super) anchor: Anchor,
    origin: Origin,
    began: Millis,
    /// How many of its effects are not yet normal.
    standing: AtomicUsize,
    is_receding: AtomicBool,
}

impl OpenTrip {
    /// Notes in `entry` that an effect of this trip has left the plant file.
    pub(super) fn lose_effect(&self, name: String, entry: &mut Entry) {
        self.is_receding.store(true, Relaxed);
        entry.note("normal", name);
        if self.standing.fetch_sub(1, Relaxed) == 1 {
            entry.note("ends_trip", true);
        }
    }
}

/// Its maps have at most one entry for each effect or block.
pub struct Tracker {
    /// The hash of the plant file's text.
    pub(super) plant: String,
    pub(super) overrides: Overrides,
    pub(super) held: HashMap<Effect, Arc<OpenTrip>>,
    pub(super) instruments: HashMap<BlockId, Arc<OpenTrip>>,
    /// The trips that silent modules began, by each module's place among the plant's devices.
    pub(super) modules: HashMap<usize, Arc<OpenTrip>>,
    /// The outputs that a trip has moved, each with whether it was On before.
    pub(super) moved: HashMap<BlockId, (Arc<OpenTrip>, bool)>,
}

fn effect_of(parameter: Parameter) -> Effect {
    let is_column = parameter.block().is(BlockKind::Lscem) && parameter.row().axis == Some(lscem::EFFECTS);
    (parameter.block().id, if is_column { parameter.number() } else { 0 })
}

pub(super) fn effect_name(engine: &Engine, (id, n): Effect) -> String {
    let tag = &engine.plant().block(id).tag;
    if n > 0 { format!("{tag}.{}{n}", lscem::EFFECT.name()) } else { tag.clone() }
}

pub(super) fn is_normal(engine: &Engine, (id, n): Effect) -> bool {
    engine.plant().block(id).effect(n).is_none_or(|output| engine.trip(output).is_none())
}

impl Tracker {
    pub fn new(overrides: Overrides, plant: String) -> Tracker {
        let (held, instruments, modules, moved) = Default::default();
        Tracker { plant, overrides, held, instruments, modules, moved }
    }

    pub fn overrides(&self) -> &Overrides {
        &self.overrides
    }

    /// Call after the scan that took the command, and before [`Tracker::entries`].
    pub fn note_command(&mut self, engine: &Engine, slot: Slot, entry: &mut Entry) {
        self.overrides.sign(engine, slot, entry.time, &entry.user, &entry.reason);
        let parameter = engine.plant().parameter(slot);
        let (effect, output) = (effect_of(parameter), self.moved.get(&parameter.block().id));
        let Some(trip) = self.held.get(&effect).or(output.map(|(trip, _)| trip)) else { return };
        entry.follows = Some(trip.anchor.clone());
        if parameter.row().operation == Some(Operation::Reset) {
            entry.note("resets", effect_name(engine, effect));
        }
    }

    /// The records of one scan's events, in order. Those that begin a trip have an anchor. `clock` is monotonic.
    pub fn entries(
        &mut self,
        engine: &Engine,
        time: Timestamp,
        clock: Millis,
        events: impl Iterator<Item = Event>,
    ) -> Vec<Entry> {
        let plant = engine.plant();
        let stamped = |event| Entry { time, scan: Some(engine.scan()), ..entry_of_event(plant, event) };
        let mut entries: Vec<Entry> = events.map(stamped).collect();
        let subjects: Vec<_> = entries.iter().map(|entry| plant.find_stored(&entry.path)).collect();
        for (entry, subject) in entries.iter_mut().zip(&subjects) {
            if let Some(subject) = subject.filter(|_| entry.kind == Kind::Override) {
                self.overrides.update(engine, subject.slot(), time);
                entry.note("in_place", self.overrides.0.contains_key(&subject.slot()));
            }
        }
        let mut begun = Vec::new();
        for (entry, subject) in entries.iter_mut().zip(&subjects) {
            match subject {
                Some(subject) if entry.first_out.is_some() => {
                    self.first_out(engine, clock, *subject, entry, &mut begun)
                }
                Some(subject) => entry.follows = self.trip_of(engine, *subject),
                None => {}
            }
        }
        for (entry, subject) in entries.iter_mut().zip(&subjects).rev() {
            if let Some(subject) = subject.filter(|_| entry.kind == Kind::State) {
                self.release(engine, effect_of(subject), entry);
            }
        }
        entries
    }

    fn first_out(
        &mut self,
        engine: &Engine,
        clock: Millis,
        subject: Parameter,
        entry: &mut Entry,
        begun: &mut Vec<Arc<OpenTrip>>,
    ) {
        let Some(first_out) = &mut entry.first_out else { return };
        let (block, effect) = (subject.block(), effect_of(subject));
        let causes = first_out.causes.iter().map(|cause| cause.number as u16);
        let is_output = block.coil_slot().is_some();
        let inputs =
            if is_output { engine.reasons(subject) } else { causes.filter_map(|n| block.cause_input(n)).collect() };
        let signals = trace::upstream(engine, inputs);
        let instruments = || signals.iter().map(|(signal, _)| *signal).filter(|signal| signal.block().is_instrument());

        // A vote or a gate can make a Good signal from lost ones, so the origin is taken from upstream.
        let feeder = signals.iter().map(|(signal, _)| *signal).chain([subject]).find_map(|signal| self.holder(signal));
        let is_lost = instruments().map(|signal| !engine.status(signal.slot()).is_good()).reduce(|a, b| a && b);
        let feeder = feeder.filter(|trip| trip.origin != Origin::StartUp || first_out.origin == Origin::StartUp);
        let origin = match (first_out.origin, feeder) {
            (Origin::Process, Some(trip)) => trip.origin,
            (Origin::Process, None) if is_lost == Some(true) => Origin::BadStatus,
            (origin, _) => origin,
        };
        first_out.origin = origin;
        let is_same_upset = |trip: &&Arc<OpenTrip>| {
            trip.origin == origin && !trip.is_receding.load(Relaxed) && clock.0 - trip.began.0 <= SAME_UPSET.0
        };
        // A module's inputs and coils go Bad in different scans.
        let signals_and_coil = instruments().map(Parameter::slot).chain(block.coil_slot());
        let silent = signals_and_coil.filter(|signal| engine.status(*signal) == Status::NoComm);
        let modules: Vec<usize> = silent
            .filter_map(|signal| Some(engine.plant().parameter(signal).block().channel.as_ref()?.device))
            .collect();
        let joined = feeder
            .or_else(|| instruments().filter_map(|signal| self.instruments.get(&signal.block().id)).find(is_same_upset))
            .or_else(|| modules.iter().filter_map(|module| self.modules.get(module)).find(is_same_upset))
            .or_else(|| begun.iter().find(|trip| trip.origin == origin))
            .cloned();

        entry.note("effect", effect_name(engine, effect));
        entry.note("label", if effect.1 > 0 { subject.subject() } else { block.title().to_owned() });
        entry.follows = joined.as_ref().map(|trip| trip.anchor.clone());
        let trip = joined.unwrap_or_else(|| {
            let (anchor, standing, is_receding) = Default::default();
            let trip = Arc::new(OpenTrip { anchor, origin, began: clock, standing, is_receding });
            entry.anchor = Some(trip.anchor.clone());
            entry.note("trip", self.circumstances(engine, &signals));
            begun.push(trip.clone());
            trip
        });
        self.instruments.extend(instruments().map(|signal| (signal.block().id, trip.clone())));
        self.modules.extend(modules.into_iter().map(|module| (module, trip.clone())));
        trip.standing.fetch_add(1, Relaxed);
        if let Some(displaced) = self.held.insert(effect, trip) {
            displaced.standing.fetch_sub(1, Relaxed);
        }
    }

    /// A monitor's inputs are unrelated, so a trip that holds one of them does not take in the next.
    fn holder(&self, signal: Parameter) -> Option<&Arc<OpenTrip>> {
        self.held.get(&effect_of(signal)).filter(|_| !signal.block().is(BlockKind::Lsmon))
    }

    fn circumstances(&self, engine: &Engine, signals: &[(Parameter, usize)]) -> Circumstances {
        let in_place = |(slot, note): (&Slot, &super::OverrideNote)| {
            let parameter = engine.plant().parameter(*slot);
            InPlace { path: parameter.to_string(), what: parameter.outcome(&engine.value(*slot)), note: note.clone() }
        };
        Circumstances {
            plant: self.plant.clone(),
            fingerprint: engine.plant().fingerprint.clone(),
            trace: signals.iter().map(|(signal, depth)| TracedSignal::of(engine, *signal, *depth)).collect(),
            overrides: self.overrides.0.iter().take(MAX_OVERRIDES_LISTED).map(in_place).collect(),
            override_count: self.overrides.0.len(),
        }
    }

    fn trip_of(&mut self, engine: &Engine, subject: Parameter) -> Option<Anchor> {
        let block = subject.block();
        if block.kind.category != Category::Output {
            return self.held.get(&effect_of(subject)).map(|trip| trip.anchor.clone());
        }
        let (is_move, is_on) = (subject.is(lsdo::OUT_D_STATE), engine.coil(block));
        if let Some((trip, was_on)) = self.moved.get(&block.id) {
            let anchor = trip.anchor.clone();
            if is_move && is_on == *was_on {
                self.moved.remove(&block.id);
            }
            return Some(anchor);
        }
        let signals = trace::upstream(engine, engine.reasons(subject));
        let effects = [subject].into_iter().chain(signals.iter().map(|(signal, _)| *signal)).map(effect_of);
        let trip = effects
            .filter(|effect| self.held.contains_key(effect) && !is_normal(engine, *effect))
            .find_map(|effect| self.held.get(&effect))?;
        if is_move {
            self.moved.insert(block.id, (trip.clone(), !is_on));
        }
        Some(trip.anchor.clone())
    }

    fn release(&mut self, engine: &Engine, effect: Effect, entry: &mut Entry) {
        if self.held.contains_key(&effect)
            && is_normal(engine, effect)
            && let Some(trip) = self.held.remove(&effect)
        {
            trip.lose_effect(effect_name(engine, effect), entry);
        }
    }
}
