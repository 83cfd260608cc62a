//! Follows an output back through the logic to the causes that trip it, as far as a matrix can express them.

use std::collections::BTreeSet;

use firstout_logic::{Block, Engine, Millis, Parameter, Slot, Value};

use super::comparison;
use crate::sheets::{
    bench::{is_on, number, says},
    matrix::{Cause, Direction, TripLimit},
    read::tags,
};

/// These limits end a walk round a loop, or through logic with too many branches.
const MAX_DEPTH: usize = 32;
const MAX_STEPS: usize = 20_000;

/// One way in which a cause reaches an output.
pub struct TripPath {
    pub cause: Cause,
    /// The voter, switch or expression that the cause comes from.
    pub origin: Slot,
    /// The input of a matrix block that the path passes through. Each such input gets a row of its own.
    pub entry: Option<Slot>,
    /// From the cause to the output.
    pub delay: Millis,
    pub latches: bool,
}

pub struct CauseTracer<'e> {
    pub engine: &'e Engine,
    /// What a matrix cannot say, in sentences.
    pub omissions: BTreeSet<String>,
    steps: usize,
}

pub fn time(engine: &Engine, block: &Block, name: &str, n: u16) -> Millis {
    if let Value::Time(time) = engine.value_of(block, name, n) { time } else { Millis::ZERO }
}

/// A cause with one input, named after `block`.
pub fn single_sensor(block: &Block) -> Cause {
    let units = block.parameter("UNITS", 0).map_or("", Parameter::text).to_owned();
    let tag = block.tag.clone();
    let description = block.description.clone();
    let area = block.area.clone();
    Cause {
        sensors: vec![tag.clone()],
        tag,
        description,
        area,
        votes: 1,
        units,
        range: block.scale,
        ..Cause::default()
    }
}

fn direct(cause: Cause, origin: Slot) -> Vec<TripPath> {
    vec![TripPath { cause, origin, entry: None, delay: Millis::ZERO, latches: false }]
}

fn add_stage(mut paths: Vec<TripPath>, delay: Millis, latches: bool) -> Vec<TripPath> {
    for path in &mut paths {
        (path.delay, path.latches) = (Millis(path.delay.0 + delay.0), path.latches || latches);
    }
    paths
}

