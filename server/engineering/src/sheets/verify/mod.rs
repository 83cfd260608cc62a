//! The logic's acceptance test, generated from the sheet.
//!
//! It knows the plant only by its inputs and outputs. Every trial starts from a copy of the plant at Normal, moves some
//! inputs, and compares what trips, and when, with what the whole sheet asks for at those values.

mod findings;
mod matching;
mod report;
mod series;
mod trial;

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use firstout_logic::{
    Engine, Millis, Plant, Slot, Value,
    blocks::{edc, lscem},
    words::list,
};

use self::matching::Matcher;
pub use self::{
    findings::{Finding, FindingKind, Verification},
    report::report,
};
use super::{
    bench::{self, Bench, SafeBand, command, is_on},
    export,
    matrix::{Direction, Matrix},
};

/// A trip may be two scans late, or this much if that is longer.
const LEAST_ALLOWANCE: Millis = Millis(100);

struct WatchedOutput {
    name: String,
    slot: Slot,
    tripped_level: bool,
    /// The flag that says that its device is interlocked. Without that flag, a stop is not a trip, because an operator
    /// could undo it at once.
    interlocked: Option<Slot>,
    /// The sheet's columns for it. There are none where the sheet leaves it out.
    effects: Vec<usize>,
}

struct Verifier<'m> {
    matrix: &'m Matrix,
    bench: Bench,
    /// Each cause's inputs, or `None` where it cannot be exercised.
    sensors: Vec<Option<Vec<usize>>>,
    /// The outputs that are Normal at the start.
    outputs: Vec<WatchedOutput>,
    healthy: Vec<f64>,
    normal: Engine,
    outcome: Verification,
    reported: BTreeSet<(FindingKind, Option<usize>, String)>,
}

pub fn verify(plant: &Arc<Plant>, matrix: &Matrix) -> Verification {
    let longest = |delays: &mut dyn Iterator<Item = Millis>| delays.max().unwrap_or_default().0;
    let longest_expected = longest(&mut matrix.causes.iter().map(|cause| cause.delay))
        + longest(&mut matrix.causes.iter().flat_map(|cause| cause.link_delays()))
        + longest(&mut matrix.effects.iter().map(|effect| effect.delay));
    let bench = Bench::new(plant.clone(), Millis(longest_expected));
    let outcome = Verification {
        allowance: LEAST_ALLOWANCE.max(Millis(2 * plant.scan.0)),
        watch: Millis(bench.horizon * plant.scan.0),
        ..Verification::default()
    };
    let sensors = Vec::new();
    let outputs = Vec::new();
    let healthy = Vec::new();
    let reported = BTreeSet::new();
    let mut verifier =
        Verifier { matrix, bench, sensors, outputs, healthy, normal: Engine::new(plant.clone()), outcome, reported };
    verifier.connect();
    verifier.bring_to_normal();
    (0..matrix.causes.len()).for_each(|cause| verifier.exercise(cause));
    verifier.sweep();
    verifier.outcome.findings.sort_by_key(|finding| (finding.at.is_none(), finding.at));
    verifier.outcome
}

