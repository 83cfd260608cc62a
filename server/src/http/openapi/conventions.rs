//! What holds for every route, so that no handler has to say it.

use axum::http::{Method, StatusCode};
use firstout_logic::words;
use serde_json::{Value, json};
use utoipa::openapi::{Content, Paths, Ref, RefOr, Response, path::Operation, security::SecurityRequirement};

use crate::http::{auth::is_page, routes::is_open};

const ANY_OTHER: &str = "default";

pub fn apply(subject: &str, paths: &mut Paths) {
    for (path, item) in &mut paths.paths {
        let operations = [
            (Method::GET, &mut item.get),
            (Method::POST, &mut item.post),
            (Method::PATCH, &mut item.patch),
            (Method::DELETE, &mut item.delete),
        ];
        for (method, operation) in operations {
            let Some(operation) = operation else { continue };
            operation.tags = Some(vec![subject.to_owned()]);
            operation.operation_id = operation.operation_id.take().map(|handler| format!("{subject}_{handler}"));
            add_usual_failures(&method, path, operation);
            explain_responses(operation);
            if is_open(&method, path, true) {
                operation.security = Some(Vec::new())
            } else {
                require_sign_in(operation)
            }
        }
    }
}

/// Adds the failures of the guards and the extractors, which a request passes before its handler.
fn add_usual_failures(method: &Method, path: &str, operation: &mut Operation) {
    let has_body = operation.request_body.is_some();
    let is_guarded = !is_open(method, path, true);
    let usual = [
        (ANY_OTHER, true),
        ("303", is_guarded && is_page(method, path)),
        ("400", has_body || operation.parameters.is_some()),
        ("401", is_guarded && !is_page(method, path)),
        ("403", !method.is_safe() || operation.security.is_some()),
        ("413", has_body),
        ("415", has_body),
        ("422", has_body),
    ];
    for (status, _) in usual.into_iter().filter(|(_, applies)| *applies) {
        operation.responses.responses.entry(status.to_owned()).or_insert_with(|| Response::new("").into());
    }
}

fn explain_responses(operation: &mut Operation) {
    for (status, response) in &mut operation.responses.responses {
        let RefOr::T(response) = response else { continue };
        if response.description.is_empty() {
            response.description = usual_meaning(status).to_owned();
        }
        if status.starts_with(['4', '5']) || status == ANY_OTHER {
            let error = Content::new(Some(Ref::from_schema_name("Error")));
            response.content.insert("application/json".to_owned(), error.into());
        }
    }
}

fn usual_meaning(status: &str) -> &'static str {
    match status {
        "204" => "Done",
        "303" => "To the sign-in page when not signed in, or to the page that has what was asked for",
        "400" => "A parameter or the body cannot be read",
        "401" => "Not signed in",
        "403" => "Not for this account's roles or areas, or the request came from another site's page",
        "404" => "There is no such thing",
        "413" => "The body is too large",
        "415" => "The body is not application/json",
        "422" => "A member of the body is missing, unknown or not acceptable",
        "423" => "The session has been idle: unlock it",
        "429" => "Too many passwords, wrong or waiting to be checked: try again after Retry-After seconds",
        "503" => "The database cannot be read or written",
        ANY_OTHER => "Another failure, such as an unknown Host (403), a slow body (408) or a fault of the server (500)",
        other => other.parse::<StatusCode>().ok().and_then(|code| code.canonical_reason()).unwrap_or_default(),
    }
}

/// A handler names its roles for the bearer token only. This adds the cookie, and says the roles in the description,
/// because few viewers show security requirements.
fn require_sign_in(operation: &mut Operation) {
    let named = operation.security.iter().flatten();
    let roles: Vec<String> = named.filter_map(|need| Some(json!(need)["bearer"][0].as_str()?.to_owned())).collect();
    let ways = |role: Option<&str>| ["bearer", "cookie"].map(|scheme| SecurityRequirement::new(scheme, role));
    if roles.is_empty() {
        operation.security = Some(ways(None).into());
        return;
    }
    operation.security = Some(roles.iter().flat_map(|role| ways(Some(role))).collect());
    let rest = operation.description.take().unwrap_or_default();
    operation.description = Some(format!("Needs the {} role. {rest}", words::list(&roles, "or")).trim_end().to_owned());
}

/// utoipa marks an `Option` as a member that may be absent. That is true in a request, but an answer has it as null.
pub fn require_all_members_of_answers(document: &mut Value) {
    let operations = members(&document["paths"]).flat_map(members);
    let requests: String = operations.map(|operation| operation["requestBody"].to_string()).collect();
    for (name, schema) in document["components"]["schemas"].as_object_mut().into_iter().flatten() {
        if !requests.contains(&format!("/{name}\"")) {
            require_all_members(schema);
        }
    }
}

fn members(object: &Value) -> impl Iterator<Item = &Value> {
    object.as_object().into_iter().flat_map(|object| object.values())
}

fn require_all_members(schema: &mut Value) {
    if let Some(properties) = schema.get("properties").and_then(Value::as_object) {
        schema["required"] = properties.keys().map(String::as_str).collect();
    }
    schema.get_mut("allOf").and_then(Value::as_array_mut).into_iter().flatten().for_each(require_all_members);
}
