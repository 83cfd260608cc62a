//! `/api/v1/demo`: the simulators. They stand for the world and not for the plant's controls, so any signed-in visitor
//! may use them.

use std::{
    borrow::Cow,
    collections::HashMap,
    sync::{Arc, Mutex},
};

use axum::{
    Json,
    extract::{Path, State},
    http::StatusCode,
};
use serde::{Deserialize, Serialize};
use utoipa::{
    OpenApi, PartialSchema, ToSchema,
    openapi::{ObjectBuilder, OneOfBuilder, RefOr, Schema, Type},
};

use crate::{
    control::{
        demo::{Inputs, Point, Reactor, Setting, Simulation, Upset},
        live::Live,
    },
    http::{error::ApiError, pages::simulator, routes::Routes},
    util::sync::lock,
};

type Shared<T> = State<(Arc<Mutex<T>>, Live)>;

#[derive(OpenApi)]
#[openapi(paths(upsets, set_upset))]
struct ReactorDescription;

#[derive(OpenApi)]
#[openapi(paths(inputs, set_inputs))]
struct PanelDescription;

pub fn routes(simulation: &Simulation, live: &Live) -> Routes {
    match simulation {
        Simulation::Reactor(reactor) => Routes::new()
            .get("/api/v1/demo/upsets", upsets)
            .post("/api/v1/demo/upsets/{id}", set_upset)
            .described("demo", ReactorDescription::openapi)
            .with_state((reactor.clone(), live.clone())),
        Simulation::Panel(panel) => Routes::new()
            .get("/api/v1/demo/inputs", inputs)
            .post("/api/v1/demo/inputs", set_inputs)
            .described("demo", PanelDescription::openapi)
            .with_state((panel.clone(), live.clone()))
            .merge(simulator::routes().with_state(panel.clone())),
    }
}

#[derive(Serialize, ToSchema)]
struct Upsets {
    upsets: Vec<Upset>,
}

/// What can be made to go wrong in the reactor.
#[utoipa::path(get, path = "/api/v1/demo/upsets", responses((status = 200, body = Upsets)))]
async fn upsets(State((reactor, _)): Shared<Reactor>) -> Json<Upsets> {
    Json(Upsets { upsets: lock(&reactor).upsets.to_vec() })
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct UpsetSetting {
    active: bool,
}

/// Starts or ends an upset.
#[utoipa::path(
    post, path = "/api/v1/demo/upsets/{id}", params(("id" = String, Path)), request_body = UpsetSetting,
    responses((status = 204), (status = 404)),
)]
async fn set_upset(
    State((reactor, live)): Shared<Reactor>,
    Path(id): Path<String>,
    Json(UpsetSetting { active }): Json<UpsetSetting>,
) -> Result<StatusCode, ApiError> {
    let found = lock(&reactor).upsets.iter_mut().find(|upset| upset.id == id).map(|upset| upset.active = active);
    found.ok_or_else(|| ApiError::not_found("There is no such upset; GET /api/v1/demo/upsets lists them."))?;
    live.revise(|_| {});
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Serialize, ToSchema)]
#[schema(as = Inputs)]
struct InputList {
    inputs: Vec<Input>,
}

#[derive(Serialize, ToSchema)]
struct Input {
    tag: String,
    setting: Setting,
    /// Null while it has failed.
    value: Option<f64>,
    healthy: f64,
}

/// The derive macro cannot describe an enum of which only one variant is untagged.
impl PartialSchema for Setting {
    fn schema() -> RefOr<Schema> {
        let named = ObjectBuilder::new().schema_type(Type::String).enum_values(Some(["healthy", "failed"]));
        OneOfBuilder::new().item(named).item(f64::schema()).into()
    }
}

impl ToSchema for Setting {
    fn name() -> Cow<'static, str> {
        "InputSetting".into()
    }
}

/// The plant's simulated inputs.
#[utoipa::path(get, path = "/api/v1/demo/inputs", responses((status = 200, body = InputList)))]
async fn inputs(State((inputs, _)): Shared<Inputs>) -> Json<InputList> {
    let input = |point: &Point| Input {
        tag: point.input.name.clone(),
        setting: point.setting,
        value: Some(point.value()).filter(|value| value.is_finite()),
        healthy: point.healthy,
    };
    Json(InputList { inputs: lock(&inputs).points.iter().map(input).collect() })
}

/// By tag. The tag `*`, which can only be `healthy`, is applied first.
#[derive(Deserialize, ToSchema)]
struct InputSettings(HashMap<String, Setting>);

/// Sets simulated inputs: all of those given, or none.
#[utoipa::path(post, path = "/api/v1/demo/inputs", request_body = InputSettings, responses((status = 204)))]
async fn set_inputs(
    State((inputs, live)): Shared<Inputs>,
    Json(InputSettings(settings)): Json<InputSettings>,
) -> Result<StatusCode, ApiError> {
    let done = lock(&inputs).set(&settings);
    done.map_err(|why| {
        ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, "bad_input", format!("Nothing was set: {why}."))
    })?;
    live.revise(|_| {});
    Ok(StatusCode::NO_CONTENT)
}
