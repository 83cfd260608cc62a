//! `/api/v1/openapi.json`: the description of the routes that this server has.
//!
//! A handler's `#[utoipa::path]` says what is its own, and [`conventions`] adds what holds for all. To describe a new
//! route, give it that attribute and name it in its module's `Description`; for a page, add a line to [`pages`].

mod conventions;
pub mod pages;

use std::sync::{Arc, OnceLock};

use axum::{body::Bytes, extract::State, http::header, response::IntoResponse};
use utoipa::{
    OpenApi,
    openapi::{
        self, Info, Paths,
        security::{ApiKey, ApiKeyValue, HttpAuthScheme, HttpBuilder, SecurityScheme},
    },
};

use super::{
    error::ErrorBody,
    routes::{Routes, Section},
};

const INTRODUCTION: &str = "Times are RFC 3339 in UTC, with milliseconds. Tags and parameter names match whatever \
    their letter case. Later releases may add members to an answer. A security requirement lists the role that it \
    needs; with none listed, every account and API token may. The demo's routes are listed only by a demo that has them.";

#[derive(OpenApi)]
#[openapi(paths(openapi), components(schemas(ErrorBody)))]
struct Description;

struct Document {
    sections: Vec<Section>,
    cookie_name: String,
    /// Made on the first request, so that it costs a start neither time nor memory.
    text: OnceLock<Bytes>,
}

/// Adds the route that describes `routes`, and itself.
pub fn serve_with(routes: Routes, cookie_name: &str) -> Routes {
    let mut routes = routes.described("server", Description::openapi);
    let sections = std::mem::take(&mut routes.sections);
    let document = Document { sections, cookie_name: cookie_name.to_owned(), text: OnceLock::new() };
    routes.merge(Routes::new().get("/api/v1/openapi.json", openapi).with_state(Arc::new(document)))
}

/// This document.
#[utoipa::path(get, path = "/api/v1/openapi.json", responses((status = 200, content_type = "application/json")))]
async fn openapi(State(document): State<Arc<Document>>) -> impl IntoResponse {
    let text = document.text.get_or_init(|| document.compose().to_string().into());
    ([(header::CONTENT_TYPE, "application/json")], text.clone())
}

impl Document {
    fn compose(&self) -> serde_json::Value {
        let mut whole = openapi::OpenApi::new(Info::new("Firstout", env!("CARGO_PKG_VERSION")), Paths::new());
        whole.info.description = Some(INTRODUCTION.into());
        for (subject, describe) in &self.sections {
            let mut section = describe();
            conventions::apply(subject, &mut section.paths);
            whole.merge(section);
        }

        let bearer = HttpBuilder::new().scheme(HttpAuthScheme::Bearer);
        let bearer = bearer.description(Some("For programs: a session's token, or an API token, which can only view."));
        let cookie = ApiKeyValue::with_description(
            self.cookie_name.as_str(),
            "For pages: set by signing in. A write that relies on it must carry this server's Origin.",
        );
        let components = whole.components.get_or_insert_default();
        components.add_security_scheme("bearer", SecurityScheme::Http(bearer.build()));
        components.add_security_scheme("cookie", SecurityScheme::ApiKey(ApiKey::Cookie(cookie)));

        let mut document = serde_json::json!(whole);
        conventions::require_all_members_of_answers(&mut document);
        document
    }
}