impl Verifier<'_> {
    fn report(&mut self, fault: FindingKind, cause: Option<usize>, effect: Option<usize>, message: String) {
        let at = match (cause, effect) {
            (Some(cause), Some(effect)) => Some(self.matrix.cell(cause, effect)),
            (Some(cause), None) => Some(self.matrix.causes[cause].at),
            (None, effect) => effect.map(|effect| self.matrix.effects[effect].at),
        };
        self.outcome.findings.push(Finding { fault, at, cause, effect, message });
    }

    fn connect(&mut self) {
        let matrix = self.matrix;
        let plant = self.bench.plant.clone();
        let sheet_tags = matrix
            .causes
            .iter()
            .flat_map(|cause| &cause.sensors)
            .chain(matrix.effects.iter().flat_map(|effect| &effect.outputs));
        let mut matcher = Matcher::new(&self.bench, &self.normal, sheet_tags);
        let sensors: Vec<_> = matrix.causes.iter().map(|cause| matcher.sensors(cause)).collect();
        let outputs =
            (0..).zip(&matrix.effects).flat_map(|(index, effect)| effect.outputs.iter().map(move |tag| (index, tag)));
        let outputs: Vec<(usize, _)> = outputs.map(|(effect, tag)| (effect, matcher.outputs(tag))).collect();
        self.outcome.notes = matcher.notes;

        for (index, found) in sensors.into_iter().enumerate() {
            let cause = &matrix.causes[index];
            let found = found.and_then(|inputs| {
                match inputs
                    .iter()
                    .map(|input| &self.bench.inputs[*input])
                    .find(|input| input.is_analog != cause.trip.is_some())
                {
                    Some(input) if input.is_analog => {
                        Err(format!("{} is a measurement in the plant, and the sheet gives it no limit", input.name))
                    }
                    Some(input) => Err(format!(
                        "{} is a switch in the plant, so its limit of {} cannot be tried",
                        input.name,
                        cause.setting()
                    )),
                    None => Ok(inputs),
                }
            });
            let found = found.map_err(|why| {
                self.report(FindingKind::NotExercised, Some(index), None, format!("{}: {why}", cause.tag))
            });
            self.sensors.push(found.ok());
        }
        for (name, output) in export::outputs(&plant) {
            let is_its =
                |found: &Result<Vec<Slot>, String>| found.as_ref().is_ok_and(|slots| slots.contains(&output.slot()));
            let effects: Vec<usize> =
                outputs.iter().filter(|(_, found)| is_its(found)).map(|(effect, _)| *effect).collect();
            let is_said_to_energise = effects.iter().any(|effect| matrix.effects[*effect].energises.is_some());
            let tripped_level = is_said_to_energise || export::energises_to_trip(&self.normal, output);
            let device = command(&self.normal, output).and_then(|source| source.block().try_param(edc::INTERLOCKED));
            if tripped_level && !is_said_to_energise && !effects.is_empty() {
                self.outcome
                    .notes
                    .push(format!("{name} is in positive logic, so it counts as tripped while it is energised"));
            }
            if !effects.is_empty() || output.block().coil_slot().is_some() {
                self.outputs.push(WatchedOutput {
                    name,
                    slot: output.slot(),
                    tripped_level,
                    interlocked: device.map(|device| device.slot()),
                    effects,
                });
            }
        }
        for (effect, why) in outputs.into_iter().filter_map(|(effect, found)| Some((effect, found.err()?))) {
            self.report(FindingKind::NotExercised, None, Some(effect), why);
        }
        let driven: Vec<usize> = self.sensors.iter().flatten().flatten().copied().collect();
        self.bench.connect(
            self.outputs.iter().flat_map(|output| output.interlocked.into_iter().chain([output.slot])),
            &driven,
        );
    }

    /// The causes that use an input.
    fn users(&self, input: usize) -> impl Iterator<Item = usize> {
        (0..self.sensors.len())
            .filter(move |cause| self.sensors[*cause].as_ref().is_some_and(|inputs| inputs.contains(&input)))
    }

    fn bring_to_normal(&mut self) {
        let mut safe_bands: HashMap<usize, SafeBand> = HashMap::new();
        for (cause, inputs) in self.matrix.causes.iter().zip(&self.sensors) {
            for (trip, input) in inputs.iter().flatten().filter_map(|input| Some((cause.trip?, *input))) {
                let safe_band = safe_bands.entry(input).or_default();
                match trip.direction {
                    Direction::High => {
                        safe_band.ceiling = Some(safe_band.ceiling.map_or(trip.limit, |other| other.min(trip.limit)))
                    }
                    Direction::Low => {
                        safe_band.floor = Some(safe_band.floor.map_or(trip.limit, |other| other.max(trip.limit)))
                    }
                }
            }
        }
        self.healthy = bench::healthy_state(&self.bench, &safe_bands);
        self.normal = self.bench.start(&self.healthy);
        (0..self.matrix.causes.len()).for_each(|cause| self.check_healthy_side(cause));
        (0..self.matrix.causes.len()).for_each(|cause| self.check_within_scale(cause));

        for output in std::mem::take(&mut self.outputs) {
            let linked = output
                .effects
                .iter()
                .copied()
                .filter(|effect| self.matrix.causes.iter().any(|cause| cause.link(*effect).is_some()));
            if is_on(&self.normal, output.slot) != output.tripped_level {
                self.outputs.push(output);
                continue;
            }
            for effect in linked.collect::<Vec<_>>() {
                let message = format!(
                    "{} stays tripped with every input healthy and every reset given{}, so none of its marks \
                     was exercised",
                    output.name,
                    self.obstacle(output.slot)
                );
                self.report(FindingKind::Stuck, None, Some(effect), message);
            }
        }
    }

    /// A plant that runs only where the sheet says to trip has its limit, or its direction, wrong.
    fn check_healthy_side(&mut self, index: usize) {
        let cause = &self.matrix.causes[index];
        for input in self.sensors[index].clone().unwrap_or_default() {
            let name = &self.bench.inputs[input].name;
            let value = self.healthy[input];
            match cause.trip {
                Some(trip) if trip.is_passed_by(value) => {
                    let message = format!(
                        "the plant is Normal with {name} at {value} and not on the safe side of {}: its limit \
                         or its direction is wrong",
                        cause.setting()
                    );
                    self.sensors[index] = None;
                    cause.links.iter().for_each(|link| {
                        self.report(
                            FindingKind::Missing,
                            Some(index),
                            Some(link.effect),
                            format!("{}: {message}", self.matrix.effects[link.effect].tag),
                        )
                    });
                    return self.report(
                        FindingKind::NotExercised,
                        Some(index),
                        None,
                        format!("{}: {message}", cause.tag),
                    );
                }
                None if value == 0.0 => self.outcome.notes.push(format!(
                    "{name} is healthy at 0 and trips at 1; a sheet does not say which way a switch is wired"
                )),
                _ => {}
            }
        }
    }

    /// A trial can give a transmitter any value, but the field only those of its scale.
    fn check_within_scale(&mut self, index: usize) {
        let cause = &self.matrix.causes[index];
        let Some(trip) = cause.trip else { return };
        for input in self.sensors[index].clone().unwrap_or_default() {
            let input = &self.bench.inputs[input];
            let reaches = |end: &f64| *end == trip.limit || trip.is_passed_by(*end);
            let Some([low, high]) = input.scale.filter(|ends| !ends.iter().any(reaches)) else { continue };
            let message = format!(
                "{} measures {low} to {high}, so in the field it never reads {}; correct its OUT_SCALE or the limit",
                input.name,
                cause.setting()
            );
            self.report(FindingKind::NotExercised, Some(index), None, message);
        }
    }

    /// Says what holds an output tripped, if the block that commands it can tell.
    fn obstacle(&self, output: Slot) -> String {
        let plant = &self.bench.plant;
        let Some(source) = command(&self.normal, plant.parameter(output)) else { return String::new() };
        let read = |name| self.normal.value_of(source.block(), name, source.number());
        match (read(lscem::ACTIVE_CAUSES.name()), read(lscem::STATE.name())) {
            (Value::Bits(active), _) if active.any() => {
                format!(" (held by {})", list(active.iter().map(|n| source.block().label(0, n)), "and"))
            }
            (_, Value::Text(state)) => format!(" ({source} is {state})"),
            _ => String::new(),
        }
    }
}
