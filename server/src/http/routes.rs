//! A router that remembers its routes, and the short list of those that need no sign-in.

use axum::{
    Router,
    handler::Handler,
    http::Method,
    routing::{self, MethodRouter},
};
use utoipa::openapi::OpenApi;

pub const SIGN_IN_PAGE: &str = "/sign-in";
pub const SESSION: &str = "/api/v1/session";
pub const DEMO_SESSION: &str = "/api/v1/demo/session";

/// Everything else needs a session or a token, including routes that do not exist yet.
pub fn is_open(method: &Method, path: &str, demo: bool) -> bool {
    match *method {
        Method::GET | Method::HEAD => is_asset(path) || path == SIGN_IN_PAGE || path == "/healthz",
        Method::POST => path == SESSION || (demo && path == DEMO_SESSION),
        _ => false,
    }
}

pub fn is_asset(path: &str) -> bool {
    path.starts_with("/static/") || path.starts_with("/web/")
}

/// A tag in the OpenAPI document, and the function that describes its routes. That is called only on request.
pub type Section = (&'static str, fn() -> OpenApi);

/// The only way to register a route, so that a test can walk them all: each must be guarded, and described.
pub struct Routes<S = ()> {
    router: Router<S>,
    listed: Vec<(Method, &'static str)>,
    pub(super) sections: Vec<Section>,
}

impl<S: Clone + Send + Sync + 'static> Routes<S> {
    pub fn new() -> Self {
        Self { router: Router::new(), listed: Vec::new(), sections: Vec::new() }
    }

    pub fn get<T: 'static>(self, path: &'static str, handler: impl Handler<T, S>) -> Self {
        self.add(Method::GET, path, routing::get(handler))
    }

    pub fn post<T: 'static>(self, path: &'static str, handler: impl Handler<T, S>) -> Self {
        self.add(Method::POST, path, routing::post(handler))
    }

    pub fn patch<T: 'static>(self, path: &'static str, handler: impl Handler<T, S>) -> Self {
        self.add(Method::PATCH, path, routing::patch(handler))
    }

    pub fn delete<T: 'static>(self, path: &'static str, handler: impl Handler<T, S>) -> Self {
        self.add(Method::DELETE, path, routing::delete(handler))
    }

    /// Sets the handler for every path that has no route.
    pub fn otherwise<T: 'static>(self, handler: impl Handler<T, S>) -> Self {
        Self { router: self.router.fallback(handler), ..self }
    }

    fn add(mut self, method: Method, path: &'static str, handler: MethodRouter<S>) -> Self {
        self.listed.push((method, path));
        Self { router: self.router.route(path, handler), ..self }
    }

    pub fn described(mut self, subject: &'static str, describe: fn() -> OpenApi) -> Self {
        self.sections.push((subject, describe));
        self
    }

    pub fn merge(mut self, other: Self) -> Self {
        self.listed.extend(other.listed);
        self.sections.extend(other.sections);
        Self { router: self.router.merge(other.router), ..self }
    }

    pub fn with_state(self, state: S) -> Routes {
        Routes { router: self.router.with_state(state), listed: self.listed, sections: self.sections }
    }

    /// Methods and path patterns, such as `/api/v1/users/{name}`.
    #[cfg(test)]
    pub fn listed(&self) -> &[(Method, &'static str)] {
        &self.listed
    }

    pub(super) fn into_router(self) -> Router<S> {
        #[cfg(test)]
        super::tests::whole_server::note_served(self.listed());
        self.router
    }
}
