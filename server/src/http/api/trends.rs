//! `/api/v1/trends`: what a faceplate's chart draws.

use axum::{
    Json,
    extract::{Path, State},
};
use serde::Serialize;
use utoipa::{OpenApi, ToSchema};

use crate::{
    control::trends::measurements,
    http::{
        app::App,
        error::ApiError,
        pages::scene::{Links, Scene},
        routes::Routes,
    },
    storage::journal::format_time,
};

#[derive(Serialize, ToSchema)]
struct Trend {
    /// The time of each series' last value.
    #[schema(format = DateTime)]
    end: String,
    period_s: u64,
    /// The instruments' range, where they have one.
    #[schema(value_type = Option<Vec<f64>>, min_items = 2, max_items = 2)]
    scale: Option<[f64; 2]>,
    series: Vec<Series>,
    limits: Vec<Limit>,
}

#[derive(Serialize, ToSchema)]
struct Series {
    path: String,
    units: String,
    /// Oldest first; null is a gap.
    values: Vec<Option<f32>>,
}

#[derive(Serialize, ToSchema)]
struct Limit {
    kind: LimitKind,
    value: f64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum LimitKind {
    Trip,
    PreTrip,
}

#[derive(OpenApi)]
#[openapi(paths(trend))]
struct Description;

pub fn routes() -> Routes<App> {
    Routes::new().get("/api/v1/trends/{tag}", trend).described("blocks", Description::openapi)
}

/// The last minutes of an LSAI, or of an LSAVTR's inputs.
#[utoipa::path(
    get, path = "/api/v1/trends/{tag}", params(("tag" = String, Path)),
    responses((status = 200, body = Trend), (status = 404, description = "There is no such block, or it has no trend")),
)]
async fn trend(State(app): State<App>, Path(tag): Path<String>) -> Result<Json<Trend>, ApiError> {
    let state = app.live.state();
    let scene = Scene { state: &state, who: None, can_record: false, links: Links::default() };
    let block = scene.plant().find_block(&tag).map_err(ApiError::not_found)?;
    let measured = measurements(block);
    let Some((first, source)) = measured.first() else {
        return Err(ApiError::not_found(format!("{} has no trend; an LSAI or a wired LSAVTR has.", block.tag)));
    };
    let series = measured.iter().map(|(parameter, source)| Series {
        path: scene.plant().parameter(*source).to_string(),
        units: scene.point(*parameter).units(),
        values: state.trends.samples(*source),
    });
    let limits = scene.point(*first).limits().into_iter();
    let age = state.trends.newest().map(|newest| newest.elapsed()).unwrap_or_default();
    Ok(Json(Trend {
        end: format_time(jiff::Timestamp::now().checked_sub(age).map_err(ApiError::internal)?),
        period_s: state.trends.period().as_secs(),
        scale: scene.plant().parameter(*source).block().scale,
        series: series.collect(),
        limits: limits
            .map(|it| Limit { kind: if it.is_trip { LimitKind::Trip } else { LimitKind::PreTrip }, value: it.value })
            .collect(),
    }))
}
