//! The web server. A request passes, in order: the Host and Origin checks of [`site`], [`auth`], the limits of
//! [`body`], and then its route in [`api`], [`pages`] or [`socket`]. On the way out, [`finish`] adds the headers.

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
