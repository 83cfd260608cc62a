//! What every answer gets on its way out.

use std::sync::Arc;

use axum::{
    body::to_bytes,
    extract::{Request, State},
    http::{HeaderValue, StatusCode, Uri, header},
    middleware::Next,
    response::{IntoResponse, Response},
};

use super::{error::ApiError, routes::is_asset, site::Site};

const MAX_REJECTION_BYTES: usize = 2048;

const SECURITY_HEADERS: [(&str, &str); 7] = [
    (
        "content-security-policy",
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; object-src 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
    // Not `no-referrer`, under which browsers blank the Origin header that the CSRF check reads.
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("permissions-policy", "camera=(), geolocation=(), microphone=()"),
];

pub async fn add_headers(State(site): State<Arc<Site>>, uri: Uri, mut response: Response) -> Response {
    let cacheable = is_asset(uri.path()) && response.status().as_u16() < 400;
    let headers = response.headers_mut();
    for (name, value) in SECURITY_HEADERS {
        headers.insert(name, HeaderValue::from_static(value));
    }
    if site.tls {
        headers.insert(header::STRICT_TRANSPORT_SECURITY, HeaderValue::from_static("max-age=31536000"));
    }
    if cacheable {
        headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-cache"));
    } else {
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    response
}

/// Rewrites the plain-text and empty failures of axum's router and extractors, so that no handler has to.
pub async fn errors_as_json(request: Request, next: Next) -> Response {
    let method = request.method().clone();
    let uri = request.uri().clone();
    let response = next.run(request).await;
    let content_type = response.headers().get(header::CONTENT_TYPE);
    if response.status().as_u16() < 400 || content_type.is_some_and(|kind| !kind.as_bytes().starts_with(b"text/plain"))
    {
        return response;
    }

    let (mut parts, body) = response.into_parts();
    let text = to_bytes(body, MAX_REJECTION_BYTES).await.unwrap_or_default();
    let message = match parts.status {
        _ if !text.is_empty() => String::from_utf8_lossy(&text).into_owned(),
        StatusCode::NOT_FOUND => format!("There is nothing at {}.", uri.path()),
        StatusCode::METHOD_NOT_ALLOWED => format!("{} does not take {method}; see the Allow header.", uri.path()),
        other => format!("{}.", other.canonical_reason().unwrap_or("The request failed")),
    };
    let error = match parts.status {
        StatusCode::INTERNAL_SERVER_ERROR => ApiError::internal(format_args!("{method} {}: {message}", uri.path())),
        status => ApiError::new(status, name_of(status), message),
    };
    parts.headers.remove(header::CONTENT_TYPE);
    parts.headers.remove(header::CONTENT_LENGTH);
    (parts, error).into_response()
}

fn name_of(status: StatusCode) -> &'static str {
    match status {
        StatusCode::NOT_FOUND => "not_found",
        StatusCode::METHOD_NOT_ALLOWED => "wrong_method",
        StatusCode::UNSUPPORTED_MEDIA_TYPE => "wrong_content_type",
        StatusCode::UNPROCESSABLE_ENTITY => "invalid",
        _ if status.is_server_error() => "unavailable",
        _ => "bad_request",
    }
}
