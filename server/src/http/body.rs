//! Receives a request's body within bounds on size and time, before any handler runs.

use std::sync::Arc;

use axum::{
    body::{Body, HttpBody},
    extract::{Request, State},
    http::StatusCode,
    middleware::Next,
    response::Response,
};
use futures_util::StreamExt;
use tokio::time::timeout;

use super::{error::ApiError, site::Site};

pub const MAX_BYTES: usize = 64 * 1024;

pub async fn receive(State(site): State<Arc<Site>>, request: Request, next: Next) -> Result<Response, ApiError> {
    let (parts, body) = request.into_parts();
    let too_slow =
        |_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "too_slow", "The request's body did not arrive in time.");
    let bytes = timeout(site.timeouts.receive, collect(body)).await.map_err(too_slow)??;
    Ok(next.run(Request::from_parts(parts, bytes.into())).await)
}

async fn collect(body: Body) -> Result<Vec<u8>, ApiError> {
    let too_large =
        || ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", format!("A body is at most {MAX_BYTES} bytes."));
    if body.size_hint().lower() > MAX_BYTES as u64 {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    let mut chunks = body.into_data_stream();
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.map_err(|cause| {
            ApiError::new(StatusCode::BAD_REQUEST, "bad_request", format!("The body could not be read: {cause}."))
        })?;
        if bytes.len() + chunk.len() > MAX_BYTES {
            return Err(too_large());
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}
