//! Follows an output back through the logic to the causes that trip it, as far as a matrix can express them.

use std::collections::BTreeSet;

use firstout_logic::{
    Block, BlockId,
    BlockKind::*,
    Category, Engine, Follower, Millis, Parameter, Slot,
    blocks::{
        dcc, edc, gates, lscem, lsdi, lsdo,
        lseffect::{self, InputOption, ResetOption},
        lsmon,
        voter::{
            self,
            analog::{self, Detect},
        },
    },
};

use super::comparison;
use crate::sheets::{
    bench::{input_description, number, trips_at_one},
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
    /// The part of `delay` that timers add after the trip has latched. It runs even if the cause clears.
    pub delay_after_latch: Millis,
    pub latches: bool,
}

pub struct CauseTracer<'e> {
    pub engine: &'e Engine,
    /// What a matrix cannot say, in sentences.
    pub omissions: BTreeSet<String>,
    /// The timers and inverters that a path has passed through.
    pub followers: BTreeSet<BlockId>,
    steps: usize,
}

/// A cause with one input, named after `block`.
fn single_sensor(block: &Block) -> Cause {
    Cause {
        tag: block.tag.clone(),
        sensors: vec![block.tag.clone()],
        description: block.description.clone(),
        area: block.area.clone(),
        votes: 1,
        units: block.units().to_owned(),
        range: block.scale,
        ..Cause::default()
    }
}

fn direct(cause: Cause, origin: Slot) -> Vec<TripPath> {
    vec![TripPath { cause, origin, entry: None, delay: Millis::ZERO, delay_after_latch: Millis::ZERO, latches: false }]
}

fn add_stage(mut paths: Vec<TripPath>, delay: Millis, latches: bool) -> Vec<TripPath> {
    for path in &mut paths {
        (path.delay, path.latches) = (Millis(path.delay.0 + delay.0), path.latches || latches);
    }
    paths
}

