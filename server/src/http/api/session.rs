//! `/api/v1/session`: signing in and out, the idle lock, and one's own password.

use axum::{
    Extension, Json,
    extract::State,
    http::{HeaderName, StatusCode, header},
    response::IntoResponse,
};
use cookie::{Cookie, SameSite};
use firstout_logic::Role;
use serde::{Deserialize, Serialize};
use utoipa::{OpenApi, ToSchema};

use crate::{
    http::{
        error::ApiError,
        routes::{DEMO_SESSION, Routes, SESSION},
        site::Client,
    },
    storage::access::{Access, Identity},
};

#[derive(OpenApi)]
#[openapi(paths(sign_in, show, sign_out, touch, unlock, change_password))]
struct Description;

#[derive(OpenApi)]
#[openapi(paths(sign_in_to_demo))]
struct DemoDescription;

pub fn routes(demo: bool) -> Routes<Access> {
    let routes = Routes::new()
        .post(SESSION, sign_in)
        .get(SESSION, show)
        .delete(SESSION, sign_out)
        .post("/api/v1/session/touch", touch)
        .post("/api/v1/session/unlock", unlock)
        .post("/api/v1/session/password", change_password)
        .described("session", Description::openapi);
    if demo {
        routes.post(DEMO_SESSION, sign_in_to_demo).described("session", DemoDescription::openapi)
    } else {
        routes
    }
}

#[derive(Deserialize, ToSchema)]
struct SignIn {
    user: String,
    password: String,
}

#[derive(Serialize, ToSchema)]
struct SignedIn {
    /// For `Authorization: Bearer`. The answer sets it as the cookie too.
    token: String,
}

/// Signs in.
#[utoipa::path(
    post, path = SESSION, request_body = SignIn,
    responses(
        (status = 200, body = SignedIn),
        (status = 401, description = "The name or the password is wrong"),
        (status = 429),
    ),
)]
async fn sign_in(
    State(access): State<Access>,
    Extension(client): Extension<Client>,
    Json(form): Json<SignIn>,
) -> Result<impl IntoResponse, ApiError> {
    let token = access.sign_in(&form.user, &form.password, client.address).await?;
    Ok((set_cookie(&client, Some(&token)), Json(SignedIn { token })))
}

#[derive(Deserialize, ToSchema)]
struct DemoSignIn {
    role: Role,
}

/// Signs in to the demo's account for a role.
#[utoipa::path(post, path = DEMO_SESSION, request_body = DemoSignIn, responses((status = 200, body = SignedIn)))]
async fn sign_in_to_demo(
    State(access): State<Access>,
    Extension(client): Extension<Client>,
    Json(form): Json<DemoSignIn>,
) -> Result<impl IntoResponse, ApiError> {
    let token = access.sign_in_to_demo(form.role, client.address).await?;
    Ok((set_cookie(&client, Some(&token)), Json(SignedIn { token })))
}

/// Who is signed in, with which roles, and when the session locks.
#[utoipa::path(get, path = SESSION, responses((status = 200, body = Identity)))]
async fn show(identity: Identity) -> Json<Identity> {
    Json(identity)
}

/// Signs out.
#[utoipa::path(delete, path = SESSION, responses((status = 204)))]
async fn sign_out(
    State(access): State<Access>,
    Extension(client): Extension<Client>,
    identity: Identity,
) -> Result<impl IntoResponse, ApiError> {
    access.sign_out(&identity, client.address).await?;
    Ok((StatusCode::NO_CONTENT, set_cookie(&client, None)))
}

/// Restarts the session's idle time.
#[utoipa::path(post, path = "/api/v1/session/touch", responses((status = 204), (status = 423)))]
async fn touch(State(access): State<Access>, identity: Identity) -> Result<StatusCode, ApiError> {
    access.begin_action(&identity)?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
struct Unlock {
    password: String,
}

/// Lifts the idle lock.
#[utoipa::path(
    post, path = "/api/v1/session/unlock", request_body = Unlock,
    responses((status = 204), (status = 403, description = "The password is wrong"), (status = 429)),
)]
async fn unlock(
    State(access): State<Access>,
    Extension(client): Extension<Client>,
    identity: Identity,
    Json(form): Json<Unlock>,
) -> Result<StatusCode, ApiError> {
    access.unlock(&identity, &form.password, client.address).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
struct PasswordChange {
    current: String,
    new: String,
}

/// Changes one's own password, and ends one's other sessions.
#[utoipa::path(
    post, path = "/api/v1/session/password", request_body = PasswordChange,
    responses(
        (status = 204),
        (status = 403, description = "The current password is wrong"),
        (status = 429), (status = 503),
    ),
)]
async fn change_password(
    State(access): State<Access>,
    Extension(client): Extension<Client>,
    identity: Identity,
    Json(form): Json<PasswordChange>,
) -> Result<StatusCode, ApiError> {
    access.change_own_password(&identity, &form.current, &form.new, client.address).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Sets the session cookie, or with `None` removes it. It has no expiry date, so it goes when the browser closes.
fn set_cookie(client: &Client, token: Option<&str>) -> [(HeaderName, String); 1] {
    let mut cookie = Cookie::build((client.site.cookie_name.as_str(), token.unwrap_or_default()))
        .path("/")
        .http_only(true)
        .same_site(SameSite::Strict)
        .secure(client.secure)
        .build();
    if token.is_none() {
        cookie.make_removal();
    }
    [(header::SET_COOKIE, cookie.to_string())]
}
