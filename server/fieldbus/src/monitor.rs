//! The state of every bus and device, for a diagnostics page and for metrics.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use crate::image::lock;
use crate::layout::{BusHandle, ImageLayout};
use crate::{Config, WatchdogKind};

/// Gives snapshots to any thread. A bus never waits for one to be taken.
#[derive(Clone, Default)]
pub struct Monitor {
    buses: Arc<Mutex<Vec<Arc<BusHandle>>>>,
    pub(crate) events_dropped: Arc<AtomicU64>,
}

/// The status of one bus and its devices, as the bus last posted it.
#[derive(Clone)]
pub(crate) struct PostedStatus {
    pub bus: BusStatus,
    /// Each with its index in the configuration.
    pub devices: Vec<(usize, DeviceStatus)>,
}

/// Buses and devices are in the order of the configuration.
#[derive(Debug, Clone)]
pub struct Snapshot {
    pub buses: Vec<BusStatus>,
    pub devices: Vec<DeviceStatus>,
    /// Events lost because their queue was full.
    pub events_dropped: u64,
}

#[derive(Debug, Clone)]
pub struct BusStatus {
    pub name: String,
    /// The port and its settings, in words.
    pub link: String,
    pub state: BusState,
    /// The present fault, or the last one.
    pub last_error: Option<String>,
    /// How long the last poll of all devices took, with any writes and time-outs in it.
    pub cycle: Duration,
    pub worst_cycle: Duration,
    /// Bytes that arrived while no reply was due.
    pub discarded_bytes: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BusState {
    Opening,
    Running,
    /// The port is open, but no device on it answers.
    NoReplies,
    PortLost,
    Echo,
    Babble,
    ScanStalled,
    Stopped,
}

#[derive(Debug, Clone)]
pub struct DeviceStatus {
    pub name: String,
    pub bus: String,
    pub unit: u8,
    pub state: DeviceState,
    /// The present fault, or the last one.
    pub last_error: Option<String>,
    /// From the start of a request to the end of its reply.
    pub latency: Duration,
    pub worst_latency: Duration,
    /// Since the last reply, if there has been one.
    pub age: Option<Duration>,
    pub counters: Counters,
    pub has_outputs: bool,
    /// The labels of the outputs whose read-back has contradicted a write, and has not followed an On since.
    pub doubted_outputs: Vec<String>,
    pub watchdog: WatchdogKind,
    pub watchdog_state: WatchdogState,
    pub(crate) answered_at: Option<Instant>,
    stale: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DeviceState {
    /// No point uses the device, so it is not polled.
    Unused,
    Starting,
    Online,
    /// It answers, but refuses a request or has an output at fault.
    Faulty,
    /// It has just missed a reply.
    Retrying,
    Lost,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WatchdogState {
    /// The device has no watchdog, or no outputs.
    Unused,
    /// The plant file says that it was set by hand, and the profile gives no way to confirm that.
    Unverified,
    Arming,
    Armed,
    Tripped,
    /// It could not be armed, or reads as disabled. The outputs are held Off.
    NotArmed,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Counters {
    pub requests: u64,
    /// Requests that got no valid reply.
    pub timeouts: u64,
    pub crc_errors: u64,
    pub exceptions: u64,
    pub discarded_bytes: u64,
}

impl Monitor {
    pub(crate) fn show(&self, layout: &ImageLayout) {
        lock(&self.buses).clone_from(&layout.buses);
    }

    pub fn snapshot(&self) -> Snapshot {
        let mut buses = Vec::new();
        let mut devices = Vec::new();
        for handle in lock(&self.buses).iter() {
            let posted = lock(&handle.posted).clone();
            buses.push(posted.bus);
            devices.extend(posted.devices);
        }
        devices.sort_by_key(|(index, _)| *index);
        let devices = devices.into_iter().map(|(_, status)| status.aged()).collect();
        Snapshot { buses, devices, events_dropped: self.events_dropped.load(Ordering::Relaxed) }
    }
}

impl PostedStatus {
    pub fn new(config: &Config, bus: usize) -> Self {
        let on_bus = (0..config.devices.len()).filter(|&device| config.devices[device].bus == bus);
        Self {
            bus: BusStatus::new(config, bus),
            devices: on_bus.map(|device| (device, DeviceStatus::new(config, device))).collect(),
        }
    }
}

impl BusStatus {
    pub(crate) fn new(config: &Config, bus: usize) -> Self {
        Self {
            name: config.buses[bus].name.clone(),
            link: config.buses[bus].link.to_string(),
            state: BusState::Opening,
            last_error: None,
            cycle: Duration::ZERO,
            worst_cycle: Duration::ZERO,
            discarded_bytes: 0,
        }
    }
}

impl DeviceStatus {
    pub(crate) fn new(config: &Config, index: usize) -> Self {
        let device = &config.devices[index];
        let has_outputs = config.outputs.iter().any(|output| output.device == index);
        let used = has_outputs || config.inputs.iter().any(|input| input.device == index);
        Self {
            name: device.name.clone(),
            bus: config.buses[device.bus].name.clone(),
            unit: device.unit,
            state: if used { DeviceState::Starting } else { DeviceState::Unused },
            last_error: None,
            latency: Duration::ZERO,
            worst_latency: Duration::ZERO,
            age: None,
            counters: Counters::default(),
            has_outputs,
            doubted_outputs: Vec::new(),
            watchdog: device.watchdog_kind(),
            watchdog_state: WatchdogState::Unused,
            answered_at: None,
            stale: device.stale,
        }
    }

    /// Judges the age now, so that a bus that has stopped posting cannot go on looking healthy.
    fn aged(mut self) -> Self {
        self.age = self.answered_at.map(|answered_at| answered_at.elapsed());
        if self.age.is_some_and(|age| age > self.stale) {
            self.state = DeviceState::Lost;
        }
        self
    }
}
