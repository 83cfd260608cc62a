//! A plant on a test bench, in simulated time: inputs to set, readbacks that follow their outputs, and an operator
//! who gives every reset. `verify` runs its trials here, and the demo takes its healthy start from here.

mod health;
mod inputs;

use std::{collections::HashSet, sync::Arc};

use firstout_logic::{
    Access, Block, Engine, Kind, Millis, Operation, Param, Parameter, Plant, Slot, Value,
    blocks::{edc, lsai, lscem, lsdi, lsdo, lseffect, lsmon, voter},
};

pub use self::{
    health::{SafeBand, healthy_state},
    inputs::{BenchInput, InputRole, ReadbackRule, round_within},
};

/// Resets may wait on each other: a matrix, then a two-step effect, then an output, then a device.
const RESET_ROUNDS: usize = 8;
/// After a change the logic runs this many single scans, before time is crossed in larger steps.
const SINGLE_SCANS: u64 = 2;
/// A run ends after this many changes, because some logic never comes to rest.
const MAX_CHANGES: usize = 200;
/// This ends a walk round a loop of timers and inverters.
const MAX_FOLLOWERS: usize = 32;
/// A trial does not wait for these. It waits for every other time setting, so a new type of timer is waited for too.
const TIME_LIMITS: [&str; 8] = [
    edc::CONFIRM_TIME.name(),
    lsdo::CFM_TRIP_TIME.name(),
    lsdo::FSTATE_TIME.name(),
    lseffect::RST_LATCH_TIME.name(),
    lseffect::FORCE_TIMEOUT.name(),
    voter::BYPASS_TIMEOUT.name(),
    voter::REMINDER_TIME.name(),
    voter::STARTUP_TIME.name(),
];

pub struct Bench {
    pub plant: Arc<Plant>,
    pub inputs: Vec<BenchInput>,
    /// The number of scans after which every result of a change has appeared.
    pub horizon: u64,
    resets: Vec<Slot>,
    permits: Vec<Slot>,
    readbacks: Vec<(usize, ReadbackRule)>,
    /// The outputs, and whatever a readback follows.
    watched: HashSet<Slot>,
}

/// The value of a setting, if the block has it and it is set.
pub fn number(engine: &Engine, block: &Block, setting: Param<f64>) -> Option<f64> {
    engine.try_get(block, setting).filter(|value| !value.is_nan())
}

/// Whether `block` is a voter or an effect in positive logic.
pub fn trips_at_one(engine: &Engine, block: &Block) -> bool {
    engine.trip_level(block) == Some(true)
}

/// The description that an effect block gives to its input `n`, if any.
pub fn input_description(block: &Block, n: u16) -> &str {
    let rows = [lscem::DESC_CAUSE, lsmon::DESC_IN, lseffect::DESC_IN];
    rows.into_iter().find_map(|row| block.try_param(row.n(n))).map_or("", Parameter::text)
}

/// Returns the signal that commands an output block. An effect with no output block is its own command.
///
/// It looks past a timer, and past a pair of inverters around one, because those change only when the output moves.
pub fn command<'p>(engine: &'p Engine, output: Parameter<'p>) -> Option<Parameter<'p>> {
    let Some(input) = output.block().try_param(lsdo::CAS_IN_D) else { return Some(output) };
    let mut signal = engine.plant().parameter(input.wire()?);
    let mut command = signal;
    let mut is_inverted = false;
    let mut is_timed = false;
    for _ in 0..MAX_FOLLOWERS {
        let Some(follower) = engine.follower(signal.block()).filter(|follower| signal.is(follower.output)) else {
            break;
        };
        let Some(source) = signal.block().param(follower.input).wire() else { break };
        signal = engine.plant().parameter(source);
        is_inverted ^= follower.inverts;
        is_timed |= !follower.inverts;
        if is_timed && !is_inverted {
            command = signal;
        }
    }
    Some(command)
}

/// The filter time of an input block.
pub fn filter_time(engine: &Engine, block: &Block) -> Option<Millis> {
    engine.try_get(block, lsai::PV_FTIME).or_else(|| engine.try_get(block, lsdi::PV_FTIME))
}

pub fn is_on(engine: &Engine, slot: Slot) -> bool {
    engine.value(slot) == Value::Flag(true)
}

fn horizon(engine: &Engine, longest_expected: Millis) -> u64 {
    let plant = engine.plant();
    let wait = |parameter: Parameter| match (parameter.row(), engine.value(parameter.slot())) {
        // A filter takes many time constants to arrive.
        (row, Value::Time(time)) if row.name == lsai::PV_FTIME.name() => Some(time.0 * 15),
        (row, Value::Time(time)) if row.access == Access::Setting && !TIME_LIMITS.contains(&row.name) => Some(time.0),
        _ => None,
    };
    let times =
        plant.blocks().iter().flat_map(Block::parameters).filter(|parameter| parameter.row().kind == Kind::Time);
    let waits: Vec<u64> = times.filter_map(wait).collect();
    // The sum of all timers would be far too long, because few paths pass through more than eight.
    let in_series = waits.iter().sum::<u64>().min(waits.iter().max().unwrap_or(&0) * 8);
    (in_series + longest_expected.0 + 10_000).div_ceil(plant.scan.0)
}

