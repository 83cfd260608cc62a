//! `/api/v1/commands`: ask, then confirm.

use axum::{
    Json,
    extract::{Path, State},
    http::StatusCode,
};
use firstout_logic::Value;
use serde::Serialize;
use utoipa::{OpenApi, ToSchema};
use uuid::Uuid;

use super::{records::Record, value::ParameterValue};
use crate::{
    control::commands::{CommandPreview, Commands, Denial, DenialKind, Request},
    http::{error::ApiError, routes::Routes},
    storage::{
        access::Identity,
        journal::{Outcome, format_time},
    },
};

#[derive(OpenApi)]
#[openapi(paths(ask, confirm))]
struct Description;

pub fn routes() -> Routes<Commands> {
    Routes::new()
        .post("/api/v1/commands", ask)
        .post("/api/v1/commands/{id}/confirm", confirm)
        .described("commands", Description::openapi)
}

#[derive(Serialize, ToSchema)]
struct Forecast {
    /// The command, in words.
    title: String,
    /// What it does to outputs, in words.
    summary: String,
    /// Field outputs first.
    consequences: Vec<Consequence>,
    /// How far the preview looked, if the logic had not come to rest.
    #[schema(value_type = Option<f64>)]
    cut_short_after_s: Option<Value>,
}

#[derive(Serialize, ToSchema)]
struct Consequence {
    path: String,
    /// The value without the command.
    from: ParameterValue,
    to: ParameterValue,
    #[schema(value_type = f64)]
    after_s: Value,
    field_output: bool,
    message: String,
}

impl Forecast {
    fn of(preview: &CommandPreview) -> Forecast {
        let consequences = preview.listed().map(|(parameter, consequence)| Consequence {
            path: parameter.to_string(),
            from: ParameterValue(consequence.from.clone()),
            to: ParameterValue(consequence.to.clone()),
            after_s: Value::Time(consequence.after),
            field_output: consequence.is_field_output,
            message: preview.sentence(consequence),
        });
        Forecast {
            title: preview.title(),
            summary: preview.summary(),
            consequences: consequences.collect(),
            cut_short_after_s: preview.cut_short().map(Value::Time),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct Offer {
    #[serde(flatten)]
    forecast: Forecast,
    /// What to confirm.
    id: Uuid,
    #[schema(format = DateTime)]
    expires_at: String,
}

/// Asks for a command, and previews it. Nothing changes yet.
///
/// The parameter's block says which role may write it.
#[utoipa::path(
    post, path = "/api/v1/commands", request_body = Request,
    security(("bearer" = ["operator"]), ("bearer" = ["maintenance"]), ("bearer" = ["supervisor"])),
    responses(
        (status = 201, body = Offer),
        (status = 403, description = "The wrong role or area, or nobody may write this parameter"),
        (status = 409, description = "The block refuses"),
        (status = 422, description = "A bad path or value, or a needed reason is missing"),
        (status = 423),
        (status = 503, description = "The journal cannot write and this would take protection away, or the scan has stopped"),
    ),
)]
async fn ask(
    State(commands): State<Commands>,
    who: Identity,
    Json(request): Json<Request>,
) -> Result<(StatusCode, Json<Offer>), ApiError> {
    let offer = commands.ask(&who, &request).await?;
    let answer =
        Offer { forecast: Forecast::of(&offer.preview), id: offer.id, expires_at: format_time(offer.expires_at) };
    Ok((StatusCode::CREATED, Json(answer)))
}

#[derive(Serialize, ToSchema)]
struct Applied {
    scan: u64,
    record: Record,
    /// The command's event, once it is durable.
    seq: Option<i64>,
    message: &'static str,
}

/// Confirms a command from the session that asked, repeating its path and value. It is applied once or not at all.
#[utoipa::path(
    post, path = "/api/v1/commands/{id}/confirm", params(("id" = Uuid, Path)), request_body = Request,
    security(("bearer" = ["operator"]), ("bearer" = ["maintenance"]), ("bearer" = ["supervisor"])),
    responses(
        (status = 200, body = Applied, description = "Applied, and durable in the journal"),
        (status = 202, body = Applied, description = "Applied; its record is pending or lost"),
        (status = 403, description = "Another session asked for it"),
        (status = 409, description = "It is no longer allowed, it would move other outputs, or path and value differ"),
        (status = 410, description = "Used or expired"),
        (status = 423),
        (status = 503, description = "The journal cannot write and this would take protection away, or the scan has stopped"),
    ),
)]
async fn confirm(
    State(commands): State<Commands>,
    who: Identity,
    Path(id): Path<String>,
    Json(request): Json<Request>,
) -> Result<(StatusCode, Json<Applied>), ApiError> {
    let done = commands.confirm(who, id.parse().ok(), request).await?;
    let (status, record, seq, message) = match done.record {
        Outcome::Durable(seq) => (StatusCode::OK, Record::Durable, Some(seq), "Applied and recorded"),
        Outcome::Pending => (
            StatusCode::ACCEPTED,
            Record::Pending,
            None,
            "Applied; its record is pending, because the journal cannot write",
        ),
        Outcome::Lost => (
            StatusCode::ACCEPTED,
            Record::Lost,
            None,
            "Applied; its record was lost, because the journal's buffer is full",
        ),
    };
    Ok((status, Json(Applied { scan: done.scan, record, seq, message })))
}

impl From<Denial> for ApiError {
    fn from(denial: Denial) -> ApiError {
        let status = match denial.kind {
            DenialKind::Invalid => StatusCode::UNPROCESSABLE_ENTITY,
            DenialKind::Forbidden => StatusCode::FORBIDDEN,
            DenialKind::SignedOut => StatusCode::UNAUTHORIZED,
            DenialKind::Locked => StatusCode::LOCKED,
            DenialKind::Conflict => StatusCode::CONFLICT,
            DenialKind::Gone => StatusCode::GONE,
            DenialKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        };
        ApiError::new(status, denial.name, denial.message)
    }
}
