//! `/api/v1/users`: accounts, for admins.

use axum::{
    Json,
    extract::{Path, State},
    http::StatusCode,
};
use firstout_logic::Role;
use serde::{Deserialize, Serialize};
use utoipa::{OpenApi, ToSchema};

use crate::{
    http::{auth::Admin, error::ApiError, routes::Routes},
    storage::access::{Access, AccountChange, User},
};

#[derive(OpenApi)]
#[openapi(paths(list, add, change))]
struct Description;

pub fn routes() -> Routes<Access> {
    Routes::new()
        .get("/api/v1/users", list)
        .post("/api/v1/users", add)
        .patch("/api/v1/users/{name}", change)
        .described("users", Description::openapi)
}

#[derive(Serialize, ToSchema)]
struct Users {
    users: Vec<User>,
}

/// The accounts.
#[utoipa::path(
    get, path = "/api/v1/users", security(("bearer" = ["admin"])),
    responses((status = 200, body = Users), (status = 503)),
)]
async fn list(State(access): State<Access>, Admin(admin): Admin) -> Result<Json<Users>, ApiError> {
    Ok(Json(Users { users: access.accounts(&admin).users().await? }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewUser {
    name: String,
    password: String,
    roles: Vec<Role>,
    /// Where the user may command; empty means everywhere.
    #[serde(default)]
    areas: Vec<String>,
}

/// Adds an account.
#[utoipa::path(
    post, path = "/api/v1/users", request_body = NewUser, security(("bearer" = ["admin"])),
    responses(
        (status = 201, body = User),
        (status = 409, description = "The name is taken"),
        (status = 423), (status = 429), (status = 503),
    ),
)]
async fn add(
    State(access): State<Access>,
    Admin(admin): Admin,
    Json(form): Json<NewUser>,
) -> Result<(StatusCode, Json<User>), ApiError> {
    let password = access.hash_password(&admin, &form.password).await?;
    let user = access.accounts(&admin).add(&form.name, password, form.roles, form.areas).await?;
    Ok((StatusCode::CREATED, Json(user)))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct UserChange {
    roles: Option<Vec<Role>>,
    areas: Option<Vec<String>>,
    enabled: Option<bool>,
    password: Option<String>,
}

/// Changes an account; what is left out stays as it is.
#[utoipa::path(
    patch, path = "/api/v1/users/{name}", params(("name" = String, Path)), request_body = UserChange,
    security(("bearer" = ["admin"])),
    responses(
        (status = 200, body = User),
        (status = 409, description = "It would leave no enabled admin"),
        (status = 404), (status = 423), (status = 429), (status = 503),
    ),
)]
async fn change(
    State(access): State<Access>,
    Admin(admin): Admin,
    Path(name): Path<String>,
    Json(UserChange { roles, areas, enabled, password }): Json<UserChange>,
) -> Result<Json<User>, ApiError> {
    let password = match password {
        Some(password) => Some(access.hash_password(&admin, &password).await?),
        None => None,
    };
    let change = AccountChange { roles, areas, enabled, password, spare_session: None };
    Ok(Json(access.accounts(&admin).change(&name, change).await?))
}
