//! The one router, above the API and the pages, and the guards around it.

use std::sync::Arc;

use axum::{
    Router,
    middleware::{from_fn, from_fn_with_state, map_response_with_state},
};
use tower_http::catch_panic::CatchPanicLayer;

use super::{
    api::{
        alarms, audit, blocks, commands, demo, effects, events, export, health, metrics, session, tokens, trends,
        trips, users, why,
    },
    app::App,
    assets, auth, body, finish, openapi, pages,
    routes::Routes,
    site::{self, Site},
    socket,
};
use crate::storage::{access::Access, journal::Journal};

/// The routes for sessions, accounts and the journal, which the listener adds to those it is given.
pub fn own_routes(access: &Access, journal: &Journal) -> Routes {
    let accounts = session::routes(access.is_demo()).merge(users::routes()).merge(tokens::routes());
    accounts.with_state(access.clone()).merge(events::routes().with_state(journal.store().clone()))
}

/// Everything about a running plant: its API, its pages and their assets.
pub fn plant_routes(app: &App) -> Routes {
    let simulator = app.simulation.as_ref().map_or_else(Routes::new, |simulation| demo::routes(simulation, &app.live));
    let api = [
        alarms::routes(),
        audit::routes(),
        effects::routes(),
        health::routes(),
        metrics::routes(),
        trends::routes(),
        trips::routes(),
    ];
    api.into_iter()
        .fold(pages::routes(), Routes::merge)
        .with_state(app.clone())
        .merge(blocks::routes().merge(why::routes()).with_state(app.live.clone()))
        .merge(commands::routes().with_state(app.commands.clone()))
        .merge(socket::routes(app))
        .merge(export::routes(&app.live))
        .merge(assets::routes())
        .described("pages", openapi::pages::describe)
        .merge(simulator)
}

/// Wraps the router as a whole, so that the layers also cover paths and methods that have no route.
pub(super) fn guarded(routes: Routes, site: Arc<Site>, access: Access) -> Router {
    Router::new()
        .fallback_service(openapi::serve_with(routes, &site.cookie_name).into_router())
        .layer(from_fn_with_state(site.clone(), body::receive))
        .layer(from_fn_with_state(access, auth::authenticate))
        .layer(from_fn_with_state(site.clone(), site::check))
        .layer(CatchPanicLayer::new())
        .layer(from_fn(finish::errors_as_json))
        .layer(map_response_with_state(site, finish::add_headers))
}
