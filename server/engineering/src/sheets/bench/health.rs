//! Searches for field values at which a plant runs: nothing votes to trip, nothing is masked, and outputs are on.
//!
//! It starts from the values that the wiring suggests, which are nearly always right. If the logic is then unhealthy
//! somewhere, it tries other values on the inputs upstream of that place, and keeps each change that helps.

use std::collections::{BTreeSet, HashMap, HashSet};

use firstout_logic::{
    Block,
    BlockKind::*,
    Engine, Flow, Parameter, Slot, Value,
    blocks::{
        dcc, lscem, lsdo,
        lseffect::{self, InputState},
        lsmon, voter,
    },
};

use super::{Bench, InputRole, command, is_on, trips_at_one};

/// Bounds the search on a plant that no values can satisfy.
const MAX_STARTS: usize = 600;
const TRIP: u32 = 1000;
const BLOCKS_RUNNING: u32 = 100;
/// A value outside its safe band costs more than a warning, and less than anything that stops the plant.
const OUTSIDE_BAND: u32 = 10;
const WARNING: u32 = 1;

/// The range in which the sheet expects a measurement to be healthy.
#[derive(Clone, Copy, Default)]
pub struct SafeBand {
    pub floor: Option<f64>,
    pub ceiling: Option<f64>,
}

impl SafeBand {
    fn allows(&self, value: f64) -> bool {
        self.floor.is_none_or(|floor| value > floor) && self.ceiling.is_none_or(|ceiling| value < ceiling)
    }
}

/// Measures how unhealthy a parameter is. It is 0 for a healthy one.
fn penalty(engine: &Engine, parameter: Parameter) -> u32 {
    let block = parameter.block();
    let members = || if let Value::Bits(bits) = engine.value(parameter.slot()) { u32::from(bits.count()) } else { 0 };
    let is_off = || u32::from(!is_on(engine, parameter.slot()));
    match block.kind.id {
        Lsavtr | Lsdvtr if parameter.is(voter::TRIP_VOTES) => TRIP * members(),
        Lsavtr if parameter.is(voter::analog::PRE_TRIP_VOTES) => WARNING * members(),
        Lsmon if parameter.is(lsmon::RAW_INPUTS) => TRIP * members(),
        Lsmon if parameter.is(lsmon::INPUT_MASK) => BLOCKS_RUNNING * members(),
        Lscem if parameter.is(lscem::CAUSE_MASK) => BLOCKS_RUNNING * members(),
        Lscem if parameter.is_one_of(lscem::CAUSE) => TRIP * is_off(),
        Lscem if parameter.is_one_of(lscem::RESET_PERMIT) || parameter.is_one_of(lscem::START_PERMIT) => {
            BLOCKS_RUNNING * is_off()
        }
        Lseffect if parameter.is_one_of(lseffect::IN_STATE) => {
            TRIP * u32::from(engine.get(block, lseffect::IN_STATE.n(parameter.number())) == InputState::Tripped)
        }
        Dcc if parameter.is_one_of(dcc::I_PRE_OUT_D) => TRIP * (1 - is_off()),
        Dcc if parameter.is(dcc::P_OUT_D) => BLOCKS_RUNNING * is_off(),
        Lsdo if parameter.is(lsdo::CAS_IN_D) => {
            // A device has outputs that are off while it runs.
            let should_be_on = |source: Parameter| !trips_at_one(engine, source.block()) && !source.block().is(Edc);
            BLOCKS_RUNNING * is_off() * u32::from(command(engine, parameter).is_some_and(should_be_on))
        }
        _ => 0,
    }
}

struct HealthSearch<'b> {
    bench: &'b Bench,
    safe_bands: &'b HashMap<usize, SafeBand>,
    flow: Flow<'b>,
    /// The process inputs, by the slot where their signal enters the logic.
    by_slot: HashMap<Slot, usize>,
    starts: usize,
}

