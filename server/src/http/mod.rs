//! The web edge. A request passes, in order: [`finish`] (which dresses the answer on its way back), the Host and
//! Origin checks of [`site`], [`auth`], the bounds of [`body`], and then its route.

mod api;
pub mod app;
pub mod args;
mod assets;
mod auth;
mod body;
mod connection;
pub mod error;
mod finish;
pub mod listener;
mod openapi;
mod pages;
mod period;
pub mod router;
mod routes;
mod site;
mod socket;
#[cfg(test)]
mod tests;
mod tls;
