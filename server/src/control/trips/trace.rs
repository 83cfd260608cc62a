//! From a tripped signal back to the instruments, along the inputs that call for the trip.

use firstout_logic::{Bits, Block, Engine, Parameter, Status, Value};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Bounds the scan's work for one first-out, and the size of its record.
const MAX_SIGNALS: usize = 48;

/// One signal on the way, as it stood in the scan of the trip.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Link {
    pub path: String,
    pub tag: String,
    pub description: String,
    /// How many wires lie between it and the block that tripped, less one.
    pub depth: usize,
    pub value: serde_json::Value,
    pub status: Status,
    pub is_instrument: bool,
    /// With its units for an instrument; for a voter, its vote and limit.
    pub reading: String,
}

/// The inputs of `block` that belong to these causes, inputs or interlocks.
pub fn inputs(block: &Block, members: impl Iterator<Item = u16>) -> Vec<Parameter<'_>> {
    let name = match block.kind.name {
        "LSCEM" => "CAUSE",
        "DCC" => "I_EXP",
        "LSAVTR" => "IN",
        _ => "IN_D",
    };
    let signal = |n| {
        let own = block.parameter(name, n).filter(|input| input.sources().next().is_some());
        own.or_else(|| block.parameter("EXT_INPUTS", 0))
    };
    members.filter_map(signal).collect()
}

/// The inputs to which `output` owes its present value.
pub fn reasons<'p>(engine: &Engine, output: Parameter<'p>) -> Vec<Parameter<'p>> {
    let (block, n) = (output.block(), output.number());
    let listed = |name, n| match engine.value_of(block, name, n) {
        Value::Bits(members) => members,
        _ => Bits::NONE,
    };
    // An effect that has not tripped can still pass on a Bad status.
    let first_or_lost = |first: Bits, members: Bits| {
        let mut inputs = inputs(block, if first.any() { first } else { members }.iter());
        inputs.retain(|input| first.any() || !engine.status(input.slot()).is_good());
        inputs
    };
    match block.kind.name {
        "LSCEM" => first_or_lost(listed("FIRST_OUT", n), block.links(n)),
        "LSEFFECT" => first_or_lost(listed("FIRST_OUT", 0), block.members(0).collect()),
        "LSMON" => inputs(block, listed(if n > 0 { "ACTIVE_INPUTS" } else { "MASKED_INPUTS" }, n).iter()),
        "DCC" => inputs(block, listed("I_OUT_INT", 0).iter()),
        "LSAVTR" | "LSDVTR" if listed("TRIP_VOTES", 0).any() => inputs(block, listed("TRIP_VOTES", 0).iter()),
        "LSAND" | "LSOR" => {
            let decides = |input: &Parameter| {
                engine.value(input.slot()) == engine.value(output.slot()) || !engine.status(input.slot()).is_good()
            };
            inputs(block, block.members(0)).into_iter().filter(decides).collect()
        }
        "EDC" if engine.value_of(block, "INTERLOCKED", 0) != Value::Flag(true) => Vec::new(),
        "EDC" => block.parameter("INTERLOCK_D", 0).into_iter().collect(),
        "LSDO" => {
            let input = match engine.value_of(block, "HOLD", 0).to_string().as_str() {
                "Line fault" => "LINE_FAULT",
                "Readback lost" => "RDBK_IN_D",
                "Module fault" => return Vec::new(),
                _ => "CAS_IN_D",
            };
            block.parameter(input, 0).into_iter().collect()
        }
        _ => block.parameters().filter(|input| input.row().operation.is_none()).collect(),
    }
}

/// What `inputs` read, and what that rests on in turn, depth first; each with its depth.
pub fn upstream<'p>(engine: &'p Engine, inputs: Vec<Parameter<'p>>) -> Vec<(Parameter<'p>, usize)> {
    let sources = |inputs: Vec<Parameter<'p>>, depth| {
        let slots: Vec<_> = inputs.into_iter().flat_map(Parameter::sources).take(MAX_SIGNALS).collect();
        slots.into_iter().rev().map(move |slot| (engine.plant().parameter(slot), depth))
    };
    let mut waiting: Vec<_> = sources(inputs, 0).collect();
    let mut signals: Vec<(Parameter, usize)> = Vec::new();
    while let Some((signal, depth)) = waiting.pop().filter(|_| signals.len() < MAX_SIGNALS) {
        if signals.iter().all(|(seen, _)| seen.slot() != signal.slot()) {
            signals.push((signal, depth));
            waiting.extend(sources(reasons(engine, signal), depth + 1));
        }
    }
    signals
}

impl Link {
    pub fn of(engine: &Engine, signal: Parameter, depth: usize) -> Link {
        let (block, value) = (signal.block(), engine.value(signal.slot()));
        let own = |name| engine.value_of(block, name, 0);
        let vote = || format!("{}oo{}", own("VOTES_NEEDED"), own("VOTERS"));
        let reading = match (block.kind.name, &value) {
            ("LSAI", Value::Number(number)) => {
                format!("{} {}", five_figures(*number), own("UNITS")).trim_end().to_owned()
            }
            ("LSAVTR", Value::Flag(_)) => {
                let side = if own("DETECT_TYPE").to_string() == "Greater Than" { "above" } else { "below" };
                format!("{}, {} {side} {}", own("STATE"), vote(), own("TRIP_LIM"))
            }
            ("LSDVTR", Value::Flag(_)) => format!("{}, {}", own("STATE"), vote()),
            _ => value.to_string(),
        };
        Link {
            path: signal.to_string(),
            tag: block.tag.clone(),
            description: signal.subject(),
            depth,
            value: serde_json::json!(value),
            status: engine.status(signal.slot()),
            is_instrument: block.is_instrument(),
            reading,
        }
    }
}

fn five_figures(number: f64) -> String {
    let decimals = (4.0 - number.abs().log10().floor()).clamp(0.0, 4.0) as usize;
    format!("{number:.decimals$}")
}
