//! `/api/v1/blocks` and `/api/v1/overrides`: the plant as it stands.

use axum::{
    Json,
    extract::{Path, State},
};
use firstout_logic::Status;
use serde::Serialize;
use serde_json::Map;
use utoipa::{OpenApi, ToSchema};

use super::value::ParameterValue;
use crate::{
    control::{
        block_json::{Heading, heading, values_and_status},
        live::{Lapse, Live},
    },
    http::{error::ApiError, routes::Routes},
    storage::journal::format_time,
};

#[derive(OpenApi)]
#[openapi(paths(list, show, overrides))]
struct Description;

pub fn routes() -> Routes<Live> {
    Routes::new()
        .get("/api/v1/blocks", list)
        .get("/api/v1/blocks/{tag}", show)
        .get("/api/v1/overrides", overrides)
        .described("blocks", Description::openapi)
}

#[derive(Serialize, ToSchema)]
struct Blocks {
    blocks: Vec<Heading>,
}

/// The plant's blocks.
#[utoipa::path(get, path = "/api/v1/blocks", responses((status = 200, body = Blocks)))]
async fn list(State(live): State<Live>) -> Json<Blocks> {
    let plant = live.plant();
    Json(Blocks { blocks: plant.blocks().iter().map(heading).collect() })
}

#[derive(Serialize, ToSchema)]
struct BlockState {
    #[serde(flatten)]
    heading: Heading,
    /// By parameter.
    #[schema(value_type = BTreeMap<String, ParameterValue>)]
    values: Map<String, serde_json::Value>,
    /// For the parameters that have one.
    #[schema(value_type = BTreeMap<String, Status>)]
    status: Map<String, serde_json::Value>,
}

/// A block with its values, all from one scan.
#[utoipa::path(
    get, path = "/api/v1/blocks/{tag}", params(("tag" = String, Path)),
    responses((status = 200, body = BlockState), (status = 404)),
)]
async fn show(State(live): State<Live>, Path(tag): Path<String>) -> Result<Json<BlockState>, ApiError> {
    let state = live.state();
    let Some(block) = state.engine.plant().block_by_tag(&tag) else {
        // Release the state first, because searching for a tag to suggest would hold up the feed.
        let plant = state.engine.plant().clone();
        drop(state);
        return Err(ApiError::not_found(plant.find_block(&tag).err().unwrap_or_default()));
    };
    let with_values = block.parameters().filter(|parameter| parameter.row().has_value());
    let (values, status) = values_and_status(&state.engine, with_values);
    Ok(Json(BlockState { heading: heading(block), values, status }))
}

#[derive(Serialize, ToSchema)]
struct Overrides {
    overrides: Vec<Override>,
}

#[derive(Serialize, ToSchema)]
struct Override {
    path: String,
    value: ParameterValue,
    message: String,
    /// Null for one that comes from a wire or the plant file.
    user: Option<String>,
    reason: Option<String>,
    #[schema(format = DateTime)]
    since: Option<String>,
    time_left_s: Option<u64>,
    /// A permit past its time, which stays because its lapse would move an output.
    overdue: bool,
}

/// Every force, bypass, disable and permit in place.
#[utoipa::path(get, path = "/api/v1/overrides", responses((status = 200, body = Overrides)))]
async fn overrides(State(live): State<Live>) -> Json<Overrides> {
    let state = live.state();
    let listed = state.overrides().map(|item| {
        let parameter = state.engine.plant().parameter(item.slot);
        let last_write = state.last_writes.get(&item.slot);
        Override {
            path: parameter.to_string(),
            message: parameter.outcome(&item.value),
            user: last_write.and_then(|last_write| last_write.user.clone()),
            reason: last_write.and_then(|last_write| last_write.reason.clone()),
            since: state.overridden.get(&item.slot).copied().map(format_time),
            time_left_s: state.time_left(&item).map(|left| left.as_secs()),
            overdue: matches!(state.lapses.get(&item.slot), Some(Lapse::Overdue(_))),
            value: ParameterValue(item.value),
        }
    });
    Json(Overrides { overrides: listed.collect() })
}
