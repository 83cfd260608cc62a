//! `/api/v1/trips`: trips, their files and their reviews.

use axum::{
    Json,
    extract::{Path, Query, State},
    response::{IntoResponse, Response},
};
use firstout_logic::Role;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, OpenApi, ToSchema};

use super::{
    events::{Order, Paging},
    records::{ApiResult, Recorded, append, authorise, download, invalid},
};
use crate::{
    control::trips::{self, Report, Review, Selection, Trip},
    http::{
        app::{App, find_trip},
        error::ApiError,
        routes::Routes,
    },
    storage::{
        access::Identity,
        journal::{Attachment, Filter},
    },
};

#[derive(OpenApi)]
#[openapi(paths(list, report, review, scenario, plant_file))]
struct Description;

pub fn routes() -> Routes<App> {
    Routes::new()
        .get("/api/v1/trips", list)
        .get("/api/v1/trips/{id}", report)
        .post("/api/v1/trips/{id}/reviews", review)
        .get("/api/v1/trips/{id}/scenario", scenario)
        .get("/api/v1/trips/{id}/plant", plant_file)
        .described("trips", Description::openapi)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Shown {
    /// All trips, those not signed off, or those whose origin is the process.
    #[serde(default)]
    #[param(inline)]
    show: Selection,
}

#[derive(Serialize, ToSchema)]
struct Trips {
    trips: Vec<Trip>,
    /// Where a long search stopped before its page was full: pass it as `before` or `after` to go on.
    searched_to: Option<i64>,
}

/// A page of trips, newest first.
#[utoipa::path(
    get, path = "/api/v1/trips", params(Paging, Filter, Shown),
    responses((status = 200, body = Trips), (status = 503)),
)]
async fn list(
    State(app): State<App>,
    Query(paging): Query<Paging>,
    Query(filter): Query<Filter>,
    Query(shown): Query<Shown>,
) -> ApiResult<Json<Trips>> {
    let found = trips::list(app.journal.store(), shown.show, &filter, paging.page(Order::Newest)).await?;
    Ok(Json(Trips { trips: found.records, searched_to: found.searched_to }))
}

/// A trip with all that followed from it.
#[utoipa::path(
    get, path = "/api/v1/trips/{id}", params(("id" = i64, Path)),
    responses((status = 200, body = Report), (status = 404), (status = 503)),
)]
async fn report(State(app): State<App>, Path(id): Path<i64>) -> ApiResult<Json<Report>> {
    Ok(Json(Report::of(app.journal.store(), find_trip(&app, id).await?).await?))
}

/// Classifies a trip, comments on it, or signs it off.
#[utoipa::path(
    post, path = "/api/v1/trips/{id}/reviews", params(("id" = i64, Path)), request_body = Review,
    security(("bearer" = ["supervisor"])),
    responses(
        (status = 201, body = Recorded),
        (status = 202, body = Recorded, description = "The journal failed while writing it; it is pending"),
        (status = 404), (status = 423), (status = 503),
    ),
)]
async fn review(
    State(app): State<App>,
    who: Identity,
    Path(id): Path<i64>,
    Json(review): Json<Review>,
) -> ApiResult<impl IntoResponse> {
    let trip = find_trip(&app, id).await?;
    authorise(&app, &who, Role::Supervisor, Some(&trip.area))?;
    append(&app, &who, review.entry(&trip).map_err(invalid)?).await
}

/// A trip's recording as a scenario for `firstout test`.
#[utoipa::path(
    get, path = "/api/v1/trips/{id}/scenario", params(("id" = i64, Path)),
    responses(
        (status = 200, content_type = "application/toml"),
        (status = 404, description = "There is no such trip, or no recording of it yet"),
        (status = 422, description = "The plant is too large for a scenario"),
        (status = 503),
    ),
)]
async fn scenario(State(app): State<App>, Path(id): Path<i64>) -> ApiResult<Response> {
    let trip = find_trip(&app, id).await?;
    let recording = app.recordings.open(app.journal.store(), &trip).await?;
    let name = format!("Trip {id} at {}", trip.time);
    let text = crate::util::tasks::heavy(move || recording.scenario(&name, trip.scan.unsigned_abs()))
        .await
        .map_err(ApiError::internal)?;
    let text = text.ok_or_else(|| invalid("The state of this plant is larger than a scenario may be"))?;
    Ok(download(&format!("trip-{id}.scenario.toml"), "application/toml", text))
}

/// The plant file that was running at a trip.
#[utoipa::path(
    get, path = "/api/v1/trips/{id}/plant", params(("id" = i64, Path)),
    responses((status = 200, content_type = "application/toml"), (status = 404), (status = 503)),
)]
async fn plant_file(State(app): State<App>, Path(id): Path<i64>) -> ApiResult<Response> {
    let circumstances = find_trip(&app, id).await?.circumstances;
    let file = Attachment::load(app.journal.store(), &circumstances.plant).await?;
    let file = file.ok_or_else(|| ApiError::not_found("The plant file of that day is no longer in the database."))?;
    Ok(download(&format!("trip-{id}.plant.toml"), "application/toml", file.body))
}
