//! What the routes for trips, proof tests and audits share: who may add to the record, and what they are answered.

use axum::{
    Json,
    body::Body,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use firstout_logic::{Role, words};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    http::{app::App, auth::require_role, error::ApiError},
    storage::{
        access::Identity,
        journal::{Entry, Outcome},
    },
};

pub type ApiResult<T> = Result<T, ApiError>;

pub const CSV: &str = "text/csv; charset=utf-8";
pub const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

/// What has become of a request's record in the journal.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Record {
    Durable,
    Pending,
    Lost,
}

#[derive(Serialize, ToSchema)]
pub struct Recorded {
    record: Record,
    /// The record's number, once it is durable.
    seq: Option<i64>,
}

pub fn invalid(message: impl Into<String>) -> ApiError {
    ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid", message)
}

pub fn authorise(app: &App, who: &Identity, role: Role, area: Option<&str>) -> ApiResult<()> {
    require_role(who, role)?;
    if area.is_some_and(|area| !who.may_command_in(area)) {
        let message = format!("Your account may act only in {}", words::list(&who.areas, "and"));
        return Err(ApiError::new(StatusCode::FORBIDDEN, "outside_area", message));
    }
    app.access.begin_action(who)?;
    Ok(())
}

/// The record is all that such a request does, so it is refused while the journal cannot write.
pub async fn append(app: &App, who: &Identity, entry: Entry) -> ApiResult<(StatusCode, Json<Recorded>)> {
    let unavailable = || {
        let message = "The journal cannot write, so nothing was recorded; try again once it can";
        ApiError::new(StatusCode::SERVICE_UNAVAILABLE, "journal_unavailable", message)
    };
    if !app.journal.is_writing() {
        return Err(unavailable());
    }
    match app.journal.record_with_receipt(Entry { user: Some(who.name.clone()), ..entry }).outcome().await {
        Outcome::Durable(seq) => Ok((StatusCode::CREATED, Json(Recorded { record: Record::Durable, seq: Some(seq) }))),
        Outcome::Pending => Ok((StatusCode::ACCEPTED, Json(Recorded { record: Record::Pending, seq: None }))),
        Outcome::Lost => Err(unavailable()),
    }
}

pub fn download(name: &str, kind: &str, body: impl Into<Body>) -> Response {
    let disposition = format!("attachment; filename=\"{name}\"");
    ([(header::CONTENT_TYPE, kind.to_owned()), (header::CONTENT_DISPOSITION, disposition)], body.into()).into_response()
}
