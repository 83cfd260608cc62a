//! The pages. They come from the plant file alone, and all of their HTML is made here.
//!
//! A page keeps itself live in two ways: it writes changed numbers in place, and it fetches itself again whenever the
//! revision rises. So the browser holds no rule of any block.

mod accounts;
mod alarms;
pub mod assets;
mod badge;
mod commands;
mod diagnostics;
mod faceplate;
mod layout;
mod matrix;
mod mistakes;
mod numbers;
mod overrides;
mod overview;
mod plant;
mod records;
pub mod scene;
mod search;
pub mod simulator;
mod standing;
mod trips;
mod why;

use self::mistakes::explained;
use crate::http::{app::App, routes::Routes};

pub fn routes() -> Routes<App> {
    Routes::new()
        .get("/", overview::page)
        .get("/unit", explained(plant::unit_page))
        .get("/matrix", plant::first_matrix_page)
        .get("/matrix/{tag}", explained(plant::matrix_page))
        .get("/blocks/{tag}", explained(plant::block_page))
        .get("/search", explained(search::page))
        .get("/alarms", explained(alarms::page))
        .get("/overrides", overrides::page)
        .merge(records::routes())
        .get("/diagnostics", diagnostics::page)
        .get("/account", accounts::own_page)
        .get("/accounts", accounts::admin_page)
        .get("/sign-in", accounts::sign_in_page)
        .merge(mistakes::routes())
}
