//! `/healthz`: whether the plant is being scanned.

use axum::{extract::State, http::StatusCode};
use firstout_fieldbus::BusState;

use crate::http::{app::App, error::ApiError, routes::Routes};

pub fn routes() -> Routes<App> {
    Routes::new().get("/healthz", health)
}

async fn health(State(app): State<App>) -> Result<&'static str, ApiError> {
    let stalled = app.field.snapshot().buses.iter().any(|bus| bus.state == BusState::ScanStalled);
    match app.scan.is_running() && !stalled {
        true => Ok("ok\n"),
        false => Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, "scan_stopped", "The scan is not running.")),
    }
}
