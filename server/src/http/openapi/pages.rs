//! Brief entries for what browsers fetch. Programs should not rely on any of it.

use utoipa::openapi::{
    Content, HttpMethod, Object, OpenApi, Required, ResponseBuilder, Type,
    path::{OperationBuilder, ParameterBuilder, ParameterIn},
};

const HTML: &str = "text/html";

/// A name, an address with the names of its query's parameters, what it answers with, and what that is.
const PAGES: &[(&str, &str, &str, &str)] = &[
    ("overview", "/", HTML, "What is tripped and what is overridden."),
    ("unit", "/unit?area", HTML, "An area's inputs, logic and outputs."),
    ("first_matrix", "/matrix", HTML, "The first matrix."),
    ("matrix", "/matrix/{tag}", HTML, "A matrix."),
    ("block", "/blocks/{tag}?on&tab&effect", HTML, "A block's faceplate."),
    ("search", "/search?q", HTML, "Blocks by tag, description, area or type."),
    ("alarms", "/alarms", HTML, "The alarms."),
    ("overrides", "/overrides", HTML, "Overrides, masked causes and shelved alarms."),
    ("journal", "/journal?before&since&until&area&tag&kind&user&path&text&refers_to", HTML, "The journal."),
    ("trips", "/trips?before&show&since&until&area&tag", HTML, "The trips."),
    ("trip", "/trips/{id}", HTML, "A trip's report."),
    ("timeline", "/trips/{id}/timeline", "application/json", "What a trip's timeline draws."),
    ("replay", "/trips/{id}/replay?scan", HTML, "A trip's recording."),
    ("replay_block", "/trips/{id}/replay/{tag}?scan&on&tab&effect", HTML, "A faceplate in a trip's recording."),
    ("effects", "/effects?days&area", HTML, "Figures for each effect."),
    ("proof_tests", "/proof-tests", HTML, "The proof tests that are due."),
    ("diagnostics", "/diagnostics", HTML, "The scan, the journal, and each bus and module."),
    ("account", "/account", HTML, "One's own password."),
    ("accounts", "/accounts", HTML, "Users and API tokens, for an admin."),
    ("sign_in", "/sign-in?next&ended", HTML, "The sign-in page."),
    ("style", "/static/{file}", "*/*", "A style sheet or an icon."),
    ("script", "/web/{file}", "*/*", "A script."),
];

pub fn describe() -> OpenApi {
    let mut section = OpenApi::default();
    for &(name, address, content_type, summary) in PAGES {
        let (path, query) = address.split_once('?').unwrap_or((address, ""));
        let answer = |content_type| ResponseBuilder::new().content(content_type, Content::default());
        let mut operation = OperationBuilder::new()
            .operation_id(Some(name))
            .summary(Some(summary))
            .response("200", answer(content_type))
            .response("4XX", answer(HTML).description("There is no such thing, or it is not for this account"));
        for name in path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}')) {
            operation = operation.parameter(text(name, ParameterIn::Path).required(Required::True));
        }
        for name in query.split_terminator('&') {
            operation = operation.parameter(text(name, ParameterIn::Query).required(Required::False));
        }
        section.paths.add_path_operation(path, vec![HttpMethod::Get], operation);
    }
    section
}

fn text(name: &str, place: ParameterIn) -> ParameterBuilder {
    ParameterBuilder::new().name(name).parameter_in(place).schema(Some(Object::with_type(Type::String)))
}
