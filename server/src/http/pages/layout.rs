//! What surrounds every page: the plant, the counts, the links' health and the user.

use std::sync::Arc;

use askama::Template;
use axum::{
    extract::FromRequestParts,
    http::{StatusCode, Uri, request::Parts},
    response::{Html, IntoResponse, Redirect, Response},
};
use firstout_fieldbus::{BusState, DeviceState};
use firstout_logic::{Plant, Role, words};

use super::{
    alarms::Annunciator,
    badge::{Badge, Tone},
    scene::{Links, Scene},
    trips,
};
use crate::{
    control::{demo::Upset, live::Lapse},
    http::{app::App, error::ApiError},
    storage::{
        access::Identity,
        journal::{Health, format_time},
    },
};

pub type Page = Result<Response, ApiError>;

/// A signed-in user's request for a page.
pub struct Visit {
    pub app: App,
    pub who: Identity,
    /// It is read before anything else for the page, so that the page is at least this new.
    revision: u64,
    /// The plant as of that revision.
    pub plant: Arc<Plant>,
    address: Uri,
}

impl FromRequestParts<App> for Visit {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Visit, ApiError> {
        let who = Identity::from_request_parts(parts, app).await?;
        let state = app.live.state();
        let (revision, plant) = (state.revision, state.engine.plant().clone());
        Ok(Visit { app: app.clone(), who, revision, plant, address: parts.uri.clone() })
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Section {
    Overview,
    Matrix,
    Alarms,
    Overrides,
    Trips,
    Journal,
    Diagnostics,
    Accounts,
    #[default]
    Other,
}

const SECTIONS: [(Section, &str, &str); 8] = [
    (Section::Overview, "/", "Overview"),
    (Section::Matrix, "/matrix", "Matrix"),
    (Section::Alarms, "/alarms", "Alarms"),
    (Section::Overrides, "/overrides", "Overrides"),
    (Section::Trips, "/trips", "Trips"),
    (Section::Journal, "/journal", "Journal"),
    (Section::Diagnostics, "/diagnostics", "Diagnostics"),
    (Section::Accounts, "/accounts", "Accounts"),
];

#[derive(Default)]
pub struct Content {
    pub title: String,
    pub section: Section,
    /// HTML, from a template.
    pub main: String,
    /// HTML of the faceplate at the side, if any.
    pub dock: Option<String>,
    /// The address that keeps showing the same thing, where the one asked for leaves a choice.
    pub pinned_url: Option<String>,
}

impl Content {
    pub fn of(section: Section, title: impl Into<String>, main: &impl Template) -> askama::Result<Content> {
        Ok(Content { title: title.into(), section, main: main.render()?, ..Content::default() })
    }
}

struct NavLink {
    href: &'static str,
    label: &'static str,
    is_current: bool,
}

#[derive(Template)]
#[template(path = "layout.html")]
struct Layout<'a> {
    content: Content,
    plant: &'a str,
    who: &'a Identity,
    roles: String,
    revision: u64,
    now: String,
    links: Vec<NavLink>,
    trips: usize,
    overrides: usize,
    alarms: Option<Annunciator>,
    field: Badge,
    notices: Vec<(Badge, String, &'static str)>,
    upsets: Option<Vec<Upset>>,
}

#[derive(Template)]
#[template(path = "pages/notice.html")]
struct Notice<'a> {
    title: &'a str,
    message: &'a str,
}

impl Visit {
    /// A page of the plant as it stands.
    pub fn page(&self, links: Links, content: impl FnOnce(&Scene) -> askama::Result<Content>) -> Page {
        // After an online change, the blocks that the handler has looked up would show each other's values.
        let Some(state) = self.app.live.state_of(&self.plant) else {
            let again = self.address.path_and_query().map_or("/", |address| address.as_str());
            return Ok(Redirect::temporary(&format!("/{}", again.trim_start_matches(['/', '\\']))).into_response());
        };
        let health = self.app.journal.health().borrow().clone();
        let scene = Scene { state: &state, who: Some(&self.who), can_record: health == Health::Writing, links };
        let content = content(&scene).map_err(ApiError::internal)?;

        let mut notices = Vec::new();
        if let Health::Failing { cause, .. } = health {
            let text = format!(
                "The journal cannot write: {cause}. Trips and resets still work; forces to Normal and bypasses do not."
            );
            notices.push((Badge::new(Tone::Trip, "Journal"), text, "/diagnostics"));
        }
        for (slot, lapse) in &state.lapses {
            let permit = scene.plant().parameter(*slot);
            let (tone, news) =
                if *lapse == Lapse::Soon { (Tone::Warning, "lapses soon") } else { (Tone::Trip, "is past its time") };
            notices.push((
                Badge::new(tone, "Permit"),
                format!("The {} of {} {news}.", permit.plain_name(), permit.block().tag),
                "/overrides",
            ));
        }
        let offered =
            SECTIONS.iter().filter(|(section, ..)| *section != Section::Accounts || self.who.has(Role::Admin));
        let layout = Layout {
            links: offered
                .map(|(section, href, label)| NavLink { href, label, is_current: *section == content.section })
                .collect(),
            content,
            plant: &scene.plant().name,
            who: &self.who,
            roles: self.who.roles.iter().map(|role| role.name()).collect::<Vec<_>>().join(", "),
            revision: self.revision,
            now: format_time(jiff::Timestamp::now()),
            trips: trips::current(&scene).count(),
            overrides: state.overridden.len(),
            alarms: Annunciator::of(&state.alarms),
            field: field_health(&self.app),
            notices,
            upsets: self.app.simulation.as_ref().map(|simulation| simulation.upsets()),
        };
        Ok(Html(layout.render().map_err(ApiError::internal)?).into_response())
    }

    /// A page that only says why there is nothing to show.
    pub fn notice(&self, status: StatusCode, title: &str, message: &str) -> Page {
        // Messages that the command line shares put their names in backticks.
        let message = &message.replace('`', "");
        let page = self.page(Links::default(), |_| Content::of(Section::Other, title, &Notice { title, message }))?;
        Ok((status, page).into_response())
    }
}

fn field_health(app: &App) -> Badge {
    let field = app.field.snapshot();
    let devices = |wanted| {
        field
            .devices
            .iter()
            .filter(move |device| device.state == wanted)
            .map(|device| device.name.as_str())
            .collect::<Vec<_>>()
    };
    let named =
        |names: &[&str]| if names.len() > 2 { format!("{} devices", names.len()) } else { words::list(names, "and") };
    let (lost, faulty) = (devices(DeviceState::Lost), devices(DeviceState::Faulty));
    let down = field.buses.iter().find(|bus| {
        matches!(bus.state, BusState::PortLost | BusState::Echo | BusState::Babble | BusState::ScanStalled)
    });
    match down {
        Some(bus) => Badge::new(Tone::Bad, format!("Field link lost: bus {}", bus.name)),
        None if !lost.is_empty() => Badge::new(Tone::Bad, format!("Field link lost: {}", named(&lost))),
        None if !faulty.is_empty() => Badge::new(Tone::Warning, format!("Field fault: {}", named(&faulty))),
        None => Badge::normal("Field link good"),
    }
}
