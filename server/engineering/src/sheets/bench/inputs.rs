//! A plant's inputs, and what its wiring says that each is for.

use std::collections::HashSet;

use firstout_logic::{Block, BlockId, Engine, Operation, Parameter, Slot, Status, Value};

use super::{is_on, number, says};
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
        let ends = |field, output| block.parameter(field, 0).zip(block.parameter(output, 0));
        match block.kind.name {
            "LSAI" => inputs.extend(ends("IN", "OUT").map(|(field, output)| measurement(engine, field, output))),
            "LSDI" => inputs.extend(ends("IN_D", "OUT_D").map(|(field, output)| switch(engine, field, output))),
            "LSCEM" | "LSEFFECT" | "LSMON" => {
                let is_open = |input: &Parameter| {
                    let is_linked =
                        block.kind.name == "LSCEM" && block.members(1).any(|n| block.links(n).contains(input.number()));
                    let is_described =
                        block.parameter("DESC_IN", input.number()).is_some_and(|text| !text.text().is_empty());
                    matches!(input.row().name, "CAUSE" | "IN_D")
                        && input.wire().is_none()
                        && engine.status(input.slot()) != Status::Good
                        && (is_linked || is_described)
                };
                let resting = if says(engine, block, "LOGIC_TYPE", "Positive") { 0.0 } else { 1.0 };
                inputs.extend(block.parameters().filter(is_open).map(|input| BenchInput {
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
    let name = block.tag.clone();
    let purpose = InputRole::Process;
    BenchInput {
        name,
        block: block.id,
        slot: field.slot(),
        is_analog: false,
        purpose,
        resting: 1.0,
        limits: Vec::new(),
        scale: block.scale,
    }
}

/// Follows a signal through any gates. Returns each input that it reaches, and whether it arrives inverted.
fn destinations<'p>(engine: &'p Engine, from: Slot) -> Vec<(Parameter<'p>, bool)> {
    let mut found = Vec::new();
    let mut open = vec![(from, false)];
    let mut seen = HashSet::new();
    while let Some((slot, inverted)) = open.pop() {
        for reader in engine.plant().readers(slot) {
            let kind = reader.block().kind.name;
            let output = reader.block().parameter("OUT_D", 0);
            match output.filter(|_| matches!(kind, "LSNOT" | "LSAND" | "LSOR")) {
                Some(output) => {
                    open.extend(seen.insert(output.slot()).then_some((output.slot(), inverted != (kind == "LSNOT"))))
                }
                None => found.push((reader, inverted)),
            }
        }
    }
    found
}

fn switch(engine: &Engine, field: Parameter, output: Parameter) -> BenchInput {
    let invert = field.block().parameter("INVERT", 0).is_some_and(|invert| is_on(engine, invert.slot()));
    let uses = destinations(engine, output.slot());
    let role = |(reader, inverted): &(Parameter, bool)| {
        let block = reader.block();
        let inverted = *inverted != invert;
        let follows = |source, on_at| {
            Some(InputRole::Readback(ReadbackRule { source: block.parameter(source, 0)?.slot(), on_at, inverted }))
        };
        let purpose = match (reader.row().name, reader.row().operation) {
            ("RDBK_IN_D", _) => follows("OUT_D", vec![Value::Flag(true)]),
            ("CONFIRM_D", _) => {
                let states = block
                    .states
                    .iter()
                    .enumerate()
                    .filter(|(state, _)| block.confirms(*state).contains(reader.number()));
                follows("SP_D", states.map(|(_, name)| Value::Text(name.clone().into())).collect())
            }
            (_, Some(Operation::Reset)) => Some(InputRole::Reset),
            ("LINE_FAULT" | "FIRSTOUT_INH" | "FORCE_SP_D", _) => Some(InputRole::Auxiliary),
            (_, Some(Operation::Enable)) => return (InputRole::Auxiliary, !inverted),
            (_, Some(operation)) if operation.can_override() => Some(InputRole::Auxiliary),
            _ => None,
        };
        let is_healthy_at_one = purpose.is_none() && !says(engine, block, "LOGIC_TYPE", "Positive");
        (purpose.unwrap_or(InputRole::Process), is_healthy_at_one != inverted)
    };
    let roles: Vec<(InputRole, bool)> = uses.iter().map(role).collect();
    let special = roles.iter().find(|(purpose, _)| matches!(purpose, InputRole::Readback(_)));
    let chosen = special.or(roles.iter().find(|(purpose, _)| *purpose == InputRole::Process)).or(roles.first());
    let (purpose, level) = chosen.cloned().unwrap_or((InputRole::Process, !invert));
    let level = if let InputRole::Readback(follows) = &purpose { follows.level(engine) } else { level };
    BenchInput { purpose, resting: u8::from(level).into(), ..plain(field) }
}

/// The numbers in an expression or a program, without those that are part of a name.
fn constants(code: &str) -> Vec<f64> {
    let outside_quotes = code.split(['\'', '"']).step_by(2);
    let numbers = outside_quotes.flat_map(quantity::numbers_in);
    let numbers =
        numbers.filter(|found| !found.before.ends_with(|c: char| c.is_alphanumeric() || c == '_' || c == '['));
    numbers.filter_map(|found| DecimalMark::Point.parse(found.number)).take(32).collect()
}

fn measurement(engine: &Engine, field: Parameter, output: Parameter) -> BenchInput {
    let mut limits = Vec::new();
    let mut floor = None::<f64>;
    let mut ceiling = None::<f64>;
    let mut open = vec![output.slot()];
    let mut seen = HashSet::new();
    while let Some(slot) = open.pop() {
        for reader in engine.plant().readers(slot) {
            let block: &Block = reader.block();
            let own = ["TRIP_LIM", "PRE_TRIP_LIM"].map(|name| number(engine, block.parameter(name, 0)?.slot()));
            let hysteresis =
                block.parameter("TRIP_HYS", 0).and_then(|amount| number(engine, amount.slot())).unwrap_or(0.0);
            for limit in own.into_iter().flatten() {
                if says(engine, block, "DETECT_TYPE", "Less Than") {
                    floor = Some(floor.unwrap_or(f64::MIN).max(limit + hysteresis))
                } else {
                    ceiling = Some(ceiling.unwrap_or(f64::MAX).min(limit - hysteresis))
                }
                limits.push(limit);
            }
            limits.extend(constants(block.parameter("PROGRAM", 0).unwrap_or(reader).text()));
            if block.kind.name == "LSCALC" && seen.insert(block.id) {
                open.extend(block.parameters().filter(|output| output.row().name == "OUT").map(Parameter::slot));
            }
        }
    }
    limits.sort_by(f64::total_cmp);
    limits.dedup();
    let input = BenchInput { is_analog: true, limits, ..plain(field) };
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
