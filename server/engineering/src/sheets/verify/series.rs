//! The trials for each cause, and the sweep for trips that the sheet does not have.

use std::collections::BTreeMap;

use super::{
    FindingKind, Verifier,
    findings::TrialRecord,
    trial::{Moves, Trial, TrialKind},
};
use crate::sheets::{
    bench::{self, round_within},
    matrix::TripLimit,
    read::tags,
};

/// Up to this many ways to choose the voting sensors are all tried: every vote of six sensors or fewer.
const MAX_COMBINATIONS: usize = 20;
/// "Just past" and "just short" are this fraction of the limit away from it.
const MARGIN: f64 = 1e-4;
const HALVINGS: usize = 24;

/// Every way to choose `size` of `inputs`; where those are too many, each run of neighbours.
fn combinations(inputs: &[usize], size: usize) -> Vec<Vec<usize>> {
    let chosen = |mask: u32| {
        inputs.iter().enumerate().filter(|(bit, _)| mask & 1 << bit != 0).map(|(_, input)| *input).collect()
    };
    let masks = (1..1u32 << inputs.len()).filter(|mask| mask.count_ones() as usize == size);
    let all: Vec<Vec<usize>> = masks.take(MAX_COMBINATIONS + 1).map(chosen).collect();
    let run = |start: usize| inputs.iter().cycle().skip(start).take(size).copied().collect();
    if all.len() <= MAX_COMBINATIONS { all } else { (0..inputs.len()).map(run).collect() }
}

fn all_at(inputs: &[usize], value: f64) -> Moves {
    inputs.iter().map(|input| (*input, value)).collect()
}

