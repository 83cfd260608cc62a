//! The running server: the scan on its own thread, and everything else arranged around it.

mod field_side;
mod guard;
mod memory;
mod outputs;
mod ownership;
mod priority;
mod records;
mod scan;
mod scribe;
mod server;
mod service;
pub mod signals;
mod start;
mod stats;
mod stop;
mod supervisor;
mod switch;
#[cfg(test)]
mod tests;

use firstout_fieldbus::Monitor;
use tokio::sync::watch;

pub use self::{
    field_side::FieldSide,
    memory::{release_unused_memory, spare_memory, used_memory},
    outputs::Outputs,
    ownership::{Claims, Ownership, RecordError, Taken, switch_off},
    priority::{Priority, Rank},
    records::{
        MAX_LISTED, entry_about, entry_of_event, log_unconfirmed, note_differences, note_plant, record_unconfirmed,
    },
    scan::{Order, Scan},
    server::{Installation, Setup},
    stats::ScanStats,
    stop::{Cause, Ending, Stop},
    supervisor::serve,
    switch::Switch,
};
use crate::{
    access::Access, commands::Commands, demo::Simulation, journal::Journal, live::Live, outlets::Outlets,
    recorder::Library,
};

/// Cheap handles on every part of a running server, for routes and pages.
#[derive(Clone)]
pub struct App {
    pub live: Live,
    pub commands: Commands,
    pub journal: Journal,
    pub recordings: Library,
    pub access: Access,
    pub outlets: Outlets,
    pub field: Monitor,
    pub scan: Scan,
    /// Present in the demo.
    pub simulation: Option<Simulation>,
    /// Turns true once the outputs are Off and the server is on its way out.
    pub stopping: watch::Receiver<bool>,
}
