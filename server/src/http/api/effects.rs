//! `/api/v1/effects` and `/api/v1/proof-tests`: how the protection has done in service, and under test.

use axum::{
    Json,
    extract::{Query, State},
    response::IntoResponse,
};
use firstout_logic::Role;
use jiff::Timestamp;
use serde::Serialize;
use utoipa::{OpenApi, ToSchema};

use super::records::{ApiResult, Recorded, append, authorise, invalid};
use crate::{
    control::trips::{self, Performance, ProofTest, TestResult},
    http::{app::App, period::Period, routes::Routes},
    storage::access::Identity,
};

#[derive(OpenApi)]
#[openapi(paths(list, proof_tests, record_proof_test))]
struct Description;

pub fn routes() -> Routes<App> {
    Routes::new()
        .get("/api/v1/effects", list)
        .get("/api/v1/proof-tests", proof_tests)
        .post("/api/v1/proof-tests", record_proof_test)
        .described("effects", Description::openapi)
}

#[derive(Serialize, ToSchema)]
struct Effects {
    effects: Vec<Performance>,
}

/// Each effect's demands, hours under overrides and stroke times, over the last so many days.
#[utoipa::path(
    get, path = "/api/v1/effects", params(Period),
    responses((status = 200, body = Effects), (status = 503)),
)]
async fn list(State(app): State<App>, Query(period): Query<Period>) -> ApiResult<Json<Effects>> {
    Ok(Json(Effects { effects: period.performance(&app).await? }))
}

#[derive(Serialize, ToSchema)]
struct ProofTests {
    proof_tests: Vec<ProofTest>,
}

/// Every block that has a test interval or has been tested, the most urgent first.
#[utoipa::path(get, path = "/api/v1/proof-tests", responses((status = 200, body = ProofTests), (status = 503)))]
async fn proof_tests(State(app): State<App>) -> ApiResult<Json<ProofTests>> {
    let plant = app.live.plant();
    Ok(Json(ProofTests { proof_tests: trips::schedule(app.journal.store(), &plant, Timestamp::now()).await? }))
}

/// Records a proof test.
#[utoipa::path(
    post, path = "/api/v1/proof-tests", request_body = TestResult, security(("bearer" = ["maintenance"])),
    responses(
        (status = 201, body = Recorded),
        (status = 202, body = Recorded, description = "The journal failed while writing it; it is pending"),
        (status = 423), (status = 503),
    ),
)]
async fn record_proof_test(
    State(app): State<App>,
    who: Identity,
    Json(test): Json<TestResult>,
) -> ApiResult<impl IntoResponse> {
    let plant = app.live.plant();
    let block = plant.find_block(&test.tag).map_err(|why| invalid(format!("In this plant {why}")))?;
    authorise(&app, &who, Role::Maintenance, Some(&block.area))?;
    append(&app, &who, test.entry(block, &who.name).map_err(invalid)?).await
}
