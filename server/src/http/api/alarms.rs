//! `/api/v1/alarms`: list, acknowledge, shelve and unshelve.

use std::{collections::HashSet, time::Duration};

use axum::{Json, extract::State, http::StatusCode};
use firstout_logic::{Priority, Role, words};
use serde::{Deserialize, Serialize};
use utoipa::{OpenApi, ToSchema};

use crate::{
    control::alarms::{Alarm, AlarmState, AlarmTime, Board, LONGEST_SHELF, Origin, Shelf, may_handle},
    http::{app::App, error::ApiError, routes::Routes},
    storage::{access::Identity, journal::MAX_REASON_CHARS},
};

#[derive(OpenApi)]
#[openapi(paths(list, acknowledge, shelve, unshelve))]
struct Description;

pub fn routes() -> Routes<App> {
    Routes::new()
        .get("/api/v1/alarms", list)
        .post("/api/v1/alarms/acknowledge", acknowledge)
        .post("/api/v1/alarms/shelve", shelve)
        .post("/api/v1/alarms/unshelve", unshelve)
        .described("alarms", Description::openapi)
}

#[derive(Serialize, ToSchema)]
struct Alarms {
    /// Of lines: alarms with the same `first_out` are one.
    unacknowledged: usize,
    alarms: Vec<Listed>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Alarm)]
struct Listed {
    /// New whenever the alarm asks for attention again.
    id: u64,
    state: AlarmState,
    active: bool,
    priority: Priority,
    #[schema(format = DateTime)]
    since: String,
    message: String,
    tag: String,
    path: String,
    area: String,
    /// Where the trouble began.
    first_out: String,
    chattering: bool,
    acknowledged_by: Option<String>,
    shelved: Option<Shelf>,
}

/// The alarms, the most urgent first and the shelved last.
#[utoipa::path(get, path = "/api/v1/alarms", responses((status = 200, body = Alarms)))]
async fn list(State(app): State<App>) -> Json<Alarms> {
    let state = app.live.state();
    let groups = state.alarms.groups();
    let grouped = groups.iter().flat_map(|group| group.alarms.iter().map(|alarm| describe(alarm, group.origin)));
    let shelved = state.alarms.shelved().map(|alarm| describe(alarm, &alarm.condition.origin));
    Json(Alarms {
        unacknowledged: groups.iter().filter(|group| group.needs_acknowledging()).count(),
        alarms: grouped.chain(shelved).collect(),
    })
}

fn describe(alarm: &Alarm, origin: &Origin) -> Listed {
    let condition = &alarm.condition;
    Listed {
        id: alarm.id,
        state: alarm.standing(),
        active: alarm.is_active,
        priority: condition.priority,
        since: alarm.since.clone(),
        message: condition.message.clone(),
        tag: condition.tag.clone(),
        path: condition.path.clone(),
        area: condition.area.clone(),
        first_out: origin.title.clone(),
        chattering: alarm.is_chattering(),
        acknowledged_by: alarm.acknowledged_by.clone(),
        shelved: alarm.shelf.clone(),
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Chosen {
    // The bound on a request's body bounds the list.
    #[schema(value_type = Vec<u64>)]
    ids: HashSet<u64>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Shelving {
    #[schema(value_type = Vec<u64>)]
    ids: HashSet<u64>,
    seconds: u64,
    #[serde(default)]
    #[schema(required)]
    reason: String,
}

/// An operator whose session is not locked. It is checked before the request's body is looked at.
struct Operator(Identity);

impl axum::extract::FromRequestParts<App> for Operator {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut axum::http::request::Parts, app: &App) -> Result<Operator, ApiError> {
        let who = Identity::from_request_parts(parts, app).await?;
        crate::http::auth::require_role(&who, Role::Operator)?;
        app.access.begin_action(&who)?;
        Ok(Operator(who))
    }
}

#[derive(Serialize, ToSchema)]
struct Changed {
    /// An old `id` changes nothing.
    changed: usize,
}

type ChangeResult = Result<Json<Changed>, ApiError>;

/// Acknowledges alarms.
#[utoipa::path(
    post, path = "/api/v1/alarms/acknowledge", request_body = Chosen, security(("bearer" = ["operator"])),
    responses((status = 200, body = Changed), (status = 423)),
)]
async fn acknowledge(
    State(app): State<App>,
    Operator(who): Operator,
    Json(Chosen { ids }): Json<Chosen>,
) -> ChangeResult {
    handle(&app, &who, &ids, |board| board.acknowledge(&ids, &who.name, AlarmTime::now()))
}

/// Takes alarms off the shelf.
#[utoipa::path(
    post, path = "/api/v1/alarms/unshelve", request_body = Chosen, security(("bearer" = ["operator"])),
    responses((status = 200, body = Changed), (status = 423)),
)]
async fn unshelve(State(app): State<App>, Operator(who): Operator, Json(Chosen { ids }): Json<Chosen>) -> ChangeResult {
    handle(&app, &who, &ids, |board| board.unshelve(&ids, &who.name, AlarmTime::now()))
}

/// Shelves alarms for a time.
#[utoipa::path(
    post, path = "/api/v1/alarms/shelve", request_body = Shelving, security(("bearer" = ["operator"])),
    responses((status = 200, body = Changed), (status = 423)),
)]
async fn shelve(State(app): State<App>, Operator(who): Operator, Json(request): Json<Shelving>) -> ChangeResult {
    let reason = request.reason.trim();
    let time = Duration::from_secs(request.seconds);
    let invalid = |name, message: String| Err(ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, name, message));
    if time.is_zero() || time > LONGEST_SHELF {
        return invalid("bad_value", format!("An alarm is shelved for 1 to {} seconds", LONGEST_SHELF.as_secs()));
    }
    if reason.is_empty() {
        return invalid("reason_needed", "Give a reason: shelving needs one".to_owned());
    }
    if reason.chars().nth(MAX_REASON_CHARS).is_some() {
        return invalid("reason_too_long", format!("A reason may have at most {MAX_REASON_CHARS} characters"));
    }
    handle(&app, &who, &request.ids, |board| board.shelve(&request.ids, &who.name, reason, time, AlarmTime::now()))
}

/// Changes none of the alarms if one of them is not this user's.
fn handle(app: &App, who: &Identity, ids: &HashSet<u64>, change: impl FnOnce(&mut Board) -> usize) -> ChangeResult {
    app.live.change_alarms(|state| {
        if state.alarms.alarms().any(|alarm| ids.contains(&alarm.id) && !may_handle(who, alarm)) {
            let message = format!("Your account may handle alarms only in {}", words::list(&who.areas, "and"));
            return Err(ApiError::new(StatusCode::FORBIDDEN, "outside_area", message));
        }
        Ok(Json(Changed { changed: change(&mut state.alarms) }))
    })
}