impl<'e> CauseTracer<'e> {
    pub fn new(engine: &'e Engine) -> CauseTracer<'e> {
        CauseTracer { engine, omissions: BTreeSet::new(), steps: 0 }
    }

    /// Finds the paths that trip `signal`. It is tripped at 1 if `level` is true, and otherwise at 0.
    pub fn paths(&mut self, signal: Parameter, level: bool) -> Vec<TripPath> {
        self.steps = 0;
        self.signal(signal, level, 0)
    }

    fn omit(&mut self, sentence: String) -> Vec<TripPath> {
        self.omissions.insert(sentence);
        Vec::new()
    }

    /// The paths into input `n` of a block, described by `label` where the block describes that input.
    fn input(
        &mut self,
        block: &Block,
        (name, label): (&str, &str),
        n: u16,
        level: bool,
        depth: usize,
    ) -> Vec<TripPath> {
        let Some(input) = block.parameter(name, n) else { return Vec::new() };
        let described = block.parameter(label, n).map_or("", Parameter::text);
        let is_matrix = block.kind.name == "LSCEM";
        let mut paths = match input.wire() {
            Some(source) => self.signal(self.engine.plant().parameter(source), level, depth + 1),
            None if self.engine.status(input.slot()).is_good() => self.omit(format!("{input} is a constant")),
            None if is_matrix || !described.is_empty() => {
                let tag = format!("{}-{}", block.tag, input.name());
                direct(
                    Cause { sensors: vec![tag.clone()], tag, description: String::new(), ..single_sensor(block) },
                    input.slot(),
                )
            }
            None => Vec::new(),
        };
        if let [only] = paths.as_mut_slice() {
            if !described.is_empty() && (is_matrix || only.cause.description.is_empty()) {
                only.cause.description = described.to_owned();
            }
            only.entry = only.entry.or(is_matrix.then(|| input.slot()));
        }
        paths
    }

    fn signal(&mut self, signal: Parameter, level: bool, depth: usize) -> Vec<TripPath> {
        let engine = self.engine;
        let block = signal.block();
        let n = signal.number();
        self.steps += 1;
        if depth > MAX_DEPTH || self.steps > MAX_STEPS {
            return self.omit("logic that feeds back on itself is followed only so far".to_owned());
        }
        let trips_at = says(engine, block, "LOGIC_TYPE", "Positive");
        let gate_inputs = ("IN_D", "DESC_IN");
        match (block.kind.name, signal.row().name) {
            ("LSDI", "OUT_D") => {
                if level {
                    self.omit(format!("{} trips at 1, and an imported switch trips at 0", block.tag));
                }
                direct(single_sensor(block), signal.slot())
            }
            ("LSNOT", "OUT_D") => self.input(block, gate_inputs, 0, !level, depth),
            (kind @ ("LSAND" | "LSOR"), "OUT_D") if (kind == "LSOR") == level || block.size(0) == 1 => {
                block.members(0).flat_map(|n| self.input(block, gate_inputs, n, level, depth)).collect()
            }
            ("LSAND" | "LSOR", "OUT_D") => self.vote_of(signal, block.size(0).into(), level, depth),
            ("LSDO", "OUT_D") => {
                let latches = engine.value_of(block, "REQUIRE_RESET", 0) == Value::Flag(true) && !level;
                add_stage(self.input(block, ("CAS_IN_D", ""), 0, level, depth), Millis::ZERO, latches)
            }
            _ if level != trips_at => {
                self.omit(format!("{signal} is used inverted, so that its trip releases an output"))
            }
            ("LSAVTR", "OUT_D" | "PRE_OUT_D") => self.analog_vote(signal),
            ("LSDVTR", "OUT_D") => {
                let needed = block.parameter("NUM_TO_TRIP", 0).and_then(|needed| number(engine, needed.slot()));
                let mut paths = self.vote_of(signal, needed.unwrap_or(1.0) as usize, level, depth);
                paths.iter_mut().for_each(|path| path.cause.delay.0 += time(engine, block, "TRIP_DELAY", 0).0);
                paths
            }
            ("LSCEM", "EFFECT") => {
                let paths = block
                    .links(n)
                    .iter()
                    .flat_map(|cause| self.input(block, ("CAUSE", "DESC_CAUSE"), cause, false, depth));
                let latches = block.parameter("REQUIRE_RESET", n).is_some_and(|reset| is_on(engine, reset.slot()));
                add_stage(paths.collect(), time(engine, block, "DELAY_TIME", n), latches)
            }
            ("LSMON", "OUT_D") => {
                block.links(n).iter().flat_map(|n| self.input(block, gate_inputs, n, level, depth)).collect()
            }
            ("LSEFFECT", "OUT_D") => {
                let latches = !says(engine, block, "RESET_OPTS", "None");
                let delay = |n| time(engine, block, "DELAY_TIME", n);
                if says(engine, block, "INPUT_OPT", "All") && block.size(0) > 1 {
                    let paths = self.vote_of(signal, block.size(0).into(), level, depth);
                    return add_stage(paths, block.members(0).map(delay).max().unwrap_or_default(), latches);
                }
                block
                    .members(0)
                    .flat_map(|n| add_stage(self.input(block, gate_inputs, n, level, depth), delay(n), latches))
                    .collect()
            }

            // A device does not restart by itself.
            ("EDC", "OUT_D") => {
                self.omit(format!("{} is a device that operators command; only its interlocks are shown", block.tag));
                add_stage(self.input(block, ("INTERLOCK_D", ""), 0, false, depth), Millis::ZERO, true)
            }
            ("DCC", "I_OUT_D") => block.members(0).flat_map(|n| self.interlock(block, n, depth)).collect(),
            _ => self.omit(format!("what trips through {signal} cannot be put as causes")),
        }
    }

    /// Finds the paths of a block that trips when `needed` of its inputs do. A matrix can show a vote of more than one
    /// only among sensors that are alike.
    fn vote_of(&mut self, output: Parameter, needed: usize, level: bool, depth: usize) -> Vec<TripPath> {
        let block = output.block();
        let inputs: Vec<Vec<TripPath>> =
            block.members(0).map(|n| self.input(block, ("IN_D", ""), n, level, depth)).collect();
        let members: Vec<&TripPath> =
            inputs.iter().filter_map(|paths| paths.first().filter(|_| paths.len() == 1)).collect();
        let is_alike = |path: &&TripPath| {
            let cause = &path.cause;
            let first = &members[0].cause;
            cause.sensors.len() == 1 && cause.trip == first.trip && cause.delay == first.delay && path.delay.is_zero()
        };
        let sensors: Vec<String> = members.iter().map(|path| path.cause.tag.clone()).collect();
        if members.len() == inputs.len()
            && members.iter().all(is_alike)
            && sensors.iter().collect::<BTreeSet<_>>().len() == sensors.len()
        {
            return direct(voted(block, members[0].cause.clone(), sensors, needed), output.slot());
        }
        match needed {
            1 => inputs.into_iter().flatten().collect(),
            _ => self.omit(format!("{} trips on a combination of unlike conditions", block.tag)),
        }
    }

    fn analog_vote(&mut self, output: Parameter) -> Vec<TripPath> {
        let engine = self.engine;
        let voter = output.block();
        let amount = |name| number(engine, voter.parameter(name, 0)?.slot());
        let source = |n| {
            Some(engine.plant().parameter(voter.parameter("IN", n)?.wire()?).block())
                .filter(|block| block.kind.name == "LSAI")
        };
        let is_early = output.row().name == "PRE_OUT_D";
        let limit = amount(if is_early { "PRE_TRIP_LIM" } else { "TRIP_LIM" });
        let Some((transmitters, limit)) = voter.members(0).map(source).collect::<Option<Vec<&Block>>>().zip(limit)
        else {
            return self.omit(format!("{} votes on something other than transmitters", voter.tag));
        };
        let direction = if says(engine, voter, "DETECT_TYPE", "Less Than") { Direction::Low } else { Direction::High };
        let pre_trip = amount("PRE_TRIP_LIM").filter(|_| !is_early);
        let hysteresis = amount("TRIP_HYS").filter(|amount| *amount > 0.0);
        let delay = if is_early { Millis::ZERO } else { time(engine, voter, "TRIP_DELAY", 0) };
        let range = transmitters[0].scale.filter(|scale| transmitters.iter().all(|other| other.scale == Some(*scale)));
        let first = Cause {
            trip: Some(TripLimit { direction, limit, pre_trip, hysteresis }),
            delay,
            range,
            ..single_sensor(transmitters[0])
        };
        let sensors = transmitters.iter().map(|transmitter| transmitter.tag.clone()).collect();
        direct(voted(voter, first, sensors, amount("NUM_TO_TRIP").unwrap_or(1.0) as usize), output.slot())
    }

    fn interlock(&mut self, block: &Block, n: u16, depth: usize) -> Vec<TripPath> {
        let Some(expression) = block.parameter("I_EXP", n) else { return Vec::new() };
        let terms = comparison::alternatives(expression.text(), self.engine.plant());
        let Some(terms) = terms.filter(|_| self.engine.value_of(block, "I_STATE", n) == Value::Number(255.0)) else {
            return self.omit(format!(
                "{expression} is not a plain trip on a limit or a switch: {}",
                firstout_logic::words::clip(expression.text())
            ));
        };
        let mut paths = Vec::new();
        for term in terms {
            paths.extend(match term {
                comparison::Term::Level(signal, level) => self.signal(signal, level, depth + 1),
                comparison::Term::Limit(signal, trip) => {
                    direct(Cause { trip: Some(trip), ..single_sensor(signal.block()) }, signal.slot())
                }
            });
        }
        if let ([only], Some(label)) =
            (paths.as_mut_slice(), block.parameter("I_DESC_", n).filter(|label| !label.text().is_empty()))
        {
            only.cause.description = label.text().to_owned();
        }
        let latches = self.engine.value_of(block, "I_RESET_REQD_", n) == Value::Flag(true);
        add_stage(paths, time(self.engine, block, "I_DELAY_ON", n), latches)
    }
}

/// Widens `first`, the cause of one sensor, to all the sensors of `voter`.
fn voted(voter: &Block, first: Cause, sensors: Vec<String>, votes: usize) -> Cause {
    let or_first = |own: &String, first: &String| if own.is_empty() { first.clone() } else { own.clone() };
    let description = or_first(&voter.description, &first.description);
    let area = or_first(&voter.area, &first.area);
    Cause { tag: tags::common_stem(&sensors), sensors, votes, description, area, ..first }
}
