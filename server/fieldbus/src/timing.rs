//! How long things take on a line, worked out from its rate and its poll plan.

use std::time::Duration;

use crate::plan::{DevicePlan, Read, plan_bus};
use crate::profile::Flag;
use crate::wire::Request;
use crate::{BusConfig, Config, LinkConfig, Parity, Table, WatchdogKind};

/// How long a healthy module and adapter are assumed to take before a reply starts.
const TURNAROUND: Duration = Duration::from_millis(5);
/// A slower scan gets several polls per period, so that neither an input nor a watchdog depends on a single request.
const LONGEST_POLL_PERIOD: Duration = Duration::from_millis(250);
/// How long after its deadline a scan is expected to have published.
pub(crate) const SCAN_GRACE: Duration = Duration::from_millis(3);
/// Off is written again after this long, in case something that the read-back does not show has switched the relay On.
pub(crate) const REPEAT_OFF_AFTER: Duration = Duration::from_secs(2);
/// Repeated Offs get one part in this many of the line's time, so that they do not slow the polling.
pub(crate) const REPEAT_OFF_SHARE: u32 = 50;
/// The unit before an RTU frame's PDU and the CRC after it.
const RTU_OVERHEAD: usize = 3;

/// How long a character and the gap between frames take on a line.
#[derive(Debug, Clone, Copy)]
pub(crate) struct WireSpeed {
    /// Zero where there is no serial line.
    pub character: Duration,
    /// Silence before each request.
    pub gap: Duration,
}

impl WireSpeed {
    pub fn of(bus: &BusConfig) -> Self {
        let speed = match &bus.link {
            LinkConfig::Serial(serial) => {
                Self::serial(serial.baud, 9 + u32::from(serial.parity != Parity::None) + u32::from(serial.stop_bits))
            }
            // A gateway's parity is unknown, so take the standard's eleven bits.
            LinkConfig::Tcp(tcp) => {
                tcp.baud.map_or(Self { character: Duration::ZERO, gap: Duration::ZERO }, |baud| Self::serial(baud, 11))
            }
        };
        let least = if bus.short_gap { speed.character * 7 / 2 } else { speed.gap };
        Self { gap: least.max(bus.gap.unwrap_or_default()), ..speed }
    }

    /// Modbus over Serial Line V1.02 asks for 3.5 characters between frames, and 1.75 ms above 19200 baud.
    pub fn serial(baud: u32, bits: u32) -> Self {
        let character = Duration::from_secs(bits.into()) / baud.max(1);
        Self { character, gap: if baud > 19_200 { Duration::from_micros(1750) } else { character * 7 / 2 } }
    }

    pub fn bytes(self, count: usize) -> Duration {
        self.character * count as u32
    }

    /// The wire time of a request and its reply.
    pub fn wire(self, request: &Request) -> Duration {
        self.bytes(request.pdu_len() + request.reply_len() + 2 * RTU_OVERHEAD)
    }

    /// What a request that is answered promptly costs the line.
    pub fn exchange(self, request: &Request) -> Duration {
        self.gap + self.wire(request) + TURNAROUND
    }
}

/// The time between polls on a line that is fast enough: the scan period, or an even part of it.
pub(crate) fn poll_period(scan: Duration) -> Duration {
    let polls = scan.as_nanos().div_ceil(LONGEST_POLL_PERIOD.as_nanos()).max(1);
    (scan / u32::try_from(polls).unwrap_or(u32::MAX)).max(Duration::from_millis(1))
}

/// One request of a bus's poll.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PlannedRead {
    /// Index in [`Config::devices`].
    pub device: usize,
    pub table: Table,
    pub address: u16,
    pub count: u16,
    pub time: Duration,
}

/// A bus's poll plan and what it costs, for modules that start each reply within 5 ms.
#[derive(Debug, Clone, Default)]
pub struct BusTiming {
    pub reads: Vec<PlannedRead>,
    /// One poll of every device, with keep-alive writes and one watchdog check.
    pub cycle: Duration,
    /// The longest that an input's change waits to be read, even while every output is being written.
    pub input_delay: Duration,
    /// From the end of a scan until all the bus's outputs are written.
    pub output_delay: Duration,
    /// The worst case from an input to an output on this bus: `input_delay`, any deferred read, one scan and
    /// `output_delay`.
    pub input_to_output: Duration,
    /// What a dead unit adds to a cycle: the longest time-out and its guard.
    pub dead_unit: Duration,
    /// After a discrete input has changed, a read that is longer than a scan waits for that scan, once in a round.
    pub(crate) defers_long_reads: bool,
}

impl BusTiming {
    pub(crate) fn of(config: &Config, bus: usize) -> Self {
        let speed = WireSpeed::of(&config.buses[bus]);
        let mut timing = Self::default();
        let mut longest_check = Duration::ZERO;
        let mut writes = Duration::ZERO;
        for plan in plan_bus(config, bus) {
            for read in &plan.reads {
                let Read { table, address, count, .. } = *read;
                let time = speed.exchange(&read.request());
                timing.reads.push(PlannedRead { device: plan.device, table, address, count, time });
                timing.cycle += time;
                let unanswered = speed.wire(&read.request()) + 2 * config.devices[plan.device].timeout + speed.gap;
                timing.dead_unit = timing.dead_unit.max(unanswered);
            }
            for (address, count) in plan.output_runs(config) {
                writes += speed.exchange(&plan.writes.coils(address, count, false));
            }
            let (keep_alive, check) = watchdog_costs(config, &plan, speed);
            timing.cycle += keep_alive;
            longest_check = longest_check.max(check);
        }
        timing.cycle += longest_check;
        let longest_read = timing.reads.iter().map(|read| read.time).max().unwrap_or_default();
        timing.input_delay = timing.cycle.max(poll_period(config.scan)) + longest_read + writes;
        timing.output_delay = longest_read + writes;
        let deferral = config.scan + SCAN_GRACE;
        // A read is deferred only if the wait cannot make an input stale or trip a watchdog.
        let has_time = |read: &PlannedRead| {
            let device = &config.devices[read.device];
            device.stale.min(device.watchdog_time) > timing.input_delay + timing.dead_unit + deferral
        };
        let has_switches =
            config.inputs.iter().any(|input| input.table.holds_bits() && config.devices[input.device].bus == bus);
        timing.defers_long_reads =
            longest_read > deferral && !writes.is_zero() && has_switches && timing.reads.iter().all(has_time);
        let deferred = if timing.defers_long_reads { deferral } else { Duration::ZERO };
        timing.input_to_output = timing.input_delay + deferred + config.scan + timing.output_delay;
        timing
    }
}

/// What a device's keep-alive write and its longest status check cost.
fn watchdog_costs(config: &Config, plan: &DevicePlan, speed: WireSpeed) -> (Duration, Duration) {
    let device = &config.devices[plan.device];
    let Some(profile) = device.profile.as_ref().filter(|_| !plan.outputs.is_empty()) else {
        return Default::default();
    };
    let watchdog = Some(&profile.watchdog).filter(|_| device.watchdog_kind() != WatchdogKind::None);
    let keep_alive = watchdog.and_then(|map| map.keep_alive).map(|write| speed.exchange(&plan.writes.setting(write)));
    let flags = watchdog.into_iter().flat_map(|map| [map.enabled, map.tripped]).chain([profile.restarted]);
    let check = flags.flatten().map(Flag::request).map(|request| speed.exchange(&request)).max();
    (keep_alive.unwrap_or_default(), check.unwrap_or_default())
}
