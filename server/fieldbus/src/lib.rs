//! The Modbus master of Firstout, and simulated I/O modules to run it against. It knows nothing of blocks.
//!
//! | To | Use |
//! |---|---|
//! | describe the field | [`Config`], with a [`Profile`] for each kind of module |
//! | judge it, opening nothing | [`check`], which gives [`ConfigFinding`]s and each bus's [`BusTiming`] |
//! | run it | [`start`], which gives a [`Fieldbus`] |
//! | scan | [`ScanIo::read`], then the logic, then [`ScanIo::publish`] |
//! | wait for the first poll; stop | [`Control::wait_ready`]; [`Control::shutdown`] |
//! | go over to another configuration | [`Control::begin_change`] |
//! | journal and diagnose | [`Fieldbus::events`]; [`Monitor::snapshot`] |
//! | bring up a line | [`commission`] |
//! | frame an answer, as a server | [`wire`] |
//! | do without hardware | [`sim`] |
//!
//! The server must exit if [`Control::is_stopping`] becomes true when it has not asked for a shutdown. Buses, devices,
//! inputs and outputs are known by their index in the [`Config`].

mod change;
mod check;
pub mod commission;
mod config;
mod events;
mod fieldbus;
mod image;
mod layout;
mod line;
mod master;
mod monitor;
mod plan;
mod port;
mod profile;
mod scan_io;
pub mod sim;
#[cfg(test)]
mod tests;
mod timer;
mod timing;
pub mod wire;

pub use change::{ChangeError, FieldChange};
pub use check::{ConfigFinding, ConfigReport, Severity, Subject, check};
pub use config::{
    BusConfig, Config, DeviceConfig, Framing, InputPoint, LinkConfig, OutputPoint, Parity, SerialConfig, Table,
    TcpConfig, WatchdogKind,
};
pub use events::{Event, EventKind};
pub use fieldbus::{Control, Fieldbus, StartError, Unconfirmed, start};
pub use monitor::{BusState, BusStatus, Counters, DeviceState, DeviceStatus, Monitor, Snapshot, WatchdogState};
pub use port::PortError;
pub use profile::{Profile, ProfileError, Writes};
pub use scan_io::{InputSample, OutputHealth, Quality, ScanIo};
pub use timing::{BusTiming, PlannedRead};
