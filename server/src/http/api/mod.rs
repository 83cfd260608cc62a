//! The routes for programs: every JSON route, the downloads, `/healthz` and `/metrics`.

pub mod alarms;
pub mod audit;
pub mod blocks;
pub mod commands;
pub mod demo;
pub mod effects;
pub mod events;
pub mod export;
pub mod health;
pub mod metrics;
mod records;
pub mod session;
pub mod tokens;
pub mod trends;
pub mod trips;
pub mod users;
mod value;
pub mod why;
