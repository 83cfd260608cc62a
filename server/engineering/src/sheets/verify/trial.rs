//! One trial: move some inputs, watch the outputs, and compare with the sheet.

use std::collections::{BTreeMap, BTreeSet};

use firstout_logic::{Engine, Millis, words::list};

use super::{FindingKind, Verifier, findings::TrialRecord};
use crate::{
    phrase::count,
    sheets::bench::{filter_time, is_on},
};

/// An input's filter or debounce is allowed for up to this time. A longer one makes a trip late.
const ORDINARY_FILTER: f64 = 1.0;
const MAX_OUTPUTS_NAMED: usize = 6;

/// Inputs of the bench, and the field values that they are moved to.
pub type Moves = Vec<(usize, f64)>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TrialKind {
    Vote,
    OneTooFew,
    JustPast,
    JustShort,
    /// Values at which the sheet has no cause, to find trips that it does not have either.
    Elsewhere,
}

pub struct Trial {
    pub engine: Engine,
    /// When each output tripped, by its index.
    pub trips: BTreeMap<usize, Millis>,
}

/// When the sheet wants an output tripped, and the cell that says so.
#[derive(Clone, Copy)]
pub struct ExpectedTrip {
    pub time: Millis,
    pub cause: usize,
    pub effect: usize,
}

impl TrialKind {
    fn name(self) -> &'static str {
        match self {
            TrialKind::Vote => "Enough to trip",
            TrialKind::OneTooFew => "One too few",
            TrialKind::JustPast => "Just past the limit",
            TrialKind::JustShort => "Just short of the limit",
            TrialKind::Elsewhere => "Another value",
        }
    }
}

