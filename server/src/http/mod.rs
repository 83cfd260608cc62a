//! The web edge. A request passes, in order: [`finish`] (which dresses the answer on its way back), the Host and
//! Origin checks of [`site`], [`auth`], the bounds of [`body`], and then its route.

mod args;
mod assets;
mod audit;
mod auth;
mod blocks;
mod body;
mod commands;
mod connection;
mod effects;
mod error;
mod events;
mod export;
mod finish;
mod health;
mod listener;
mod metrics;
mod openapi;
mod records;
mod routes;
mod session;
mod site;
mod socket;
#[cfg(test)]
mod tests;
mod tls;
mod tokens;
mod trips;
mod users;
mod why;

use std::sync::Arc;

use axum::{
    Router,
    middleware::{from_fn, from_fn_with_state, map_response_with_state},
};
use tower_http::catch_panic::CatchPanicLayer;

use self::site::Site;
pub use self::{
    args::{Args, socket_address},
    auth::require_role,
    effects::Period,
    error::ApiError,
    listener::{BindError, Listener},
    routes::{Routes, is_asset},
    tls::provider as tls_provider,
    trips::find as find_trip,
};
use crate::{access::Access, alarms, journal::Journal, pages, runtime::App};

/// The routes for sessions, accounts and the journal, which [`Listener::serve`] adds to those it is given.
pub fn own_routes(access: &Access, journal: &Journal) -> Routes {
    let accounts = session::routes(access.is_demo()).merge(users::routes()).merge(tokens::routes());
    accounts.with_state(access.clone()).merge(events::routes().with_state(journal.store().clone()))
}

/// Everything about a running plant: its API, its pages and their assets.
pub fn plant_routes(app: &App) -> Routes {
    let simulator = app.simulation.as_ref().map_or_else(Routes::new, |simulation| simulation.routes(&app.live));
    let records = trips::routes().merge(effects::routes()).merge(audit::routes());
    let routes =
        (health::routes().merge(metrics::routes()).merge(records).merge(pages::routes()).with_state(app.clone()))
            .merge(blocks::routes().merge(why::routes()).with_state(app.live.clone()))
            .merge(alarms::routes().with_state(app.clone()))
            .merge(commands::routes().with_state(app.commands.clone()))
            .merge(socket::routes(app))
            .merge(export::routes(&app.live))
            .merge(assets::routes())
            .merge(simulator);
    openapi::describe_the_rest(routes, app.simulation.as_ref())
}

/// Wraps the router as a whole, so that the layers also cover paths and methods that have no route.
fn guarded(routes: Routes, site: Arc<Site>, access: Access) -> Router {
    Router::new()
        .fallback_service(openapi::serve_with(routes, &site.cookie_name).into_router())
        .layer(from_fn_with_state(site.clone(), body::receive))
        .layer(from_fn_with_state(access, auth::authenticate))
        .layer(from_fn_with_state(site.clone(), site::check))
        .layer(CatchPanicLayer::new())
        .layer(from_fn(finish::errors_as_json))
        .layer(map_response_with_state(site, finish::add_headers))
}
