//! The one shape of every failure: `{"error": "name", "message": "what to do"}`.

use std::{io, net::SocketAddr, path::PathBuf};

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{control::recorder::RecordingError, storage::access::AccessError};

#[derive(Debug)]
pub struct ApiError {
    pub status: StatusCode,
    pub name: &'static str,
    pub message: String,
    retry_after_s: Option<u64>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Error)]
pub(super) struct ErrorBody {
    /// A name that programs can rely on.
    error: &'static str,
    /// What to do, for a person.
    message: String,
}

impl ApiError {
    pub fn new(status: StatusCode, name: &'static str, message: impl Into<String>) -> Self {
        Self { status, name, message: message.into(), retry_after_s: None }
    }

    pub fn forbidden(message: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, "forbidden", message)
    }

    pub fn not_found(message: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", message)
    }

    /// The cause goes to the log and not to the client.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!("a request failed: {cause}");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", "The server failed; its log has the cause.")
    }

    pub(super) fn body(&self) -> serde_json::Value {
        serde_json::json!(ErrorBody { error: self.name, message: self.message.clone() })
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(self.body())).into_response();
        if let Some(seconds) = self.retry_after_s {
            response.headers_mut().insert(header::RETRY_AFTER, seconds.into());
        }
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

impl From<AccessError> for ApiError {
    fn from(error: AccessError) -> Self {
        let (status, name) = match &error {
            AccessError::WrongCredentials => (StatusCode::UNAUTHORIZED, "wrong_credentials"),
            AccessError::SignedOut => (StatusCode::UNAUTHORIZED, "signed_out"),
            AccessError::WrongPassword => (StatusCode::FORBIDDEN, "wrong_password"),
            AccessError::ViewOnly => (StatusCode::FORBIDDEN, "forbidden"),
            AccessError::Locked => (StatusCode::LOCKED, "locked"),
            AccessError::Throttled { .. } => (StatusCode::TOO_MANY_REQUESTS, "throttled"),
            AccessError::Busy => (StatusCode::TOO_MANY_REQUESTS, "busy"),
            AccessError::Invalid(_) => (StatusCode::UNPROCESSABLE_ENTITY, "invalid"),
            AccessError::NotFound { .. } => (StatusCode::NOT_FOUND, "not_found"),
            AccessError::Exists { .. } => (StatusCode::CONFLICT, "exists"),
            AccessError::LastAdmin(_) => (StatusCode::CONFLICT, "last_admin"),
            AccessError::Database(_) => (StatusCode::SERVICE_UNAVAILABLE, "database_unavailable"),
            AccessError::Internal(cause) => return Self::internal(cause),
        };
        let retry_after_s = match error {
            AccessError::Throttled { seconds } => Some(seconds),
            AccessError::Busy => Some(1),
            _ => None,
        };
        Self { status, name, message: error.to_string(), retry_after_s }
    }
}

impl From<RecordingError> for ApiError {
    fn from(error: RecordingError) -> Self {
        Self::not_found(error.to_string())
    }
}

impl From<sqlx::Error> for ApiError {
    fn from(error: sqlx::Error) -> Self {
        AccessError::Database(error).into()
    }
}

#[derive(Debug, thiserror::Error)]
pub enum BindError {
    #[error(
        "{0} is beyond loopback, where passwords would travel in the clear; give --tls-cert and --tls-key, \
         or --allow-plain-http behind a proxy that provides TLS"
    )]
    PlainBeyondLoopback(SocketAddr),
    #[error("cannot use {path} for TLS: {cause}")]
    Tls { path: PathBuf, cause: String },
    #[error("cannot listen on {address}: {cause}; choose another address with --listen")]
    Listen { address: SocketAddr, cause: io::Error },
}