impl Bench {
    pub fn new(plant: Arc<Plant>, longest_expected: Millis) -> Bench {
        let engine = Engine::new(plant.clone());
        let operated = |operation| {
            let all = plant.blocks().iter().flat_map(Block::parameters);
            let unwired =
                all.filter(|parameter| parameter.row().operation == Some(operation) && parameter.wire().is_none());
            unwired.map(Parameter::slot).collect()
        };
        let mut bench = Bench {
            inputs: inputs::of(&engine),
            horizon: horizon(&engine, longest_expected),
            resets: operated(Operation::Reset),
            permits: operated(Operation::Permit),
            readbacks: Vec::new(),
            watched: HashSet::new(),
            plant,
        };
        bench.connect([], &[]);
        bench
    }

    /// Watches `outputs`. The inputs in `driven` become process inputs, even if they were wired as readbacks or
    /// buttons.
    pub fn connect(&mut self, outputs: impl IntoIterator<Item = Slot>, driven: &[usize]) {
        driven.iter().for_each(|index| self.inputs[*index].purpose = InputRole::Process);
        let readback = |(index, input): (usize, &BenchInput)| match &input.purpose {
            InputRole::Readback(follows) => Some((index, follows.clone())),
            _ => None,
        };
        self.readbacks = self.inputs.iter().enumerate().filter_map(readback).collect();
        self.watched = self.readbacks.iter().map(|(_, follows)| follows.source).chain(outputs).collect();
    }

    /// Gives an input a field value: engineering units, or 0 or 1.
    pub fn set(&self, engine: &mut Engine, input: usize, value: f64) {
        let input = &self.inputs[input];
        // Only a value that is not finite can be refused, and the input then keeps its last.
        _ = engine.write(input.slot, &if input.is_analog { Value::Number(value) } else { Value::Flag(value != 0.0) });
    }

    /// Starts the plant with these field values, and gives every reset that it accepts.
    pub fn start(&self, values: &[f64]) -> Engine {
        let mut engine = Engine::new(self.plant.clone());
        values.iter().enumerate().for_each(|(input, value)| self.set(&mut engine, input, *value));
        self.settle(&mut engine);
        self.reset(&mut engine);
        engine
    }

    pub fn settle(&self, engine: &mut Engine) {
        self.run(engine, self.horizon, |_| {});
    }

    /// Runs `scans` scans. `changed` sees the engine after each scan in which something watched was written.
    pub fn run(&self, engine: &mut Engine, scans: u64, mut changed: impl FnMut(&Engine)) {
        let end = engine.scan() + scans;
        let stride_to = |engine: &mut Engine, scan: u64| {
            engine.advance(scan - engine.scan(), |_, _| {});
            engine.take_changes().filter(|change| self.watched.contains(&change.slot)).count() > 0
        };
        let mut singles = SINGLE_SCANS;
        let mut changes = 0;
        // Something watched is known to change by this scan. Halving the step finds the exact scan.
        let mut by = None;
        while engine.scan() < end && changes < MAX_CHANGES {
            let now = engine.scan();
            let target = if singles > 0 { now + 1 } else { by.map_or(end, |by: u64| now + (by - now).div_ceil(2)) };
            let before = (target > now + 1).then(|| engine.clone());
            match (stride_to(engine, target), before) {
                (true, Some(before)) => (*engine, by) = (before, Some(target)),
                (true, None) => {
                    changed(engine);
                    self.follow(engine);
                    (singles, by, changes) = (1, None, changes + 1);
                }
                (false, _) => (singles, by) = (singles.saturating_sub(1), by.filter(|by| *by > target)),
            }
        }
    }

    fn follow(&self, engine: &mut Engine) {
        for (input, follows) in &self.readbacks {
            let level = follows.level(engine);
            if is_on(engine, self.inputs[*input].slot) != level {
                self.set(engine, *input, u8::from(level).into());
            }
        }
    }

    /// Gives permits, presses resets and restarts devices, for as long as that achieves anything.
    pub fn reset(&self, engine: &mut Engine) {
        let buttons = || self.inputs.iter().enumerate().filter(|(_, input)| input.purpose == InputRole::Reset);
        let watched = |engine: &Engine| self.watched.iter().map(|slot| engine.value(*slot)).collect::<Vec<_>>();
        for round in 0..RESET_ROUNDS {
            let before = watched(engine);
            let on = Value::Flag(true);
            let wanted = self.resets.iter().chain(self.permits.iter().filter(|permit| !is_on(engine, **permit)));
            let mut writes: Vec<(Slot, Value)> = wanted.map(|slot| (*slot, on.clone())).collect();
            writes.extend(self.restarts(engine));
            writes.retain(|(slot, value)| {
                engine.check_command(*slot, value).is_ok() && engine.write(*slot, value).is_ok()
            });
            if writes.is_empty() && buttons().next().is_none() {
                return;
            }
            if buttons().next().is_some() {
                buttons().for_each(|(index, button)| self.set(engine, index, 1.0 - button.resting));
                // A press of 2 s is long enough for a debounce, and shorter than the time within which two resets must
                // both come.
                self.run(engine, 2000u64.div_ceil(self.plant.scan.0), |_| {});
                buttons().for_each(|(index, button)| self.set(engine, index, button.resting));
            }
            self.settle(engine);
            if round > 1 && writes.is_empty() && watched(engine) == before {
                return;
            }
        }
    }

    /// A command to its first active state for each device that is passive.
    fn restarts(&self, engine: &Engine) -> Vec<(Slot, Value)> {
        let restart = |device: &Block| {
            let passive = engine.value(device.try_param(edc::PASSIVE_STATE)?.slot());
            let setpoint = device.param(edc::SP_D).slot();
            let active =
                device.states.iter().map(|state| Value::Text(state.clone().into())).find(|state| *state != passive)?;
            (engine.value(setpoint) == passive).then_some((setpoint, active))
        };
        self.plant.blocks().iter().filter_map(restart).collect()
    }
}
