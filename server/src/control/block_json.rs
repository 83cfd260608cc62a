//! A block as JSON, the same in the API and for the MQTT broker.

use firstout_logic::{Block, Engine, Parameter};
use serde::Serialize;
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
#[schema(as = Block)]
pub struct Heading {
    tag: String,
    #[serde(rename = "type")]
    kind: &'static str,
    description: String,
    area: String,
}

pub fn heading(block: &Block) -> Heading {
    let tag = block.tag.clone();
    let description = block.description.clone();
    let area = block.area.clone();
    Heading { tag, kind: block.kind.name, description, area }
}

/// The value of each parameter by its name, and the status of those that have one.
pub fn values_and_status<'p>(
    engine: &Engine,
    parameters: impl Iterator<Item = Parameter<'p>>,
) -> (Map<String, Value>, Map<String, Value>) {
    let mut values = Map::new();
    let mut status = Map::new();
    for parameter in parameters {
        values.insert(parameter.name(), json!(engine.value(parameter.slot())));
        if parameter.row().has_status() {
            status.insert(parameter.name(), json!(engine.status(parameter.slot())));
        }
    }
    (values, status)
}
