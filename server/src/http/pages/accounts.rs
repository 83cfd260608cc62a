//! Signing in, one's own account, and the admin's page. Their forms all go through the JSON API.

use askama::Template;
use axum::{
    extract::{Query, State},
    http::StatusCode,
    response::{Html, IntoResponse},
};
use firstout_logic::Role;
use serde::Deserialize;

use super::{
    layout::{Content, Page, Section, Visit},
    scene::Links,
};
use crate::{
    http::{app::App, error::ApiError},
    storage::access::{Identity, Token, User},
};

const DUTIES: [(Role, &str); 5] = [
    (Role::Operator, "Resets trips and commands devices"),
    (Role::Maintenance, "Grants permits, forces and bypasses"),
    (Role::Supervisor, "Audits the record"),
    (Role::Viewer, "Only looks"),
    (Role::Admin, "Manages accounts, and nothing on the plant"),
];

#[derive(Template)]
#[template(path = "sign-in.html")]
struct SignIn<'a> {
    plant: &'a str,
    next: &'a str,
    is_demo: bool,
    has_accounts: bool,
    has_ended: bool,
}

#[derive(Deserialize)]
pub struct Destination {
    #[serde(default)]
    next: String,
    /// Present when an open page lost its session.
    ended: Option<String>,
}

pub async fn sign_in_page(State(app): State<App>, Query(Destination { next, ended }): Query<Destination>) -> Page {
    // A browser reads `//name` and `/\name` as another site, and drops tabs and line breaks before it does.
    let is_ours =
        next.starts_with('/') && !next.starts_with("//") && !next.contains(|c: char| c == '\\' || c.is_control());
    let plant = app.live.plant();
    let page = SignIn {
        plant: &plant.name,
        next: if is_ours { &next } else { "/" },
        is_demo: app.access.is_demo(),
        has_accounts: app.access.has_accounts(),
        has_ended: ended.is_some(),
    };
    Ok(Html(page.render().map_err(ApiError::internal)?).into_response())
}

#[derive(Template)]
#[template(path = "pages/account.html")]
struct AccountPage<'a> {
    who: &'a Identity,
}

pub async fn own_page(visit: Visit) -> Page {
    visit.page(Links::default(), |_| Content::of(Section::Other, "Your account", &AccountPage { who: &visit.who }))
}

#[derive(Template)]
#[template(path = "pages/accounts.html")]
struct Admin {
    users: Vec<User>,
    tokens: Vec<Token>,
}

pub async fn admin_page(visit: Visit) -> Page {
    if !visit.who.has(Role::Admin) {
        return visit.notice(StatusCode::FORBIDDEN, "Accounts", "Needs the admin role.");
    }
    let accounts = visit.app.access.accounts(&visit.who);
    let admin = Admin { users: accounts.users().await?, tokens: accounts.tokens().await? };
    visit.page(Links::default(), |_| Content::of(Section::Accounts, "Accounts", &admin))
}
