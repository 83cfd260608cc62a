//! `/api/v1/why`: what must happen, in order, before something that is tripped is back to normal.

use axum::{
    Json,
    extract::{Path, State},
};
use firstout_logic::{Engine, RequiredAction, Role, Status, Value};
use serde::Serialize;
use utoipa::{OpenApi, ToSchema};

use super::value::ParameterValue;
use crate::{
    control::live::Live,
    http::{error::ApiError, routes::Routes},
};

const MAX_STEPS: usize = 500;

#[derive(OpenApi)]
#[openapi(paths(why))]
struct Description;

pub fn routes() -> Routes<Live> {
    Routes::new().get("/api/v1/why/{path}", why).described("blocks", Description::openapi)
}

#[derive(Serialize, ToSchema)]
struct Why {
    path: String,
    scan: u64,
    /// In order, and empty when all is normal.
    steps: Vec<Step>,
    /// False when there were too many steps to list.
    complete: bool,
}

#[derive(Serialize, ToSchema)]
struct Step {
    kind: StepKind,
    message: String,
    path: String,
    /// For a command, what to write to `path`; else null.
    value: ParameterValue,
    /// For a command, who may give it.
    roles: Vec<Role>,
    /// The instruments or the timer to watch.
    readings: Vec<WatchedValue>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum StepKind {
    Process,
    FieldReset,
    Repair,
    Command,
    Wait,
    Other,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Reading)]
struct WatchedValue {
    path: String,
    value: ParameterValue,
    status: Status,
}

/// What must happen before a block or a parameter is back to normal.
#[utoipa::path(
    get, path = "/api/v1/why/{path}", params(("path" = String, Path, description = "`TAG` or `TAG.PARAMETER`")),
    responses((status = 200, body = Why), (status = 404)),
)]
async fn why(State(live): State<Live>, Path(path): Path<String>) -> Result<Json<Why>, ApiError> {
    let state = live.state();
    let engine = &state.engine;
    let plant = state.engine.plant();
    let found = if path.contains('.') {
        plant.find(&path).map(|parameter| (parameter.to_string(), engine.why(parameter)))
    } else {
        plant.find_block(&path).map(|block| (block.tag.clone(), engine.why_block(block)))
    };
    let (path, why) = found.map_err(ApiError::not_found)?;
    let mut steps = why.steps();
    let listed = steps.by_ref().take(MAX_STEPS).map(|step| describe(engine, step)).collect();
    Ok(Json(Why { path, scan: engine.scan(), steps: listed, complete: steps.next().is_none() }))
}

fn describe(engine: &Engine, step: firstout_logic::Step) -> Step {
    let path = |slot| engine.plant().parameter(slot).to_string();
    let reading = |slot| WatchedValue {
        path: path(slot),
        value: ParameterValue(engine.value(slot)),
        status: engine.status(slot),
    };
    let (kind, value, roles) = match step.action {
        RequiredAction::Switch { .. } | RequiredAction::Move { .. } => (StepKind::Process, None, &[][..]),
        RequiredAction::Pulse => (StepKind::FieldReset, None, &[][..]),
        RequiredAction::Repair { .. } => (StepKind::Repair, None, &[][..]),
        RequiredAction::Command { value, roles } => (StepKind::Command, Some(value), roles),
        RequiredAction::Wait => (StepKind::Wait, None, &[][..]),
        RequiredAction::Other => (StepKind::Other, None, &[][..]),
    };
    let readings = step.readings.into_iter().map(reading).collect();
    Step {
        kind,
        message: step.text,
        path: path(step.about),
        value: ParameterValue(value.unwrap_or(Value::Unset)),
        roles: roles.to_vec(),
        readings,
    }
}
