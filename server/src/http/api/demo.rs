//! `/api/v1/demo`: the simulators. They stand for the world and not for the plant's controls, so any signed-in visitor
//! may use them.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use axum::{
    Json,
    extract::{Path, State},
    http::StatusCode,
};
use serde::Deserialize;
use serde_json::json;

use crate::{
    control::{
        demo::{Inputs, Point, Reactor, Setting, Simulation},
        live::Live,
    },
    http::{error::ApiError, pages::simulator, routes::Routes},
    util::sync::lock,
};

type Shared = (Arc<Mutex<Inputs>>, Live);

pub fn routes(simulation: &Simulation, live: &Live) -> Routes {
    match simulation {
        Simulation::Reactor(reactor) => Routes::new()
            .get("/api/v1/demo/upsets", upsets)
            .post("/api/v1/demo/upsets/{id}", set_upset)
            .with_state((reactor.clone(), live.clone())),
        Simulation::Panel(panel) => Routes::new()
            .get("/api/v1/demo/inputs", inputs)
            .post("/api/v1/demo/inputs", set_inputs)
            .with_state((panel.clone(), live.clone()))
            .merge(simulator::routes().with_state(panel.clone())),
    }
}

async fn upsets(State((reactor, _)): State<(Arc<Mutex<Reactor>>, Live)>) -> Json<serde_json::Value> {
    Json(serde_json::json!({ "upsets": lock(&reactor).upsets }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct UpsetSetting {
    active: bool,
}

async fn set_upset(
    State((reactor, live)): State<(Arc<Mutex<Reactor>>, Live)>,
    Path(id): Path<String>,
    Json(UpsetSetting { active }): Json<UpsetSetting>,
) -> Result<StatusCode, ApiError> {
    let found = lock(&reactor).upsets.iter_mut().find(|upset| upset.id == id).map(|upset| upset.active = active);
    found.ok_or_else(|| ApiError::not_found("There is no such upset; GET /api/v1/demo/upsets lists them."))?;
    live.revise(|_| {});
    Ok(StatusCode::NO_CONTENT)
}

async fn inputs(State((inputs, _)): State<Shared>) -> Json<serde_json::Value> {
    let entry = |point: &Point| json!({ "tag": point.input.name, "setting": point.setting, "value": point.value(), "healthy": point.healthy });
    Json(json!({ "inputs": lock(&inputs).points.iter().map(entry).collect::<Vec<_>>() }))
}

async fn set_inputs(
    State((inputs, live)): State<Shared>,
    Json(settings): Json<HashMap<String, Setting>>,
) -> Result<StatusCode, ApiError> {
    let done = lock(&inputs).set(&settings);
    done.map_err(|why| {
        ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, "bad_input", format!("Nothing was set: {why}."))
    })?;
    live.revise(|_| {});
    Ok(StatusCode::NO_CONTENT)
}
