//! The generated panel for a plant's inputs: a line for each instrument or voted group.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use askama::Template;
use axum::{
    extract::{Query, State},
    http::StatusCode,
    response::{Html, IntoResponse, Response},
};
use firstout_engineering::sheets::{bench::InputRole, stem};
use serde::Deserialize;
use serde_json::json;
use utoipa::OpenApi;

use crate::{
    control::demo::{Inputs, Point, Setting},
    http::{error::ApiError, routes::Routes},
    util::sync::lock,
};

const MAX_PRESETS: usize = 6;

#[derive(Template)]
#[template(path = "parts/simulator-inputs.html")]
struct Panel<'a> {
    version: u64,
    total: usize,
    changed: usize,
    groups: Vec<Group<'a>>,
}

/// Sensors that measure one thing, and so are moved together.
struct Group<'a> {
    tag: &'a str,
    description: &'a str,
    area: &'a str,
    units: &'a str,
    presets: Vec<Preset>,
    points: Vec<&'a Point>,
}

struct Preset {
    label: String,
    /// As the API takes it.
    setting: String,
    is_current: bool,
}

#[derive(OpenApi)]
#[openapi(paths(panel))]
struct Description;

/// The panel is fetched by itself, because its page is fetched again far more often than the panel changes.
pub fn routes() -> Routes<Arc<Mutex<Inputs>>> {
    Routes::new().get("/demo/inputs", panel).described("demo", Description::openapi)
}

/// What one press can make of an input: healthy, and then each other value that the logic tells apart.
fn choices(point: &Point) -> Vec<(String, Setting)> {
    let input = &point.input;
    let other = Setting::Value(1.0 - point.healthy);
    let fixed =
        |choices: &[(&str, Setting)]| choices.iter().map(|(label, setting)| ((*label).to_owned(), *setting)).collect();
    match input.purpose {
        InputRole::Readback(_) => fixed(&[
            ("Follows", Setting::Healthy),
            ("Stuck at 0", Setting::Value(0.0)),
            ("Stuck at 1", Setting::Value(1.0)),
        ]),
        InputRole::Reset => fixed(&[("Released", Setting::Healthy), ("Pressed", other)]),
        InputRole::Auxiliary => fixed(&[("Normal", Setting::Healthy), ("Operated", other)]),
        InputRole::Process if !input.is_analog => fixed(&[("Healthy", Setting::Healthy), ("Active", other)]),
        InputRole::Process => {
            let bands = input.bands(&[]);
            let past = input.limits.iter().zip(bands.windows(2)).map(|(limit, sides)| {
                if *limit < point.healthy {
                    (format!("< {limit}"), Setting::Value(sides[0]))
                } else {
                    (format!("> {limit}"), Setting::Value(sides[1]))
                }
            });
            [("Healthy".to_owned(), Setting::Healthy)].into_iter().chain(past.take(MAX_PRESETS)).collect()
        }
    }
}

fn groups(inputs: &Inputs) -> Vec<Group<'_>> {
    let mut members: Vec<Vec<&Point>> = Vec::new();
    let mut places = HashMap::new();
    for point in &inputs.points {
        let likeness = format!("{} {:?}", stem(&point.input.name), choices(point));
        let place = *places.entry(likeness).or_insert(members.len());
        members.resize_with(members.len().max(place + 1), Vec::new);
        members[place].push(point);
    }
    members.into_iter().map(|points| group(inputs, points)).collect()
}

fn group<'a>(inputs: &'a Inputs, points: Vec<&'a Point>) -> Group<'a> {
    let block = inputs.plant.block(points[0].input.block);
    let preset = |(label, setting): (String, Setting)| Preset {
        label,
        setting: json!(setting).to_string(),
        is_current: points.iter().all(|point| point.setting == setting),
    };
    Group {
        tag: if points.len() > 1 { stem(&block.tag) } else { &block.tag },
        description: &block.description,
        area: &block.area,
        units: block.units(),
        presets: choices(points[0]).into_iter().map(preset).collect(),
        points,
    }
}

impl Group<'_> {
    fn is_changed(&self) -> bool {
        self.points.iter().any(|point| point.setting != Setting::Healthy)
    }

    fn tags(&self) -> String {
        self.points.iter().map(|point| point.input.name.as_str()).collect::<Vec<_>>().join(" ")
    }

    /// What tells one of its sensors from the others.
    fn suffix<'p>(&self, point: &'p Point) -> &'p str {
        point.input.name.strip_prefix(self.tag).unwrap_or_default().trim_start_matches(['-', '_'])
    }
}

#[derive(Deserialize)]
struct PanelView {
    version: Option<u64>,
}

/// The simulator's panel, as part of a page.
#[utoipa::path(
    get, path = "/demo/inputs", params(("version" = Option<u64>, Query)),
    responses((status = 200, content_type = "text/html"), (status = 204, description = "`version` is still current")),
)]
async fn panel(State(inputs): State<Arc<Mutex<Inputs>>>, Query(shown): Query<PanelView>) -> Result<Response, ApiError> {
    let inputs = lock(&inputs);
    if shown.version == Some(inputs.version) {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let changed = inputs.points.iter().filter(|point| point.setting != Setting::Healthy).count();
    let panel = Panel { version: inputs.version, total: inputs.points.len(), changed, groups: groups(&inputs) };
    Ok(Html(panel.render().map_err(ApiError::internal)?).into_response())
}
