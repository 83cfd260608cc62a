//! `/api/v1/tokens`: API tokens, for admins.

use axum::{
    Json,
    extract::{Path, State},
    http::StatusCode,
};
use serde::{Deserialize, Serialize};
use utoipa::{OpenApi, ToSchema};

use crate::{
    http::{auth::Admin, error::ApiError, routes::Routes},
    storage::access::{Access, Token},
};

#[derive(OpenApi)]
#[openapi(paths(list, add, revoke))]
struct Description;

pub fn routes() -> Routes<Access> {
    Routes::new()
        .get("/api/v1/tokens", list)
        .post("/api/v1/tokens", add)
        .delete("/api/v1/tokens/{name}", revoke)
        .described("tokens", Description::openapi)
}

#[derive(Serialize, ToSchema)]
struct Tokens {
    tokens: Vec<Token>,
}

/// The API tokens, without their secrets.
#[utoipa::path(
    get, path = "/api/v1/tokens", security(("bearer" = ["admin"])),
    responses((status = 200, body = Tokens), (status = 503)),
)]
async fn list(State(access): State<Access>, Admin(admin): Admin) -> Result<Json<Tokens>, ApiError> {
    Ok(Json(Tokens { tokens: access.accounts(&admin).tokens().await? }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewToken {
    name: String,
}

#[derive(Serialize, ToSchema)]
struct IssuedToken {
    name: String,
    /// Shown only this once.
    token: String,
}

/// Issues an API token, which can only view.
#[utoipa::path(
    post, path = "/api/v1/tokens", request_body = NewToken, security(("bearer" = ["admin"])),
    responses(
        (status = 201, body = IssuedToken),
        (status = 409, description = "The name is taken"),
        (status = 423),
        (status = 503),
    ),
)]
async fn add(
    State(access): State<Access>,
    Admin(admin): Admin,
    Json(NewToken { name }): Json<NewToken>,
) -> Result<(StatusCode, Json<IssuedToken>), ApiError> {
    let token = access.accounts(&admin).add_token(&name).await?;
    Ok((StatusCode::CREATED, Json(IssuedToken { name, token })))
}

/// Revokes an API token.
#[utoipa::path(
    delete, path = "/api/v1/tokens/{name}", params(("name" = String, Path)), security(("bearer" = ["admin"])),
    responses((status = 204), (status = 404), (status = 423), (status = 503)),
)]
async fn revoke(
    State(access): State<Access>,
    Admin(admin): Admin,
    Path(name): Path<String>,
) -> Result<StatusCode, ApiError> {
    access.accounts(&admin).revoke_token(&name).await?;
    Ok(StatusCode::NO_CONTENT)
}
