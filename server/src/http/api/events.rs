//! `/api/v1/events` and `/api/v1/first-outs`: reading the journal.

use axum::{
    Json,
    extract::{Query, State},
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, OpenApi, ToSchema};

use crate::{
    http::{error::ApiError, routes::Routes},
    storage::{
        journal::{self, Event, Filter, FirstOutRecord, Found, MAX_PAGE, Page, Subset},
        store::Store,
    },
};

const DEFAULT_LIMIT: u32 = 100;

#[derive(OpenApi)]
#[openapi(paths(events, first_outs))]
struct Description;

pub fn routes() -> Routes<Store> {
    Routes::new()
        .get("/api/v1/events", events)
        .get("/api/v1/first-outs", first_outs)
        .described("journal", Description::openapi)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Paging {
    /// Only records with a higher sequence number.
    after: Option<i64>,
    /// Only records with a lower sequence number.
    before: Option<i64>,
    /// Cut to the largest page that the server gives.
    #[param(default = json!(DEFAULT_LIMIT))]
    limit: Option<u64>,
    /// Which come first.
    #[param(inline)]
    order: Option<Order>,
}

#[derive(Clone, Copy, Deserialize, PartialEq, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Order {
    Oldest,
    Newest,
}

impl Paging {
    pub fn page(&self, usual: Order) -> Page {
        Page {
            after: self.after.unwrap_or(0),
            before: self.before.unwrap_or(i64::MAX),
            newest_first: self.order.unwrap_or(usual) == Order::Newest,
            limit: self.limit.map_or(DEFAULT_LIMIT, |limit| limit.min(MAX_PAGE.into()) as u32),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct Events {
    events: Vec<Event>,
    /// Where a long search stopped before its page was full: pass it as `before` or `after` to go on.
    searched_to: Option<i64>,
}

/// A page of the journal: oldest first, or newest first when only `before` is given.
#[utoipa::path(
    get, path = "/api/v1/events", params(Paging, Filter),
    responses((status = 200, body = Events), (status = 503)),
)]
async fn events(
    State(store): State<Store>,
    Query(paging): Query<Paging>,
    Query(filter): Query<Filter>,
) -> Result<Json<Events>, ApiError> {
    let usual = if paging.before.is_some() && paging.after.is_none() { Order::Newest } else { Order::Oldest };
    let found: Found<Event> = journal::search(&store, Subset::ALL, &filter, paging.page(usual)).await?;
    Ok(Json(Events { events: found.records, searched_to: found.searched_to }))
}

#[derive(Serialize, ToSchema)]
struct FirstOuts {
    first_outs: Vec<FirstOutRecord>,
}

/// A page of first-outs, newest first.
#[utoipa::path(
    get, path = "/api/v1/first-outs", params(Paging, Filter),
    responses((status = 200, body = FirstOuts), (status = 503)),
)]
async fn first_outs(
    State(store): State<Store>,
    Query(paging): Query<Paging>,
    Query(filter): Query<Filter>,
) -> Result<Json<FirstOuts>, ApiError> {
    Ok(Json(FirstOuts { first_outs: journal::first_outs(&store, &filter, paging.page(Order::Newest)).await? }))
}