impl<'e> CauseTracer<'e> {
    pub fn new(engine: &'e Engine) -> CauseTracer<'e> {
        CauseTracer { engine, omissions: BTreeSet::new(), followers: BTreeSet::new(), steps: 0 }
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

    /// Finds the paths into cause or input `n` of a block.
    fn member(&mut self, block: &Block, n: u16, level: bool, depth: usize) -> Vec<TripPath> {
        let Some(input) = block.signal(0, n) else { return Vec::new() };
        self.input(input, input_description(block, n), level, depth)
    }

    fn input(&mut self, input: Parameter, described: &str, level: bool, depth: usize) -> Vec<TripPath> {
        let block = input.block();
        let is_matrix = block.is(Lscem);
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
        if let Some(follower) = engine.follower(block).filter(|follower| signal.is(follower.output)) {
            return self.follow(block, follower, level, depth);
        }
        // Only a block that is known to have a tripped level can be said to be used inverted.
        let has_trip_level = block.kind.category != Category::Logic || block.is(Lscalc);
        match block.kind.id {
            Lsdi if signal.is(lsdi::OUT_D) => {
                if level {
                    self.omit(format!("{} trips at 1, and an imported switch trips at 0", block.tag));
                }
                direct(single_sensor(block), signal.slot())
            }
            Lsand | Lsor if signal.is(gates::OUT_D) => {
                if block.is(Lsor) == level || block.size(0) == 1 {
                    block.members(0).flat_map(|n| self.member(block, n, level, depth)).collect()
                } else {
                    self.vote_of(signal, block.size(0).into(), level, depth)
                }
            }
            Lsdo if signal.is(lsdo::OUT_D) => {
                let latches = engine.get(block, lsdo::REQUIRE_RESET) && !level;
                add_stage(self.input(block.param(lsdo::CAS_IN_D), "", level, depth), Millis::ZERO, latches)
            }
            _ if has_trip_level && level != trips_at_one(engine, block) => {
                self.omit(format!("{signal} is used inverted, so that its trip releases an output"))
            }
            Lsavtr if signal.is(voter::OUT_D) || signal.is(analog::PRE_OUT_D) => self.analog_vote(signal),
            Lsdvtr if signal.is(voter::OUT_D) => {
                let mut paths = self.vote_of(signal, engine.get(block, voter::NUM_TO_TRIP).into(), level, depth);
                paths.iter_mut().for_each(|path| path.cause.delay.0 += engine.get(block, voter::TRIP_DELAY).0);
                paths
            }
            Lscem if signal.is_one_of(lscem::EFFECT) => {
                let paths = block.links(n).iter().flat_map(|cause| self.member(block, cause, false, depth)).collect();
                add_stage(
                    paths,
                    engine.get(block, lscem::DELAY_TIME.n(n)),
                    engine.get(block, lscem::REQUIRE_RESET.n(n)),
                )
            }
            Lsmon if signal.is_one_of(lsmon::OUT_D) => {
                block.links(n).iter().flat_map(|n| self.member(block, n, level, depth)).collect()
            }
            Lseffect if signal.is(lseffect::OUT_D) => {
                let latches = engine.get(block, lseffect::RESET_OPTS) != ResetOption::None;
                let delay = |n| engine.get(block, lseffect::DELAY_TIME.n(n));
                if engine.get(block, lseffect::INPUT_OPT) == InputOption::All && block.size(0) > 1 {
                    let paths = self.vote_of(signal, block.size(0).into(), level, depth);
                    return add_stage(paths, block.members(0).map(delay).max().unwrap_or_default(), latches);
                }
                block
                    .members(0)
                    .flat_map(|n| add_stage(self.member(block, n, level, depth), delay(n), latches))
                    .collect()
            }
            Edc if signal.is_one_of(edc::OUT_D) => {
                self.omit(format!("{} is a device that operators command; only its interlocks are shown", block.tag));
                // It counts as a latch, because a device does not restart by itself.
                add_stage(self.input(block.param(edc::INTERLOCK_D), "", false, depth), Millis::ZERO, true)
            }
            Dcc if signal.is(dcc::I_OUT_D) => {
                block.members(dcc::INTERLOCKS).flat_map(|n| self.interlock(block, n, depth)).collect()
            }
            _ => self.omit(format!("what trips through {signal} cannot be put as causes")),
        }
    }

    /// Follows a trip back through an inverter or a timer. A matrix can show a delay of the trip, but not of the return.
    fn follow(&mut self, block: &Block, follower: Follower, level: bool, depth: usize) -> Vec<TripPath> {
        self.followers.insert(block.id);
        let delay_to = |level| if level { follower.on_delay } else { follower.off_delay };
        if !delay_to(!level).is_zero() {
            self.omit(format!("{} delays the return after a trip by {}", block.tag, delay_to(!level)));
        }
        let mut paths = self.input(block.param(follower.input), "", level != follower.inverts, depth);
        let delay = delay_to(level).0;
        for path in &mut paths {
            if path.latches {
                path.delay_after_latch.0 += delay;
            }
            // Before any effect, the timer says how long the cause must last.
            let is_before_effects = path.entry.is_none() && !path.latches && path.delay.is_zero();
            if is_before_effects {
                path.cause.delay.0 += delay;
            } else {
                path.delay.0 += delay;
            }
        }
        paths
    }

    /// Finds the paths of a block that trips when `needed` of its inputs do. A matrix can show a vote of more than one
    /// only among sensors that are alike.
    fn vote_of(&mut self, output: Parameter, needed: usize, level: bool, depth: usize) -> Vec<TripPath> {
        let block = output.block();
        let inputs: Vec<Vec<TripPath>> = block
            .members(0)
            .filter_map(|n| block.signal(0, n))
            .map(|input| self.input(input, "", level, depth))
            .collect();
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
        let amount = |setting| number(engine, voter, setting);
        let source = |n| {
            Some(engine.plant().parameter(voter.param(analog::IN.n(n)).wire()?).block()).filter(|block| block.is(Lsai))
        };
        let is_early = output.is(analog::PRE_OUT_D);
        let limit = amount(if is_early { analog::PRE_TRIP_LIM } else { analog::TRIP_LIM });
        let Some((transmitters, limit)) = voter.members(0).map(source).collect::<Option<Vec<&Block>>>().zip(limit)
        else {
            return self.omit(format!("{} votes on something other than transmitters", voter.tag));
        };
        let direction =
            if engine.get(voter, analog::DETECT_TYPE) == Detect::Less { Direction::Low } else { Direction::High };
        let pre_trip = amount(analog::PRE_TRIP_LIM).filter(|_| !is_early);
        let hysteresis = amount(analog::TRIP_HYS).filter(|amount| *amount > 0.0);
        let delay = if is_early { Millis::ZERO } else { engine.get(voter, voter::TRIP_DELAY) };
        let range = transmitters[0].scale.filter(|scale| transmitters.iter().all(|other| other.scale == Some(*scale)));
        let first = Cause {
            trip: Some(TripLimit { direction, limit, pre_trip, hysteresis }),
            delay,
            range,
            ..single_sensor(transmitters[0])
        };
        let sensors = transmitters.iter().map(|transmitter| transmitter.tag.clone()).collect();
        direct(voted(voter, first, sensors, engine.get(voter, voter::NUM_TO_TRIP).into()), output.slot())
    }

    fn interlock(&mut self, block: &Block, n: u16, depth: usize) -> Vec<TripPath> {
        let expression = block.param(dcc::I_EXP.n(n));
        let terms = comparison::alternatives(expression.text(), self.engine.plant());
        let Some(terms) = terms.filter(|_| self.engine.get(block, dcc::I_STATE.n(n)) == dcc::PASSIVE) else {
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
        let label = block.param(dcc::I_DESC_.n(n)).text();
        if let [only] = paths.as_mut_slice()
            && !label.is_empty()
        {
            only.cause.description = label.to_owned();
        }
        add_stage(paths, self.engine.get(block, dcc::I_DELAY_ON.n(n)), self.engine.get(block, dcc::I_RESET_REQD_.n(n)))
    }
}

/// Widens `first`, the cause of one sensor, to all the sensors of `voter`.
fn voted(voter: &Block, first: Cause, sensors: Vec<String>, votes: usize) -> Cause {
    let or_first = |own: &String, first: &String| if own.is_empty() { first.clone() } else { own.clone() };
    let description = or_first(&voter.description, &first.description);
    let area = or_first(&voter.area, &first.area);
    Cause { tag: tags::common_stem(&sensors), sensors, votes, description, area, ..first }
}
