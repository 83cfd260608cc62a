//! Serves scripts, styles, fonts and icons, as `NAME` or as `@VERSION/NAME`.

use std::borrow::Cow;

use axum::{
    extract::Path,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};

use super::routes::Routes;
use crate::http::pages::assets::{static_file, version, web_file};

pub fn routes() -> Routes {
    Routes::new()
        .get("/static/{*file}", async |Path(path): Path<String>, request: HeaderMap| {
            asset(static_file, &path, &request)
        })
        .get("/web/{*file}", async |Path(path): Path<String>, request: HeaderMap| asset(web_file, &path, &request))
}

fn asset(find: fn(&str) -> Option<Cow<'static, [u8]>>, path: &str, request: &HeaderMap) -> Response {
    let (asked_version, name) = path.strip_prefix('@').and_then(|path| path.split_once('/')).unwrap_or(("", path));
    let Some(file) = find(name) else { return StatusCode::NOT_FOUND.into_response() };
    let kind = match name.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        Some("woff2") => "font/woff2",
        _ => "text/plain; charset=utf-8",
    };
    // A page from before an upgrade gets the new file, which must not be cached under the old version's address.
    let caching = if asked_version == version() { "max-age=31536000, immutable" } else { "no-cache" };
    let tag = format!("\"{}\"", version());
    let is_held = request.get(header::IF_NONE_MATCH).is_some_and(|held| held == &tag);
    let headers = [(header::ETAG, tag.as_str()), (header::CACHE_CONTROL, caching)];
    if is_held {
        return (StatusCode::NOT_MODIFIED, headers).into_response();
    }
    (headers, [(header::CONTENT_TYPE, kind)], file).into_response()
}
