//! Simulated I/O modules on a simulated RS-485 line, behind a real pseudo-terminal.
//!
//! A module has every address unless [`Simulator::restrict`] says otherwise, and the watchdog that the built-in profile
//! `simulated` describes. Bytes are paced at the line's rate, 8N1. A call that names a unit which is not on the line
//! does nothing, and reads as Off or zero.

mod module;
mod pty;
mod server;

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::Instant;

use crate::Table;
use crate::image::lock;
use crate::timing::WireSpeed;
use crate::wire::Request;
use module::Module;

/// Faults queued for one unit beyond this many are dropped.
const MAX_QUEUED_FAULTS: usize = 64;

/// Something that goes wrong with one request.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fault {
    /// The module never hears the request.
    RequestLost,
    /// The module acts, but its reply is lost.
    ReplyLost,
    /// The reply starts this much later, and the unit's later replies queue behind it.
    Late(Duration),
    /// These bytes, at most 256 of them, come just before the reply.
    Noise(Vec<u8>),
    /// One bit of the reply is flipped.
    Corrupt,
    /// The reply stops halfway.
    Truncated,
    /// The module does nothing, and sends a well-formed reply for another address or quantity.
    WrongReply,
    /// The module does nothing, and answers with this exception code.
    Exception(u8),
    /// The module acknowledges a write, and does nothing.
    Ignored,
}

/// How a module treats every request with some function code. It carries out none of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quirk {
    Silent,
    /// The module answers with this exception code.
    Refuses(u8),
    /// The module acknowledges a write.
    Acknowledges,
}

/// What a module gives for a read of coil n. [`Simulator::coil`] always gives the relay.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum CoilReads {
    #[default]
    Relay,
    Always(bool),
    Inverted,
    /// The other coil of each pair.
    Swapped,
    /// The two bytes of sixteen coils change places.
    BytesSwapped,
    /// Discrete input n, as on a bus coupler.
    Input,
}

/// A handle on a line of modules, usable from any thread. The line goes away with the last clone.
#[derive(Clone)]
pub struct Simulator {
    state: Arc<Mutex<LineState>>,
    /// Wakes the server when the line's faults change, and ends it when dropped.
    changed: watch::Sender<()>,
    path: Arc<str>,
}

struct LineState {
    speed: WireSpeed,
    modules: BTreeMap<u8, Module>,
    echo: bool,
    babble: bool,
    delivery_interval: Duration,
    required_gap: Duration,
    /// The latest requests on the line, oldest first.
    log: VecDeque<(Instant, u8, Request)>,
}

impl Simulator {
    /// Puts `units` on a new pseudo-terminal, served by a thread of its own.
    pub fn start(baud: u32, units: impl IntoIterator<Item = u8>) -> io::Result<Self> {
        let mut simulator = Self::unattached(baud, units);
        simulator.path = pty::spawn(simulator.server())?.into();
        Ok(simulator)
    }

    pub(crate) fn unattached(baud: u32, units: impl IntoIterator<Item = u8>) -> Self {
        let state = LineState {
            speed: WireSpeed::serial(baud, 10),
            modules: units.into_iter().map(|unit| (unit, Module::new())).collect(),
            echo: false,
            babble: false,
            delivery_interval: Duration::ZERO,
            required_gap: Duration::ZERO,
            log: VecDeque::new(),
        };
        Self { state: Arc::new(Mutex::new(state)), changed: watch::Sender::new(()), path: "".into() }
    }

    pub(crate) fn server(&self) -> server::LineServer {
        server::LineServer::new(self.state.clone(), self.changed.subscribe())
    }

    /// The port for a master to open.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// Sets a register, or a bit to whether `value` is other than zero.
    pub fn set(&self, unit: u8, table: Table, address: u16, value: u16) {
        self.set_words(unit, table, address, &[value]);
    }

    /// Sets adjacent addresses at once, so that no read sees half of the change.
    pub fn set_words(&self, unit: u8, table: Table, address: u16, values: &[u16]) {
        self.with(unit, |module| {
            (address..=u16::MAX).zip(values).for_each(|(address, &value)| module.set(table, address, value));
        });
    }

