//! `/api/v1/journal`: a supervisor's export and verification.

use axum::{
    Json,
    body::Body,
    extract::{Query, RawQuery, State},
    http::HeaderName,
    response::IntoResponse,
};
use firstout_logic::{Role, words};
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;
use utoipa::{IntoParams, OpenApi, ToSchema};

use super::records::{ApiResult, CSV, XLSX, authorise, download, invalid};
use crate::{
    http::{app::App, routes::Routes},
    storage::{
        access::Identity,
        journal::{self, Entry, Filter, Format, Kind},
    },
};

#[derive(OpenApi)]
#[openapi(paths(export, verify))]
struct Description;

pub fn routes() -> Routes<App> {
    Routes::new()
        .get("/api/v1/journal/export", export)
        .post("/api/v1/journal/verify", verify)
        .described("journal", Description::openapi)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Export {
    #[serde(default)]
    #[param(inline)]
    format: Format,
}

/// Exports the matching records. The export is itself recorded.
#[utoipa::path(
    get, path = "/api/v1/journal/export", params(Export, Filter), security(("bearer" = ["supervisor"])),
    responses(
        (
            status = 200, content(("text/csv"), ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")),
            headers(("X-Head-Hash" = String, description = "The hash of the newest record when the export began")),
        ),
        (status = 423), (status = 503),
    ),
)]
async fn export(
    State(app): State<App>,
    who: Identity,
    Query(filter): Query<Filter>,
    Query(Export { format }): Query<Export>,
    RawQuery(query): RawQuery,
) -> ApiResult<impl IntoResponse> {
    authorise(&app, &who, Role::Supervisor, None)?;
    let (head, chunks) = journal::export(app.journal.store().clone(), filter, format).await?;
    let mut entry =
        Entry::new(Kind::Access, format!("Exported the journal up to record {}, head {}", head.seq, head.hash));
    entry.note("query", words::clip(&query.unwrap_or_default()));
    app.journal.record(Entry { user: Some(who.name), ..entry });
    let (extension, kind) = match format {
        Format::Csv => ("csv", CSV),
        Format::Xlsx => ("xlsx", XLSX),
    };
    let file = download(&format!("journal-{}.{extension}", head.seq), kind, Body::from_stream(chunks));
    Ok(([(HeaderName::from_static("x-head-hash"), head.hash)], file))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Verification {
    /// A hash noted earlier, which the chain must pass through.
    head: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Verdict {
    intact: bool,
    message: String,
}

/// Checks the journal's chain of hashes.
#[utoipa::path(
    post, path = "/api/v1/journal/verify", request_body = Verification,
    security(("bearer" = ["supervisor"])),
    responses((status = 200, body = Verdict), (status = 423), (status = 503)),
)]
async fn verify(State(app): State<App>, who: Identity, asked: Option<Json<Verification>>) -> ApiResult<Json<Verdict>> {
    /// Verifying reads every record, so several at once would take all the database's readers.
    static TURN: Mutex<()> = Mutex::const_new(());
    authorise(&app, &who, Role::Supervisor, None)?;
    let head = asked.and_then(|asked| asked.0.head).filter(|head| !head.trim().is_empty());
    let head = head.map(|head| journal::parse_hash(head.trim())).transpose();
    let head = head.map_err(|why| invalid(format!("For a head hash, {why}")))?;
    let _turn = TURN.lock().await;
    let verdict = journal::verify(&[app.journal.store()], head.as_deref()).await?;
    app.journal.record(Entry { user: Some(who.name), ..Entry::new(Kind::Review, format!("Verified. {verdict}")) });
    Ok(Json(Verdict { intact: verdict.is_intact(), message: verdict.to_string() }))
}
