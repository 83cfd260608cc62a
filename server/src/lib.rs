//! The Firstout server. The command line is the public surface; this library is not.
//!
//! The layers, from the top: [`cli`], `http`, `integrations`, `control`, `storage`, `util`. Each imports only from
//! those below it, and the test in `layers.rs` keeps it so.

pub mod cli;
mod control;
mod http;
mod integrations;
#[cfg(test)]
mod layers;
mod storage;
mod util;
