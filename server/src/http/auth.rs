//! Authentication of every request, and the signed-in user as an extractor.

use std::convert::Infallible;

use axum::{
    Extension,
    extract::{FromRequestParts, OptionalFromRequestParts, Request, State},
    http::{HeaderMap, Method, StatusCode, header, request::Parts},
    middleware::Next,
    response::{IntoResponse, Redirect, Response},
};
use cookie::Cookie;
use firstout_logic::Role;

use super::{
    error::ApiError,
    routes::{SIGN_IN_PAGE, is_asset, is_open},
    site::Client,
};
use crate::storage::access::{Access, AccessError, Identity};

pub async fn authenticate(
    State(access): State<Access>,
    Extension(client): Extension<Client>,
    mut request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    let open = is_open(request.method(), request.uri().path(), access.is_demo());
    let bearer = bearer_token(request.headers());
    // A browser attaches the cookie whoever asks it to; a bearer token is sent only by someone who knows it.
    let forgeable = bearer.is_none() && !request.method().is_safe() && !client.from_own_page;
    let identity = match bearer.or_else(|| session_cookie(request.headers(), &client.site.cookie_name)) {
        Some(secret) if !is_asset(request.uri().path()) => access.authenticate(&secret).await,
        _ => None,
    };
    match identity {
        Some(identity) if !forgeable => _ = request.extensions_mut().insert(identity),
        _ if open => {}
        Some(_) => {
            let message = "A change made with the session cookie needs this server's Origin header. Programs send a bearer token.";
            return Err(ApiError::new(StatusCode::FORBIDDEN, "foreign_origin", message));
        }
        None if is_page(request.method(), request.uri().path()) => return Ok(to_sign_in_page(&request)),
        None => return Err(AccessError::SignedOut.into()),
    }
    Ok(next.run(request).await)
}

pub fn require_role(identity: &Identity, role: Role) -> Result<(), ApiError> {
    if identity.has(role) { Ok(()) } else { Err(ApiError::forbidden(format!("Needs the {role} role."))) }
}

fn bearer_token(headers: &HeaderMap) -> Option<String> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim().to_owned())
}

fn session_cookie(headers: &HeaderMap, name: &str) -> Option<String> {
    // The conversion is lossy, because another program on this host may have set a cookie that is not ASCII.
    let lines = headers.get_all(header::COOKIE).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
    let cookie = lines.flat_map(Cookie::split_parse).flatten().find(|cookie| cookie.name() == name)?;
    Some(cookie.value().to_owned())
}

pub(super) fn is_page(method: &Method, path: &str) -> bool {
    matches!(*method, Method::GET | Method::HEAD) && !path.starts_with("/api/") && path != "/metrics"
}

fn to_sign_in_page(request: &Request) -> Response {
    let wanted = request.uri().path_and_query().map_or("/", |wanted| wanted.as_str());
    // Keep only one leading slash, because a browser reads `//name` as another site.
    let encoded: String = (wanted.trim_start_matches(['/', '\\']).bytes())
        .map(|byte| match byte {
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'/' | b'-' | b'_' | b'.' => char::from(byte).to_string(),
            _ => format!("%{byte:02X}"),
        })
        .collect();
    Redirect::to(&format!("{SIGN_IN_PAGE}?next=/{encoded}")).into_response()
}

impl<S: Sync> FromRequestParts<S> for Identity {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Ok(parts.extensions.get().cloned().ok_or(AccessError::SignedOut)?)
    }
}

impl<S: Sync> OptionalFromRequestParts<S> for Identity {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Infallible> {
        Ok(parts.extensions.get().cloned())
    }
}

/// A user with the admin role, whose session is unlocked if the request would change something.
pub struct Admin(pub Identity);

impl FromRequestParts<Access> for Admin {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, access: &Access) -> Result<Self, ApiError> {
        let identity = <Identity as FromRequestParts<Access>>::from_request_parts(parts, access).await?;
        require_role(&identity, Role::Admin)?;
        if !parts.method.is_safe() {
            access.begin_action(&identity)?;
        }
        Ok(Self(identity))
    }
}
