//! The Firstout server. The command line is the public surface; this library is not.

mod access;
mod alarms;
mod block_json;
pub mod cli;
mod commands;
mod demo;
mod files;
mod http;
mod journal;
mod live;
mod log;
mod outlets;
mod pages;
mod phrase;
mod recorder;
mod reload;
mod replay;
mod runtime;
mod sheets;
mod store;
mod sync;
mod tasks;
mod tcp;
mod trends;
mod trips;
