//! The simulators' routes. As with [`super::elsewhere`], nothing here runs.

#![expect(dead_code, reason = "these exist for their descriptions")]

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::{OpenApi, ToSchema};

use crate::control::demo::Upset;

#[derive(OpenApi)]
#[openapi(paths(upsets, set_upset))]
pub struct Reactor;

#[derive(ToSchema)]
struct Upsets {
    upsets: Vec<Upset>,
}

/// What can be made to go wrong in the reactor.
#[utoipa::path(get, path = "/api/v1/demo/upsets", responses((status = 200, body = Upsets)))]
fn upsets() {}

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
fn set_upset() {}

#[derive(OpenApi)]
#[openapi(paths(inputs, set_inputs, panel))]
pub struct Panel;

#[derive(ToSchema)]
struct Inputs {
    inputs: Vec<Input>,
}

#[derive(ToSchema)]
struct Input {
    tag: String,
    setting: InputSetting,
    /// Null while it has failed.
    value: Option<f64>,
    healthy: f64,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum InputSetting {
    Named(InputCondition),
    Value(f64),
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum InputCondition {
    Healthy,
    Failed,
}

/// The plant's simulated inputs.
#[utoipa::path(get, path = "/api/v1/demo/inputs", responses((status = 200, body = Inputs)))]
fn inputs() {}

/// By tag. The tag `*`, which can only be `healthy`, is applied first.
#[derive(ToSchema)]
struct InputSettings(BTreeMap<String, InputSetting>);

/// Sets simulated inputs: all of those given, or none.
#[utoipa::path(post, path = "/api/v1/demo/inputs", request_body = InputSettings, responses((status = 204)))]
fn set_inputs() {}

/// The simulator's panel, as part of a page.
#[utoipa::path(
    get, path = "/demo/inputs", params(("version" = Option<u64>, Query)),
    responses((status = 200, content_type = "text/html"), (status = 204, description = "`version` is still current")),
)]
fn panel() {}
