//! Searches for field values at which a plant runs: nothing votes to trip, nothing is masked, and outputs are on.
//!
//! It starts from what the wiring suggests, which is nearly always right. Where the running logic disagrees, it tries
//! other values on the inputs upstream of the trouble, and keeps each change that helps.

use std::collections::{BTreeSet, HashMap, HashSet};

use firstout_logic::{Block, Engine, Parameter, Slot, Value};

use super::{Bench, Purpose, is_on, says};

/// Bounds the search on a plant that no values can satisfy.
const MAX_STARTS: usize = 600;
const TRIP: u32 = 1000;
const HINDRANCE: u32 = 100;
/// Leaving the band that was wished for is worse than a warning, and better than anything that stops the plant.
const UNWISHED: u32 = 10;
const WARNING: u32 = 1;

/// The band in which a measurement ought to be healthy.
#[derive(Clone, Copy, Default)]
pub struct Wish {
    pub floor: Option<f64>,
    pub ceiling: Option<f64>,
}

impl Wish {
    fn allows(&self, value: f64) -> bool {
        self.floor.is_none_or(|floor| value > floor) && self.ceiling.is_none_or(|ceiling| value < ceiling)
    }
}

/// How far one parameter is from healthy, and the parameters whose sources could change that.
fn complaint<'p>(engine: &'p Engine, parameter: Parameter<'p>) -> Option<(u32, Vec<Parameter<'p>>)> {
    let block = parameter.block();
    let value = || engine.value(parameter.slot());
    let members = || if let Value::Bits(bits) = value() { u32::from(bits.count()) } else { 0 };
    let is_off = || u32::from(!is_on(engine, parameter.slot()));
    let (weight, because) = match (block.kind.name, parameter.row().name) {
        (_, "TRIP_VOTES" | "RAW_INPUTS") => (TRIP * members(), None),
        (_, "PRE_TRIP_VOTES") => (WARNING * members(), None),
        (_, "CAUSE_MASK" | "INPUT_MASK") => (HINDRANCE * members(), Some("PROGRAM")),
        (_, "CAUSE") => (TRIP * is_off(), Some("CAUSE")),
        (_, name @ ("RESET_PERMIT" | "START_PERMIT")) => (HINDRANCE * is_off(), Some(name)),
        (_, "IN_STATE") => {
            (TRIP * u32::from(matches!(value(), Value::Text(state) if state == "Tripped")), Some("IN_D"))
        }
        (_, "I_PRE_OUT_D") => (TRIP * (1 - is_off()), Some("I_EXP")),
        ("DCC", "P_OUT_D") => (HINDRANCE * is_off(), None),
        ("LSDO", "CAS_IN_D") => {
            let source = engine.plant().parameter(parameter.wire()?).block();
            // A device has outputs that are off while it runs.
            let should_be_on = !says(engine, source, "LOGIC_TYPE", "Positive") && source.states.is_empty();
            (HINDRANCE * is_off() * u32::from(should_be_on), Some("CAS_IN_D"))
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

struct Search<'b> {
    bench: &'b Bench,
    wishes: &'b HashMap<usize, Wish>,
    /// The process inputs, by the slot that takes their value.
    by_slot: HashMap<Slot, usize>,
    starts: usize,
}

impl Search<'_> {
    /// How unhealthy these values are, and for each complaint the inputs behind it.
    fn judge(&mut self, values: &[f64]) -> (u32, Vec<(u32, BTreeSet<usize>)>) {
        self.starts += 1;
        let engine = self.bench.start(values);
        let all = self.bench.plant.blocks().iter().flat_map(Block::parameters);
        let complaints: Vec<_> = all.filter_map(|parameter| complaint(&engine, parameter)).collect();
        let unwished = self.wishes.iter().filter(|(input, wish)| !wish.allows(values[**input])).count() as u32;
        let total = complaints.iter().map(|(weight, _)| weight).sum::<u32>() + UNWISHED * unwished;
        // A trip explains the outputs that it holds off, and has far fewer inputs behind it.
        let has_trips = complaints.iter().any(|(weight, _)| *weight >= TRIP);
        let is_explained =
            |because: &[Parameter]| has_trips && because.iter().all(|parameter| parameter.row().name == "CAS_IN_D");
        let open = complaints.into_iter().filter(|(_, because)| !is_explained(because));
        (total, open.map(|(weight, because)| (weight, self.upstream(because))).collect())
    }

    fn upstream(&self, mut open: Vec<Parameter>) -> BTreeSet<usize> {
        let (mut inputs, mut seen) = (BTreeSet::new(), HashSet::new());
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

    /// The changes worth trying for one complaint: each input alone, and then all that are alike together.
    fn moves(&self, suspects: &BTreeSet<usize>) -> Vec<Vec<(usize, f64)>> {
        let inputs = &self.bench.inputs;
        let bands = |input: usize| {
            let wish = self.wishes.get(&input).copied().unwrap_or_default();
            inputs[input].bands(&wish.floor.into_iter().chain(wish.ceiling).collect::<Vec<_>>())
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

/// A field value for each of the bench's inputs: the healthiest that were found.
pub fn healthy_state(bench: &Bench, wishes: &HashMap<usize, Wish>) -> Vec<f64> {
    let first_guess = |(index, input): (usize, &super::Input)| match wishes.get(&index) {
        Some(wish) if !wish.allows(input.resting) => input.between(wish.floor, wish.ceiling),
        _ => input.resting,
    };
    let mut values: Vec<f64> = bench.inputs.iter().enumerate().map(first_guess).collect();
    let process = bench.inputs.iter().enumerate().filter(|(_, input)| input.purpose == Purpose::Process);
    let mut search =
        Search { bench, wishes, by_slot: process.map(|(index, input)| (input.slot, index)).collect(), starts: 0 };
    let (mut worst, mut complaints) = search.judge(&values);
    let mut hopeless = HashSet::new();
    loop {
        let open = complaints.iter().filter(|(_, suspects)| !hopeless.contains(suspects));
        let Some((_, suspects)) = open.min_by_key(|(_, suspects)| suspects.len()).cloned() else { return values };
        let (before, start) = (worst, values.clone());
        for change in search.moves(&suspects) {
            let mut tried = start.clone();
            change.into_iter().for_each(|(input, value)| tried[input] = value);
            if search.starts >= MAX_STARTS || worst == 0 {
                return values;
            } else if tried != start
                && let (total, remaining) = search.judge(&tried)
                && total < worst
            {
                (worst, complaints, values) = (total, remaining, tried);
            }
        }
        if worst == before {
            hopeless.insert(suspects);
        }
    }
}
