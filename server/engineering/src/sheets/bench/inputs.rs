//! A plant's inputs, and what its wiring says that each is for.

use std::collections::HashSet;

use firstout_logic::{
    Access, Block, BlockId,
    BlockKind::*,
    Category, Engine, Kind, Operation, Parameter, Slot, Value,
    blocks::{
        edc, gates, lsai, lscalc, lscem, lsdi, lsdo, lsmon,
        voter::analog::{self, Detect},
    },
};

use super::{input_description, number, trips_at_one};
use crate::{replay::DecimalMark, sheets::read::quantity};

pub struct BenchInput {
    /// The block's tag, or `ESD1-CAUSE3` for a cause that is not wired.
    pub name: String,
    pub block: BlockId,
    /// The slot that takes the field value.
    pub slot: Slot,
    pub is_analog: bool,
    pub purpose: InputRole,
    /// The field value that is most likely healthy, before any has been tried.
    pub resting: f64,
    /// The numbers that the logic compares a measurement with, in rising order.
    pub limits: Vec<f64>,
    pub scale: Option<[f64; 2]>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum InputRole {
    Process,
    /// A button wired to a reset.
    Reset,
    /// A key switch or a diagnostic bit, which is off in normal running.
    Auxiliary,
    Readback(ReadbackRule),
}

/// What a readback shows when its equipment works.
#[derive(Clone, Debug, PartialEq)]
pub struct ReadbackRule {
    /// An output's `OUT_D`, or a device's `SP_D`.
    pub source: Slot,
    /// The values of the source at which the logic expects a 1.
    on_at: Vec<Value>,
    inverted: bool,
}

impl ReadbackRule {
    /// The field value that the readback should have now.
    pub fn level(&self, engine: &Engine) -> bool {
        self.on_at.contains(&engine.value(self.source)) != self.inverted
    }
}

pub fn of(engine: &Engine) -> Vec<BenchInput> {
    let mut inputs = Vec::new();
    for block in engine.plant().blocks() {
        match block.kind.id {
            Lsai => inputs.push(measurement(engine, block)),
            Lsdi => inputs.push(switch(engine, block)),
            Lscem | Lseffect | Lsmon => {
                let is_used = |n| {
                    if block.is(Lscem) {
                        block.members(lscem::EFFECTS).any(|effect| block.links(effect).contains(n))
                    } else {
                        !input_description(block, n).is_empty()
                    }
                };
                let is_open = |input: &Parameter| {
                    input.wire().is_none() && !engine.status(input.slot()).is_good() && is_used(input.number())
                };
                let resting = if trips_at_one(engine, block) { 0.0 } else { 1.0 };
                let causes = block.members(0).filter_map(|n| block.signal(0, n));
                inputs.extend(causes.filter(is_open).map(|input| BenchInput {
                    name: format!("{}-{}", block.tag, input.name()),
                    resting,
                    ..plain(input)
                }));
            }
            _ => {}
        }
    }
    inputs
}

fn plain(field: Parameter) -> BenchInput {
    let block = field.block();
    BenchInput {
        name: block.tag.clone(),
        block: block.id,
        slot: field.slot(),
        is_analog: false,
        purpose: InputRole::Process,
        resting: 1.0,
        limits: Vec::new(),
        scale: block.scale,
    }
}

/// Follows a signal through gates and timers. Returns each input that it reaches, and whether it arrives inverted.
fn destinations<'p>(engine: &'p Engine, from: Slot) -> Vec<(Parameter<'p>, bool)> {
    let mut found = Vec::new();
    let mut open = vec![(from, false)];
    let mut seen = HashSet::new();
    while let Some((slot, inverted)) = open.pop() {
        for reader in engine.plant().readers(slot) {
            let block = reader.block();
            let follower = engine.follower(block).filter(|follower| reader.is(follower.input));
            let gate = matches!(block.kind.id, Lsand | Lsor).then_some((gates::OUT_D, false));
            match gate.or(follower.map(|follower| (follower.output, follower.inverts))) {
                Some((output, inverts)) => {
                    let output = block.param(output).slot();
                    open.extend(seen.insert(output).then_some((output, inverted != inverts)));
                }
                None => found.push((reader, inverted)),
            }
        }
    }
    found
}