impl Verifier<'_> {
    pub fn is_tripped(&self, engine: &Engine, output: usize) -> bool {
        is_on(engine, self.outputs[output].slot) == self.outputs[output].tripped_level
    }

    pub fn run_trial(&self, moves: &Moves) -> Trial {
        let mut engine = self.normal.clone();
        let mut trips = BTreeMap::new();
        moves.iter().for_each(|(input, value)| self.bench.set(&mut engine, *input, *value));
        let first_scan = engine.scan() + 1;
        self.bench.run(&mut engine, self.bench.horizon, |engine| {
            let time = Millis((engine.scan() - first_scan) * self.bench.plant.scan.0);
            let is_held = |output: usize| self.outputs[output].interlocked.is_none_or(|slot| is_on(engine, slot));
            for output in (0..self.outputs.len()).filter(|output| self.is_tripped(engine, *output) && is_held(*output))
            {
                trips.entry(output).or_insert(time);
            }
        });
        Trial { engine, trips }
    }

    /// Returns the trips that the sheet expects, by output. A transmitter may serve several causes, and then the
    /// quickest counts.
    pub fn expected_trips(&self, moves: &Moves, under_test: Option<usize>) -> BTreeMap<usize, ExpectedTrip> {
        let mut expected_trips: BTreeMap<usize, ExpectedTrip> = BTreeMap::new();
        let involved: BTreeSet<usize> = moves.iter().flat_map(|(input, _)| self.users(*input)).collect();
        for index in involved {
            let cause = &self.matrix.causes[index];
            let inputs = self.sensors[index].as_deref().unwrap_or_default();
            let votes = |(input, value): &&(usize, f64)| {
                inputs.contains(input)
                    && cause.trip.map_or(*value != self.healthy[*input], |trip| trip.is_passed_by(*value))
            };
            if moves.iter().filter(votes).count() < cause.votes {
                continue;
            }
            for (output, link) in self.outputs.iter().enumerate().flat_map(|(index, output)| {
                output.effects.iter().filter_map(move |effect| Some((index, cause.link(*effect)?)))
            }) {
                let time = Millis(cause.delay.0 + link.delay.0 + self.matrix.effects[link.effect].delay.0);
                if expected_trips
                    .get(&output)
                    .is_none_or(|known| time < known.time || (time == known.time && under_test == Some(index)))
                {
                    expected_trips.insert(output, ExpectedTrip { time, cause: index, effect: link.effect });
                }
            }
        }
        expected_trips
    }

    /// "PT-101A and PT-101B at 3.6 bar".
    pub fn in_words(&self, moves: &Moves) -> String {
        let phrase = |run: &[(usize, f64)]| {
            let (input, value) = run[0];
            let units = self.users(input).next().map_or("", |cause| &self.matrix.causes[cause].units);
            let names = list(run.iter().map(|(input, _)| &self.bench.inputs[*input].name), "and");
            format!("{names} at {value} {units}").trim_end().to_owned()
        };
        list(moves.chunk_by(|a, b| a.1 == b.1).map(phrase), "and")
    }

    pub fn names(&self, outputs: &[usize]) -> String {
        match outputs.len() {
            ..=MAX_OUTPUTS_NAMED => list(outputs.iter().map(|output| &self.outputs[*output].name), "and"),
            many => count(many, "output"),
        }
    }

    /// How long the ordinary filters of these inputs hold back a demand.
    fn filter_lag(&self, moves: &Moves, expected: &ExpectedTrip) -> u64 {
        let lag = |(input, value): &(usize, f64)| {
            let block = self.bench.plant.block(self.bench.inputs[*input].block);
            let time = filter_time(&self.normal, block).map(Millis::seconds).filter(|time| *time <= ORDINARY_FILTER)?;
            let constants = self.matrix.causes[expected.cause]
                .trip
                .map(|trip| ((value - self.healthy[*input]) / (value - trip.limit)).ln());
            Millis::from_seconds(time * constants.unwrap_or(1.0))
        };
        moves.iter().filter_map(lag).max().unwrap_or_default().0
    }

    /// Reports a fault of an output, once for each cause or, with no cause, for each input.
    pub fn report_once(
        &mut self,
        fault: FindingKind,
        cause: Option<usize>,
        output: usize,
        effect: Option<usize>,
        message: &str,
    ) {
        let name = self.outputs[output].name.clone();
        let subject = if cause.is_some() {
            name.clone()
        } else {
            format!("{name} {}", message.split(" at ").next().unwrap_or_default())
        };
        if self.reported.insert((fault, cause, subject)) {
            self.report(
                fault,
                cause,
                effect.or(self.outputs[output].effects.first().copied()),
                format!("{name} {message}"),
            );
        }
    }

    /// Runs a trial, reports what departs from the sheet, and records it. `hint` explains a missing or extra trip.
    pub fn run_and_check(
        &mut self,
        cause: Option<usize>,
        purpose: TrialKind,
        moves: &Moves,
        hint: impl Fn(&Self, usize) -> String,
    ) -> Trial {
        let trial = self.run_trial(moves);
        let expected_trips = self.expected_trips(moves, cause);
        let action = self.in_words(moves);
        let mut passed = true;
        for output in 0..self.outputs.len() {
            let (fault, expected, message) = match (expected_trips.get(&output), trial.trips.get(&output)) {
                (Some(expected), None) => {
                    (FindingKind::Missing, Some(expected), format!("did not trip with {action}{}", hint(self, output)))
                }
                (None, Some(_)) if self.outputs[output].effects.is_empty() => {
                    (FindingKind::Extra, None, format!("is not in the sheet, and tripped with {action}"))
                }
                (None, Some(_)) => (FindingKind::Extra, None, format!("tripped with {action}{}", hint(self, output))),
                (Some(expected), Some(time)) if purpose == TrialKind::Vote => {
                    let allowance = self.outcome.allowance.0;
                    let fault = match time.0 {
                        time if time > expected.time.0 + allowance + self.filter_lag(moves, expected) => {
                            FindingKind::Late
                        }
                        time if time + allowance < expected.time.0 => FindingKind::Early,
                        _ => continue,
                    };
                    let wanted = if expected.time.is_zero() {
                        "has no delay".to_owned()
                    } else {
                        format!("says {}", expected.time)
                    };
                    (fault, Some(expected), format!("tripped after {time} with {action}; the sheet {wanted}"))
                }
                _ => continue,
            };
            passed = false;
            self.report_once(
                fault,
                expected.map(|expected| expected.cause).or(cause),
                output,
                expected.map(|expected| expected.effect),
                &message,
            );
        }
        if let Some(cause) = cause {
            let times: BTreeSet<Millis> = trial.trips.values().copied().collect();
            let at = |time: Millis| {
                let outputs: Vec<usize> =
                    trial.trips.iter().filter(|(_, other)| **other == time).map(|(output, _)| *output).collect();
                format!(
                    "{} tripped {}",
                    self.names(&outputs),
                    if time.is_zero() { "at once".to_owned() } else { format!("after {time}") }
                )
            };
            let observed = if times.is_empty() {
                "Nothing tripped".to_owned()
            } else {
                times.into_iter().map(at).collect::<Vec<_>>().join("; ")
            };
            self.outcome.records.push(TrialRecord { cause, purpose: purpose.name(), action, observed, passed });
        }
        trial
    }
}
