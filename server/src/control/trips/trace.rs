//! From a tripped signal back to the instruments, along the inputs that call for the trip.

use firstout_logic::{Engine, Parameter, Status};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Bounds the scan's work for one first-out, and the size of its record.
const MAX_SIGNALS: usize = 48;

/// One signal on the way, as it stood in the scan of the trip.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Link)]
pub struct TracedSignal {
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
            waiting.extend(sources(engine.reasons(signal), depth + 1));
        }
    }
    signals
}

impl TracedSignal {
    pub fn of(engine: &Engine, signal: Parameter, depth: usize) -> TracedSignal {
        let (block, value) = (signal.block(), engine.value(signal.slot()));
        TracedSignal {
            path: signal.to_string(),
            tag: block.tag.clone(),
            description: signal.subject(),
            depth,
            value: serde_json::json!(value),
            status: engine.status(signal.slot()),
            is_instrument: block.is_instrument(),
            reading: engine.reading(signal),
        }
    }
}
