//! Routes and shapes whose JSON or text is written outside the handlers' own types.
//!
//! Nothing here runs. `tests/server/openapi.spec.js` holds it to the real answers, member for member.

#![expect(dead_code, reason = "these exist for their descriptions")]

use serde::Serialize;
use utoipa::{OpenApi, ToSchema};

/// A discrete is 0 or 1, a time is in seconds, and an optional limit that is not set is null.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum ParameterValue {
    Number(f64),
    /// A named value, or a description.
    Name(String),
    /// The names of options or alerts, or the numbers of bits from 1.
    List(Vec<NameOrNumber>),
    Unset,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum NameOrNumber {
    Name(String),
    Number(u32),
}

#[derive(ToSchema)]
pub struct Forecast {
    /// The command, in words.
    title: String,
    /// What it does to outputs, in words.
    summary: String,
    /// Field outputs first.
    consequences: Vec<Consequence>,
    /// How far the preview looked, if the logic had not come to rest.
    cut_short_after_s: Option<f64>,
}

#[derive(ToSchema)]
struct Consequence {
    path: String,
    /// The value without the command.
    from: ParameterValue,
    to: ParameterValue,
    after_s: f64,
    field_output: bool,
    message: String,
}

#[derive(OpenApi)]
#[openapi(paths(trend, live))]
pub struct Values;

#[derive(ToSchema)]
struct Trend {
    /// The time of each series' last value.
    #[schema(format = DateTime)]
    end: String,
    period_s: u64,
    /// The instruments' range, where they have one.
    #[schema(min_items = 2, max_items = 2)]
    scale: Option<Vec<f64>>,
    series: Vec<Series>,
    limits: Vec<Limit>,
}

#[derive(ToSchema)]
struct Series {
    path: String,
    units: String,
    /// Oldest first; null is a gap.
    values: Vec<Option<f32>>,
}

#[derive(ToSchema)]
struct Limit {
    kind: LimitKind,
    value: f64,
}

#[derive(ToSchema)]
#[schema(rename_all = "snake_case")]
enum LimitKind {
    Trip,
    PreTrip,
}

/// The last minutes of an LSAI, or of an LSAVTR's inputs.
#[utoipa::path(
    get, path = "/api/v1/trends/{tag}", params(("tag" = String, Path)),
    responses((status = 200, body = Trend), (status = 404, description = "There is no such block, or it has no trend")),
)]
fn trend() {}

/// A WebSocket with values as they change.
///
/// Send `{"subscribe": ["TAG", "TAG.PARAMETER", "*"]}`. The server sends a `snapshot`, then a `delta` for each scan
/// that changes something, and a `heartbeat` in between. Commands never travel on it.
#[utoipa::path(
    get, path = "/api/v1/live",
    responses((status = 101), (status = 400, description = "The request is no WebSocket upgrade")),
)]
fn live() {}

#[derive(OpenApi)]
#[openapi(paths(health, metrics))]
pub struct Health;

/// Whether the scan is running.
#[utoipa::path(
    get, path = "/healthz",
    responses((status = 200, content_type = "text/plain"), (status = 503, description = "The scan is not running")),
)]
fn health() {}

/// Figures of the scan, the journal, and each bus and device, for Prometheus.
#[utoipa::path(get, path = "/metrics", responses((status = 200, content_type = "application/openmetrics-text")))]
fn metrics() {}