    pub fn get(&self, unit: u8, table: Table, address: u16) -> u16 {
        self.with(unit, |module| module.get(table, address))
    }

    pub fn coil(&self, unit: u8, address: u16) -> bool {
        self.get(unit, Table::Coil, address) != 0
    }

    pub fn watchdog_armed(&self, unit: u8) -> bool {
        self.with(unit, |module| module.watchdog_enabled)
    }

    pub fn watchdog_tripped(&self, unit: u8) -> bool {
        self.with(unit, |module| module.tripped)
    }

    /// Cuts a unit off the line, or puts it back. It keeps its outputs until its watchdog trips.
    pub fn silence(&self, unit: u8, silent: bool) {
        self.with(unit, |module| module.silent = silent);
    }

    /// Restarts a unit in an instant: its coils drop and its watchdog is disarmed.
    pub fn power_cycle(&self, unit: u8) {
        self.with(unit, Module::power_cycle);
    }

    /// Holds a coil at a value whatever is written to it, or frees it.
    pub fn stick_coil(&self, unit: u8, address: u16, value: Option<bool>) {
        self.with(unit, |module| match value {
            Some(on) => module.stuck.insert(address, on),
            None => module.stuck.remove(&address),
        });
    }

    /// Makes a unit refuse, with exception 2, any request in `table` that reaches outside `ranges`.
    pub fn restrict(&self, unit: u8, table: Table, ranges: &[RangeInclusive<u16>]) {
        self.with(unit, |module| module.maps.insert(table, ranges.to_vec()));
    }

    /// Makes a unit mistreat requests with this function code, or serve them again.
    pub fn set_quirk(&self, unit: u8, function: u8, quirk: Option<Quirk>) {
        self.with(unit, |module| match quirk {
            Some(quirk) => module.quirks.insert(function, quirk),
            None => module.quirks.remove(&function),
        });
    }

    pub fn set_coil_reads(&self, unit: u8, reads: CoilReads) {
        self.with(unit, |module| module.coil_reads = reads);
    }

    /// Sets how long a unit thinks before each reply.
    pub fn set_turnaround(&self, unit: u8, turnaround: Duration) {
        self.with(unit, |module| module.turnaround = turnaround);
    }

    /// Queues a fault for the unit's next request that has none. Up to 64 can wait.
    pub fn inject(&self, unit: u8, fault: Fault) {
        self.with(unit, |module| {
            if module.faults.len() < MAX_QUEUED_FAULTS {
                module.faults.push_back(fault);
            }
        });
    }

    /// Makes the line return each request, as some two-wire adapters do.
    pub fn set_echo(&self, echo: bool) {
        lock(&self.state).echo = echo;
    }

    /// Fills the line with junk, through which no module hears anything.
    pub fn set_babble(&self, babble: bool) {
        lock(&self.state).babble = babble;
        self.changed.send_replace(());
    }

    /// Hands bytes to the master only this often, as a USB adapter does.
    pub fn set_delivery_interval(&self, interval: Duration) {
        lock(&self.state).delivery_interval = interval;
    }

    /// Makes the modules miss a request that follows less silence than this.
    pub fn require_gap(&self, gap: Duration) {
        lock(&self.state).required_gap = gap;
    }

    #[cfg(test)]
    pub(crate) fn drop_queued_faults(&self, unit: u8) {
        self.with(unit, |module| module.faults.clear());
    }

    /// The requests since the last call: when each had fully arrived, and for which unit.
    #[cfg(test)]
    pub(crate) fn take_log(&self) -> Vec<(Instant, u8, Request)> {
        lock(&self.state).log.drain(..).collect()
    }

    fn with<T: Default>(&self, unit: u8, action: impl FnOnce(&mut Module) -> T) -> T {
        let mut state = lock(&self.state);
        let Some(module) = state.modules.get_mut(&unit) else { return T::default() };
        module.run_watchdog(Instant::now());
        action(module)
    }
}
