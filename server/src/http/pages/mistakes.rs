//! A mistaken address, explained on a page to a person. A program still gets the API's JSON.

use std::pin::Pin;

use axum::{
    body::to_bytes,
    extract::{Request, State},
    handler::Handler,
    http::{HeaderMap, HeaderName, Method, StatusCode, header},
    response::IntoResponse,
};
use serde::Deserialize;

use super::layout::{Page, Visit};
use crate::http::{
    app::App,
    routes::{Routes, is_asset},
};

const MAX_FAILURE_BYTES: usize = 4096;

#[derive(Deserialize)]
struct Failure {
    message: String,
}

pub fn routes() -> Routes<App> {
    Routes::new().otherwise(async |State(app): State<App>, request: Request| {
        let path = request.uri().path();
        if request.method() == Method::GET && !path.starts_with("/api/") && !is_asset(path) {
            explained(async || StatusCode::NOT_FOUND).call(request, app).await
        } else {
            StatusCode::NOT_FOUND.into_response()
        }
    })
}

type Answer = Pin<Box<dyn Future<Output = Page> + Send>>;

pub fn explained<T: 'static>(page: impl Handler<T, App>) -> impl Fn(Visit, Request) -> Answer + Clone + Send + Sync {
    move |visit, request| Box::pin(explain(page.clone(), visit, request))
}

async fn explain<T>(page: impl Handler<T, App>, visit: Visit, request: Request) -> Page {
    let wants_page = names_html(request.headers(), header::ACCEPT);
    let response = page.call(request, visit.app.clone()).await;
    let status = response.status();
    if !wants_page || !status.is_client_error() || names_html(response.headers(), header::CONTENT_TYPE) {
        return Ok(response);
    }
    // The framework's own refusals are plain text, and in a programmer's words.
    let body = to_bytes(response.into_body(), MAX_FAILURE_BYTES).await.unwrap_or_default();
    let failure = serde_json::from_slice::<Failure>(&body).ok();
    let message = failure.as_ref().map_or("The address is mistyped or incomplete.", |failure| &failure.message);
    visit.notice(status, "No such page", message)
}

fn names_html(headers: &HeaderMap, name: HeaderName) -> bool {
    headers.get(name).and_then(|kinds| kinds.to_str().ok()).is_some_and(|kinds| kinds.contains("text/html"))
}
