//! `/healthz`: whether the plant is being scanned.

use axum::{extract::State, http::StatusCode};
use firstout_fieldbus::BusState;
use utoipa::OpenApi;

use crate::http::{app::App, error::ApiError, routes::Routes};

#[derive(OpenApi)]
#[openapi(paths(health))]
struct Description;

pub fn routes() -> Routes<App> {
    Routes::new().get("/healthz", health).described("server", Description::openapi)
}

/// Whether the scan is running.
#[utoipa::path(
    get, path = "/healthz",
    responses((status = 200, content_type = "text/plain"), (status = 503, description = "The scan is not running")),
)]
async fn health(State(app): State<App>) -> Result<&'static str, ApiError> {
    let stalled = app.field.snapshot().buses.iter().any(|bus| bus.state == BusState::ScanStalled);
    if app.scan.is_running() && !stalled {
        Ok("ok\n")
    } else {
        Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, "scan_stopped", "The scan is not running."))
    }
}
