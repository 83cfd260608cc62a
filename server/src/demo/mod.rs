//! The demo: a real server and a real serial port, with simulated modules and a simulated process behind it.

mod inputs;
mod panel;
mod reactor;
mod rewire;
mod rig;

use std::{
    path::Path,
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Json,
    extract::{Path as UrlPath, State},
    http::StatusCode,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::{inputs::Inputs, reactor::Reactor, rig::Rig};
use crate::{
    files::{PlantFile, Purpose, Source},
    http::{ApiError, Routes},
    live::Live,
    sync::lock,
};

const STEP: Duration = Duration::from_millis(50);

/// Something that a visitor can make go wrong.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct Upset {
    pub id: &'static str,
    pub label: &'static str,
    pub active: bool,
}

#[derive(Clone)]
pub enum Simulation {
    Reactor(Arc<Mutex<Reactor>>),
    /// A user's plant, which has no process: visitors set its inputs themselves.
    Panel(Arc<Mutex<Inputs>>),
}

fn connect(file: &mut PlantFile) -> Result<Rig, String> {
    Rig::connect(file).map_err(|cause| format!("no pseudo-terminal for the simulated modules: {cause}"))
}

/// Runs `step` for as long as tokio does.
fn repeat(mut step: impl FnMut() + Send + 'static) {
    tokio::spawn(async move {
        let mut ticks = tokio::time::interval(STEP);
        loop {
            ticks.tick().await;
            step();
        }
    });
}

impl Simulation {
    /// The built-in plant, with its buses led to the simulated modules.
    pub fn reactor() -> Result<(PlantFile, Simulation), String> {
        let source = Source::new("reactor.toml", include_str!("reactor.toml").to_owned());
        let mut file = PlantFile::parse(source, Path::new(""), Purpose::Run).map_err(|error| error.to_string())?;
        let reactor = Arc::new(Mutex::new(Reactor::new(connect(&mut file)?)));
        let process = reactor.clone();
        repeat(move || lock(&process).step(STEP.as_secs_f64()));
        Ok((file, Simulation::Reactor(reactor)))
    }

    /// Any plant, on simulated modules whose inputs are all healthy.
    pub fn of(original: &PlantFile) -> Result<(PlantFile, Simulation), String> {
        let mut file = rewire::onto_simulated_modules(original)?;
        let inputs = Inputs::new(connect(&mut file)?, &file.plant);
        Ok((file, Simulation::Panel(Arc::new(Mutex::new(inputs)))))
    }

    /// A user's plant has none.
    pub fn upsets(&self) -> Vec<Upset> {
        match self {
            Simulation::Reactor(reactor) => lock(reactor).upsets.to_vec(),
            Simulation::Panel(_) => Vec::new(),
        }
    }

    /// The simulator stands for the world and not for the plant's controls, so any signed-in visitor may use it.
    pub fn routes(&self, live: &Live) -> Routes {
        match self {
            Simulation::Reactor(reactor) => Routes::new()
                .get("/api/v1/demo/upsets", list)
                .post("/api/v1/demo/upsets/{id}", set)
                .with_state((reactor.clone(), live.clone())),
            Simulation::Panel(inputs) => panel::start(inputs.clone(), live.clone()),
        }
    }
}

async fn list(State((reactor, _)): State<(Arc<Mutex<Reactor>>, Live)>) -> Json<serde_json::Value> {
    Json(serde_json::json!({ "upsets": lock(&reactor).upsets }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Setting {
    active: bool,
}

async fn set(
    State((reactor, live)): State<(Arc<Mutex<Reactor>>, Live)>,
    UrlPath(id): UrlPath<String>,
    Json(Setting { active }): Json<Setting>,
) -> Result<StatusCode, ApiError> {
    let found = lock(&reactor).upsets.iter_mut().find(|upset| upset.id == id).map(|upset| upset.active = active);
    found.ok_or_else(|| ApiError::not_found("There is no such upset; GET /api/v1/demo/upsets lists them."))?;
    live.revise(|_| {});
    Ok(StatusCode::NO_CONTENT)
}