impl Verifier<'_> {
    /// The sheet's limits on an input.
    fn limits(&self, input: usize) -> Vec<f64> {
        self.users(input).filter_map(|cause| self.matrix.causes[cause].trip).map(|trip| trip.limit).collect()
    }

    /// A value `step` to one side of a limit, and less where the sheet's next limit is nearer than that.
    fn beside(&self, inputs: &[usize], limit: f64, step: f64) -> f64 {
        let gaps = inputs
            .iter()
            .flat_map(|input| self.limits(*input))
            .map(|other| (other - limit) / step)
            .filter(|gap| *gap > 0.0);
        let step = step * gaps.fold(1.0, |least: f64, gap| least.min(gap / 2.0));
        round_within(limit + step, step.abs() / 4.0)
    }

    /// Where the plant's own limit lies, found by halving between a healthy value and one far past the sheet's.
    fn actual_limit(&self, inputs: &[usize], trip: TripLimit, output: usize) -> Option<f64> {
        let trips = |value: f64| self.run_trial(&all_at(inputs, value)).trips.contains_key(&output);
        let mut safe = self.healthy[inputs[0]];
        let reach = 10.0 * (trip.limit - safe).abs().max(trip.limit.abs());
        let mut past = Some(trip.limit + trip.direction.sign() * reach).filter(|far| trips(*far))?;
        for _ in 0..HALVINGS {
            let middle = (safe + past) / 2.0;
            if trips(middle) { past = middle } else { safe = middle }
        }
        Some(round_within(past, 2.0 * (past - safe).abs()))
    }

    pub fn exercise(&mut self, index: usize) {
        let Some(inputs) = self.sensors[index].clone() else { return };
        let cause = &self.matrix.causes[index];
        let reach = |trip: TripLimit| trip.direction.sign() * (trip.limit - self.healthy[inputs[0]]).abs();
        let well_past = cause.trip.map(|trip| self.beside(&inputs, trip.limit, reach(trip) / 4.0));
        let margin = |trip: TripLimit| {
            reach(trip).signum() * (MARGIN * trip.limit.abs().max(reach(trip).abs())).min(reach(trip).abs() / 4.0)
        };
        let just = cause.trip.map(|trip| [1.0, -1.0].map(|side| self.beside(&inputs, trip.limit, side * margin(trip))));
        let healthy = self.healthy.clone();
        let tripping = |chosen: &[usize]| -> Moves {
            chosen.iter().map(|input| (*input, well_past.unwrap_or(1.0 - healthy[*input]))).collect()
        };

        // Finding the plant's limit takes many trials, so it is done only for a fault, and once.
        let limit = std::cell::OnceCell::new();
        let wrong_limit = |verifier: &Verifier, output: usize| {
            let trip = cause.trip?;
            let actual = (*limit.get_or_init(|| verifier.actual_limit(&inputs, trip, output)))?;
            let is_its_own = inputs.iter().all(|input| !verifier.limits(*input).contains(&actual));
            is_its_own.then(|| format!("; the plant's limit is {actual}, and the sheet's {}", trip.limit))
        };
        let too_many = |verifier: &Verifier, output: usize| {
            let trips_on_all = || verifier.run_trial(&tripping(&inputs)).trips.contains_key(&output);
            let is_marked = verifier.outputs[output].effects.iter().any(|effect| cause.link(*effect).is_some());
            match () {
                _ if !is_marked => "; the sheet has no mark there".to_owned(),
                _ if cause.votes < inputs.len() && trips_on_all() => {
                    format!("; it takes more sensors than {}", cause.voting())
                }
                _ => wrong_limit(verifier, output).unwrap_or_default(),
            }
        };
        let mut first = None;
        for chosen in combinations(&inputs, cause.votes) {
            let trial = self.run_and_check(Some(index), TrialKind::Vote, &tripping(&chosen), too_many);
            first = first.or(Some((trial, tripping(&chosen))));
        }
        for chosen in combinations(&inputs, cause.votes - 1) {
            self.run_and_check(Some(index), TrialKind::OneTooFew, &tripping(&chosen), |_, _| {
                format!(", one too few for {}", cause.voting())
            });
        }
        for (purpose, value) in [TrialKind::JustPast, TrialKind::JustShort].into_iter().zip(just.into_iter().flatten())
        {
            self.run_and_check(Some(index), purpose, &all_at(&inputs, value), |verifier, output| {
                wrong_limit(verifier, output).unwrap_or_default()
            });
        }
        if let Some((trial, moves)) = first {
            self.check_latch(index, trial, &moves);
        }
    }

    /// What tripped must hold against a reset while the cause lasts, hold when it clears, and return on a reset.
    fn check_latch(&mut self, cause: usize, Trial { mut engine, trips }: Trial, moves: &Moves) {
        let mut expected_trips = self.expected_trips(moves, Some(cause));
        expected_trips.retain(|output, _| trips.contains_key(output));
        if expected_trips.is_empty() {
            return;
        }
        let tripped = |engine: &_| -> Vec<usize> {
            expected_trips.keys().copied().filter(|output| self.is_tripped(engine, *output)).collect()
        };
        let mut pressed_early = engine.clone();
        self.bench.reset(&mut pressed_early);
        moves.iter().for_each(|(input, _)| self.bench.set(&mut engine, *input, self.healthy[*input]));
        self.bench.settle(&mut engine);
        let while_active = tripped(&pressed_early);
        let once_clear = tripped(&engine);
        self.bench.reset(&mut engine);
        let after_reset = tripped(&engine);

        let action = self.in_words(moves);
        let mut passed = true;
        for (output, expected) in &expected_trips {
            let (fault, message) = match () {
                _ if !while_active.contains(output) => (FindingKind::NoLatch, format!("came back with {action} still")),
                _ if !once_clear.contains(output) && !self.matrix.effects[expected.effect].self_resetting => (
                    FindingKind::NoLatch,
                    format!("came back with no reset when {} cleared", self.matrix.causes[cause].tag),
                ),
                _ if after_reset.contains(output) => (
                    FindingKind::Stuck,
                    format!("stayed tripped after {} cleared and every reset was given", self.matrix.causes[cause].tag),
                ),
                _ => continue,
            };
            passed = false;
            self.report_once(fault, Some(expected.cause), *output, Some(expected.effect), &message);
        }
        let (held, returned): (Vec<usize>, Vec<usize>) =
            expected_trips.keys().partition(|output| once_clear.contains(output));
        let parts =
            [(&held, "stayed tripped"), (&returned, "came back without a reset"), (&after_reset, "did not reset")];
        let parts = parts
            .iter()
            .filter(|(outputs, _)| !outputs.is_empty())
            .map(|(outputs, result)| format!("{} {result}", self.names(outputs)));
        let observed = parts
            .chain(after_reset.is_empty().then(|| "Normal after the reset".to_owned()))
            .collect::<Vec<_>>()
            .join("; ");
        let action = "Reset early, clear the cause, reset".to_owned();
        self.outcome.records.push(TrialRecord { cause, purpose: "Latch", action, observed, passed });
    }

    /// Moves every process input, alone and with its group, to each value that the plant's logic tells apart.
    pub fn sweep(&mut self) {
        let mut groups: BTreeMap<(&str, bool), Vec<usize>> = BTreeMap::new();
        let is_unexercised = |name: &str| {
            self.matrix.causes.iter().zip(&self.sensors).any(|(cause, inputs)| {
                inputs.is_none() && tags::stem(name).eq_ignore_ascii_case(tags::stem(&cause.tag))
            })
        };
        for (index, input) in self
            .bench
            .inputs
            .iter()
            .enumerate()
            .filter(|(_, input)| input.purpose == bench::InputRole::Process && !is_unexercised(&input.name))
        {
            groups.entry((tags::stem(&input.name), input.is_analog)).or_default().push(index);
        }
        let mut trials: Vec<(Option<usize>, Moves)> = Vec::new();
        for inputs in groups.into_values() {
            let first = &self.bench.inputs[inputs[0]];
            let limits = self.limits(inputs[0]);
            let cause = inputs.iter().find_map(|input| self.users(*input).next());
            let is_covered = inputs.iter().all(|input| self.users(*input).next().is_some());
            if first.is_analog {
                let mut edges = limits;
                edges.extend(inputs.iter().flat_map(|input| &self.bench.inputs[*input].limits));
                let values = first.bands(&edges).into_iter().filter(|value| *value != self.healthy[inputs[0]]);
                trials.extend(
                    values.map(|value| (self.nearest_cause(inputs[0], value).or(cause), all_at(&inputs, value))),
                );
            } else if !is_covered || inputs.len() > 1 {
                trials.push((cause, inputs.iter().map(|input| (*input, 1.0 - self.healthy[*input])).collect()));
            }
        }
        for (cause, moves) in trials {
            let recorded = self.outcome.records.len();
            let found = self.outcome.findings.len();
            self.run_and_check(cause, TrialKind::Elsewhere, &moves, |verifier, output| {
                let is_wanted = verifier.expected_trips(&moves, cause).contains_key(&output);
                if is_wanted { String::new() } else { "; the sheet has no such cause".to_owned() }
            });
            // A sweep trial is listed in the report only if it found something new.
            if self.outcome.findings.len() == found {
                self.outcome.records.truncate(recorded);
            }
        }
    }

    /// Of the causes that use an input, the one whose limit is nearest to `value`.
    fn nearest_cause(&self, input: usize, value: f64) -> Option<usize> {
        let distance =
            |cause: &usize| self.matrix.causes[*cause].trip.map_or(f64::MAX, |trip| (trip.limit - value).abs());
        self.users(input).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }
}