fn switch(engine: &Engine, switch: &Block) -> BenchInput {
    let invert = engine.get(switch, lsdi::INVERT);
    let uses = destinations(engine, switch.param(lsdi::OUT_D).slot());
    let role = |(reader, inverted): &(Parameter, bool)| {
        let block = reader.block();
        let inverted = *inverted != invert;
        let follows = |source: Parameter, on_at| {
            Some(InputRole::Readback(ReadbackRule { source: source.slot(), on_at, inverted }))
        };
        let is_auxiliary =
            [lsdo::LINE_FAULT, lsmon::FIRSTOUT_INH, edc::FORCE_SP_D].into_iter().any(|input| reader.is(input));
        let purpose = match reader.row().operation {
            _ if reader.is(lsdo::RDBK_IN_D) => follows(block.param(lsdo::OUT_D), vec![Value::Flag(true)]),
            _ if reader.is_one_of(edc::CONFIRM_D) => {
                let states = block
                    .states
                    .iter()
                    .enumerate()
                    .filter(|(state, _)| block.confirms(*state).contains(reader.number()));
                follows(block.param(edc::SP_D), states.map(|(_, name)| Value::Text(name.clone().into())).collect())
            }
            Some(Operation::Reset) => Some(InputRole::Reset),
            _ if is_auxiliary => Some(InputRole::Auxiliary),
            Some(Operation::Enable) => return (InputRole::Auxiliary, !inverted),
            Some(operation) if operation.can_override() => Some(InputRole::Auxiliary),
            _ => None,
        };
        let is_healthy_at_one = purpose.is_none() && !trips_at_one(engine, block);
        (purpose.unwrap_or(InputRole::Process), is_healthy_at_one != inverted)
    };
    let roles: Vec<(InputRole, bool)> = uses.iter().map(role).collect();
    let special = roles.iter().find(|(purpose, _)| matches!(purpose, InputRole::Readback(_)));
    let chosen = special.or(roles.iter().find(|(purpose, _)| *purpose == InputRole::Process)).or(roles.first());
    let (purpose, level) = chosen.cloned().unwrap_or((InputRole::Process, !invert));
    let level = if let InputRole::Readback(follows) = &purpose { follows.level(engine) } else { level };
    BenchInput { purpose, resting: u8::from(level).into(), ..plain(switch.param(lsdi::IN_D)) }
}

/// The numbers in an expression or a program, without those that are part of a name.
fn constants(code: &str) -> Vec<f64> {
    let outside_quotes = code.split(['\'', '"']).step_by(2);
    let numbers = outside_quotes.flat_map(quantity::numbers_in);
    let numbers =
        numbers.filter(|found| !found.before.ends_with(|c: char| c.is_alphanumeric() || c == '_' || c == '['));
    numbers.filter_map(|found| DecimalMark::Point.parse(found.number)).take(32).collect()
}

fn measurement(engine: &Engine, transmitter: &Block) -> BenchInput {
    let mut limits = Vec::new();
    let mut floor = None::<f64>;
    let mut ceiling = None::<f64>;
    let mut open = vec![transmitter.param(lsai::OUT).slot()];
    let mut seen = HashSet::new();
    while let Some(slot) = open.pop() {
        for reader in engine.plant().readers(slot) {
            let block = reader.block();
            let hysteresis = number(engine, block, analog::TRIP_HYS).unwrap_or(0.0);
            for limit in
                [analog::TRIP_LIM, analog::PRE_TRIP_LIM].into_iter().filter_map(|limit| number(engine, block, limit))
            {
                if engine.try_get(block, analog::DETECT_TYPE) == Some(Detect::Less) {
                    floor = Some(floor.unwrap_or(f64::MIN).max(limit + hysteresis));
                } else {
                    ceiling = Some(ceiling.unwrap_or(f64::MAX).min(limit - hysteresis));
                }
                limits.push(limit);
            }
            limits.extend(constants(block.try_param(lscalc::PROGRAM).unwrap_or(reader).text()));
            if block.kind.category == Category::Logic && seen.insert(block.id) {
                let is_number = |output: &Parameter| {
                    output.row().access == Access::Output && matches!(output.row().kind, Kind::Number | Kind::Untyped)
                };
                open.extend(block.parameters().filter(is_number).map(Parameter::slot));
            }
        }
    }
    limits.sort_by(f64::total_cmp);
    limits.dedup();
    let input = BenchInput { is_analog: true, limits, ..plain(transmitter.param(lsai::IN)) };
    BenchInput { resting: input.between(floor, ceiling), ..input }
}

impl BenchInput {
    /// Returns a round value well inside a band. An open end of the band is closed by the scale, if there is one.
    pub fn between(&self, floor: Option<f64>, ceiling: Option<f64>) -> f64 {
        let scale = self.scale.map(|[a, b]| (a.min(b), a.max(b)));
        let step = |limit: f64| if limit == 0.0 { 10.0 } else { limit.abs() / 2.0 };
        let below = |limit: f64| scale.map(|(low, _)| low).filter(|low| *low < limit).unwrap_or(limit - step(limit));
        let above =
            |limit: f64| scale.map(|(_, high)| high).filter(|high| *high > limit).unwrap_or(limit + 2.0 * step(limit));
        let (low, high) = match (floor, ceiling) {
            (Some(floor), Some(ceiling)) => (floor, ceiling),
            (Some(floor), None) => (floor, above(floor)),
            (None, Some(ceiling)) => (below(ceiling), ceiling),
            (None, None) => scale.unwrap_or((0.0, 100.0)),
        };
        round_within((low + high) / 2.0, (high - low).abs() / 8.0)
    }

    /// One value in each band between the logic's limits and `more`; for a switch, both levels.
    pub fn bands(&self, more: &[f64]) -> Vec<f64> {
        if !self.is_analog {
            return vec![1.0, 0.0];
        }
        let mut edges: Vec<f64> = self.limits.iter().chain(more).copied().collect();
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let edges: Vec<Option<f64>> = [None].into_iter().chain(edges.into_iter().map(Some)).chain([None]).collect();
        edges.windows(2).map(|band| self.between(band[0], band[1])).collect()
    }
}

/// The shortest decimal no further than `slack` from `value`.
pub fn round_within(value: f64, slack: f64) -> f64 {
    let rounded = (0..17).filter_map(|digits| format!("{value:.digits$e}").parse::<f64>().ok());
    rounded.into_iter().find(|rounded| (rounded - value).abs() <= slack).unwrap_or(value)
}
