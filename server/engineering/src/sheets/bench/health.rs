//! Searches for field values at which a plant runs: nothing votes to trip, nothing is masked, and outputs are on.
//!
//! It starts from the values that the wiring suggests, which are nearly always right. If the logic is then unhealthy
//! somewhere, it tries other values on the inputs upstream of that place, and keeps each change that helps.

use std::collections::{BTreeSet, HashMap, HashSet};

use firstout_logic::{Block, Engine, Parameter, Slot, Value};

use super::{Bench, InputRole, is_on, says};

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

/// Returns a penalty if this parameter is unhealthy, with the parameters whose sources could cure it.
fn penalty<'p>(engine: &'p Engine, parameter: Parameter<'p>) -> Option<(u32, Vec<Parameter<'p>>)> {
    let block = parameter.block();
    let value = || engine.value(parameter.slot());
    let members = || if let Value::Bits(bits) = value() { u32::from(bits.count()) } else { 0 };
    let is_off = || u32::from(!is_on(engine, parameter.slot()));
    let (weight, because) = match (block.kind.name, parameter.row().name) {
        (_, "TRIP_VOTES" | "RAW_INPUTS") => (TRIP * members(), None),
        (_, "PRE_TRIP_VOTES") => (WARNING * members(), None),
        (_, "CAUSE_MASK" | "INPUT_MASK") => (BLOCKS_RUNNING * members(), Some("PROGRAM")),
        (_, "CAUSE") => (TRIP * is_off(), Some("CAUSE")),
        (_, name @ ("RESET_PERMIT" | "START_PERMIT")) => (BLOCKS_RUNNING * is_off(), Some(name)),
        (_, "IN_STATE") => {
            (TRIP * u32::from(matches!(value(), Value::Text(state) if state == "Tripped")), Some("IN_D"))
        }
        (_, "I_PRE_OUT_D") => (TRIP * (1 - is_off()), Some("I_EXP")),
        ("DCC", "P_OUT_D") => (BLOCKS_RUNNING * is_off(), None),
        ("LSDO", "CAS_IN_D") => {
            let source = engine.plant().parameter(parameter.wire()?).block();
            // A device has outputs that are off while it runs.
            let should_be_on = !says(engine, source, "LOGIC_TYPE", "Positive") && source.states.is_empty();
            (BLOCKS_RUNNING * is_off() * u32::from(should_be_on), Some("CAS_IN_D"))
        }
        _ => return None,
    };
    (weight > 0).then(|| match because {
        Some("PROGRAM") => {
            let programs = engine.plant().blocks().iter().filter_map(|block| block.parameter("PROGRAM", 0));
            (weight, programs.chain([parameter]).collect())
        }
        Some(name) => (weight, block.parameter(name, parameter.number()).into_iter().collect()),
        None => (weight, block.parameters().collect()),
    })
}

struct HealthSearch<'b> {
    bench: &'b Bench,
    safe_bands: &'b HashMap<usize, SafeBand>,
    /// The process inputs, by the slot that takes their value.
    by_slot: HashMap<Slot, usize>,
    starts: usize,
}

impl HealthSearch<'_> {
    /// Returns the total penalty of these values, and each single penalty with the inputs behind it.
    fn score(&mut self, values: &[f64]) -> (u32, Vec<(u32, BTreeSet<usize>)>) {
        self.starts += 1;
        let engine = self.bench.start(values);
        let all = self.bench.plant.blocks().iter().flat_map(Block::parameters);
        let penalties: Vec<_> = all.filter_map(|parameter| penalty(&engine, parameter)).collect();
        let outside_band =
            self.safe_bands.iter().filter(|(input, safe_band)| !safe_band.allows(values[**input])).count() as u32;
        let total = penalties.iter().map(|(weight, _)| weight).sum::<u32>() + OUTSIDE_BAND * outside_band;
        // While something is tripped, outputs that are off are left aside: the trip explains them, and has far fewer
        // inputs to try.
        let has_trips = penalties.iter().any(|(weight, _)| *weight >= TRIP);
        let is_explained =
            |because: &[Parameter]| has_trips && because.iter().all(|parameter| parameter.row().name == "CAS_IN_D");
        let open = penalties.into_iter().filter(|(_, because)| !is_explained(because));
        (total, open.map(|(weight, because)| (weight, self.upstream(because))).collect())
    }

    fn upstream(&self, mut open: Vec<Parameter>) -> BTreeSet<usize> {
        let mut inputs = BTreeSet::new();
        let mut seen = HashSet::new();
        let plant = &self.bench.plant;
        let mut slots: Vec<Slot> = open.drain(..).map(Parameter::slot).collect();
        while let Some(slot) = slots.pop() {
            inputs.extend(self.by_slot.get(&slot));
            for source in plant.parameter(slot).sources().map(|source| plant.parameter(source).block()) {
                if seen.insert(source.id) {
                    slots.extend(source.parameters().map(Parameter::slot));
                }
            }
        }
        inputs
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
    let mut search = HealthSearch {
        bench,
        safe_bands,
        by_slot: process.map(|(index, input)| (input.slot, index)).collect(),
        starts: 0,
    };
    let (mut worst, mut penalties) = search.score(&values);
    let mut hopeless = HashSet::new();
    loop {
        let open = penalties.iter().filter(|(_, suspects)| !hopeless.contains(suspects));
        let Some((_, suspects)) = open.min_by_key(|(_, suspects)| suspects.len()).cloned() else { return values };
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