impl HealthSearch<'_> {
    /// Returns the total penalty of these values, and the inputs behind each unhealthy parameter.
    fn score(&mut self, values: &[f64]) -> (u32, Vec<BTreeSet<usize>>) {
        self.starts += 1;
        let engine = self.bench.start(values);
        let all = self.bench.plant.blocks().iter().flat_map(Block::parameters);
        let penalties: Vec<_> =
            all.map(|parameter| (penalty(&engine, parameter), parameter)).filter(|(weight, _)| *weight > 0).collect();
        let outside_band =
            self.safe_bands.iter().filter(|(input, safe_band)| !safe_band.allows(values[**input])).count() as u32;
        let total = penalties.iter().map(|(weight, _)| weight).sum::<u32>() + OUTSIDE_BAND * outside_band;
        // While something is tripped, outputs that are off are left aside: the trip explains them, and has far fewer
        // inputs to try.
        let has_trips = penalties.iter().any(|(weight, _)| *weight >= TRIP);
        let open = penalties.into_iter().filter(|(_, parameter)| !(has_trips && parameter.is(lsdo::CAS_IN_D)));
        (total, open.map(|(_, parameter)| self.inputs_behind(parameter)).collect())
    }

    fn inputs_behind(&self, parameter: Parameter) -> BTreeSet<usize> {
        let upstream = self.flow.upstream(&[parameter.slot()], |_, _| true);
        upstream.iter().filter_map(|slot| self.by_slot.get(slot).copied()).collect()
    }

    /// Lists the changes to try for one penalty: inputs with the same limits together, and each input alone.
    fn moves(&self, suspects: &BTreeSet<usize>) -> Vec<Vec<(usize, f64)>> {
        let inputs = &self.bench.inputs;
        let bands = |input: usize| {
            let safe_band = self.safe_bands.get(&input).copied().unwrap_or_default();
            inputs[input].bands(&safe_band.floor.into_iter().chain(safe_band.ceiling).collect::<Vec<_>>())
        };
        let mut moves: Vec<Vec<(usize, f64)>> = Vec::new();
        for input in suspects {
            let alike: Vec<usize> = suspects.iter().copied().filter(|other| bands(*other) == bands(*input)).collect();
            if alike.len() > 1 && alike[0] == *input {
                moves
                    .extend(bands(*input).into_iter().map(|value| alike.iter().map(|input| (*input, value)).collect()));
            }
            moves.extend(bands(*input).into_iter().map(|value| vec![(*input, value)]));
        }
        moves
    }
}

/// Returns the healthiest field value that was found for each of the bench's inputs.
pub fn healthy_state(bench: &Bench, safe_bands: &HashMap<usize, SafeBand>) -> Vec<f64> {
    let first_guess = |(index, input): (usize, &super::BenchInput)| match safe_bands.get(&index) {
        Some(safe_band) if !safe_band.allows(input.resting) => input.between(safe_band.floor, safe_band.ceiling),
        _ => input.resting,
    };
    let mut values: Vec<f64> = bench.inputs.iter().enumerate().map(first_guess).collect();
    let process = bench.inputs.iter().enumerate().filter(|(_, input)| input.purpose == InputRole::Process);
    let by_slot = process.flat_map(|(index, input)| {
        let block = bench.plant.block(input.block);
        let output = block.main_output().filter(|_| block.is_instrument()).map(Parameter::slot);
        output.into_iter().chain([input.slot]).map(move |slot| (slot, index))
    });
    let mut search =
        HealthSearch { bench, safe_bands, flow: Flow::of(&bench.plant), by_slot: by_slot.collect(), starts: 0 };
    let (mut worst, mut penalties) = search.score(&values);
    let mut hopeless = HashSet::new();
    loop {
        let open = penalties.iter().filter(|suspects| !hopeless.contains(*suspects));
        let Some(suspects) = open.min_by_key(|suspects| suspects.len()).cloned() else { return values };
        let before = worst;
        let start = values.clone();
        for change in search.moves(&suspects) {
            let mut tried = start.clone();
            change.into_iter().for_each(|(input, value)| tried[input] = value);
            if search.starts >= MAX_STARTS || worst == 0 {
                return values;
            } else if tried != start
                && let (total, remaining) = search.score(&tried)
                && total < worst
            {
                (worst, penalties, values) = (total, remaining, tried);
            }
        }
        if worst == before {
            hopeless.insert(suspects);
        }
    }
}
