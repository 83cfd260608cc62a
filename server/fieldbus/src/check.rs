//! Checks a configuration without opening any port.

use std::collections::HashMap;
use std::time::Duration;

use crate::{BusTiming, Config, DeviceConfig, Framing, LinkConfig, Table, WatchdogKind};

/// An RS-485 driver is rated for this many units on one line.
const MAX_UNITS: usize = 32;
const BAUD_RATES: std::ops::RangeInclusive<u32> = 300..=4_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// What a finding is about, by its index in the [`Config`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Bus(usize),
    Device(usize),
    Input(usize),
    Output(usize),
}

#[derive(Debug, Clone)]
pub struct ConfigFinding {
    pub severity: Severity,
    pub subject: Subject,
    /// The name of the bus or device, or the label of the point.
    pub name: String,
    /// The plant file's key. It may be absent from the file, when its default is at fault.
    pub key: &'static str,
    pub message: String,
}

#[derive(Debug, Clone, Default)]
pub struct ConfigReport {
    /// One for each bus. It is empty if an error in a bus or a device makes the timing meaningless.
    pub buses: Vec<BusTiming>,
    pub findings: Vec<ConfigFinding>,
}

impl ConfigReport {
    pub fn errors(&self) -> impl Iterator<Item = &ConfigFinding> {
        self.findings.iter().filter(|finding| finding.severity == Severity::Error)
    }
}

/// Finds the errors and warnings in `config`, and works out each bus's poll plan and timing.
pub fn check(config: &Config) -> ConfigReport {
    let mut checker = Checker { config, report: ConfigReport::default() };
    (0..config.buses.len()).for_each(|bus| checker.bus(bus));
    (0..config.devices.len()).for_each(|device| checker.device(device));
    let can_be_timed = checker.report.errors().next().is_none();
    checker.points();
    if can_be_timed {
        checker.report.buses = (0..config.buses.len()).map(|bus| BusTiming::of(config, bus)).collect();
    }
    for device in 0..config.devices.len() {
        checker.watchdog(device);
        checker.deadline(device, "stale_ms", config.devices[device].stale, "its points would go Bad");
    }
    checker.report
}

struct Checker<'a> {
    config: &'a Config,
    report: ConfigReport,
}

impl Checker<'_> {
    fn add(&mut self, severity: Severity, subject: Subject, key: &'static str, message: impl Into<String>) {
        let name = match subject {
            Subject::Bus(bus) => &self.config.buses[bus].name,
            Subject::Device(device) => &self.config.devices[device].name,
            Subject::Input(input) => &self.config.inputs[input].label,
            Subject::Output(output) => &self.config.outputs[output].label,
        };
        self.report.findings.push(ConfigFinding {
            severity,
            subject,
            name: name.clone(),
            key,
            message: message.into(),
        });
    }

    fn error(&mut self, subject: Subject, key: &'static str, message: impl Into<String>) {
        self.add(Severity::Error, subject, key, message);
    }

    fn within(&mut self, subject: Subject, key: &'static str, time: Duration, least_ms: u128, most_ms: u128) {
        if !(least_ms..=most_ms).contains(&time.as_millis()) {
            self.error(subject, key, format!("{key} must be from {least_ms} to {most_ms}"));
        }
    }

    fn bus(&mut self, index: usize) {
        let bus = &self.config.buses[index];
        let subject = Subject::Bus(index);
        let baud = match &bus.link {
            LinkConfig::Serial(serial) => {
                if serial.port.is_empty() {
                    self.error(subject, "port", "port must be the path of a serial port, such as /dev/ttyUSB0");
                }
                if !matches!(serial.stop_bits, 1 | 2) {
                    self.error(subject, "stop_bits", "stop_bits must be 1 or 2");
                }
                let mut earlier = self.config.buses[..index].iter();
                if let Some(other) =
                    earlier.find(|other| matches!(&other.link, LinkConfig::Serial(s) if s.port == serial.port))
                {
                    let message =
                        format!("bus {} already owns {}; put all its devices on one bus", other.name, serial.port);
                    self.error(subject, "port", message);
                }
                Some(serial.baud)
            }
            LinkConfig::Tcp(tcp) => {
                let parts = tcp.address.rsplit_once(':');
                if !parts.is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok_and(|port| port > 0))
                {
                    self.error(subject, "tcp", "write tcp as HOST:PORT; Modbus TCP is usually on port 502");
                }
                if bus.echo && tcp.framing == Framing::Tcp {
                    self.error(subject, "echo", "echo applies only to a serial port or to framing = \"rtu\"");
                }
                tcp.baud
            }
        };
        if baud.is_some_and(|baud| !BAUD_RATES.contains(&baud)) {
            self.error(subject, "baud", format!("baud must be from {} to {}", BAUD_RATES.start(), BAUD_RATES.end()));
        }
        self.within(subject, "gap_ms", bus.gap.unwrap_or_default(), 0, 1000);
    }

    fn device(&mut self, index: usize) {
        let device = &self.config.devices[index];
        let subject = Subject::Device(index);
        self.within(subject, "timeout_ms", device.timeout, 1, 10_000);
        self.within(subject, "stale_ms", device.stale, 1, 600_000);
        self.within(subject, "watchdog_ms", device.watchdog_time, 1, 600_000);
        let Some(bus) = self.config.buses.get(device.bus) else {
            return self.error(subject, "bus", "there is no such bus");
        };
        // A module that speaks Modbus TCP itself is addressed as 0 or 255.
        let direct = bus.link.framing() == Framing::Tcp && matches!(device.unit, 0 | 255);
        if !direct && !(1..=247).contains(&device.unit) {
            self.error(subject, "unit", "unit must be from 1 to 247");
        }
        if direct && device.unit == 0 {
            self.broadcast(index);
        }
        let earlier = || self.config.devices[..index].iter().filter(|other| other.bus == device.bus);
        let twin = earlier().find(|other| other.unit == device.unit);
        let position = earlier().count();
        if let Some(twin) = twin {
            self.error(subject, "unit", format!("{} is already unit {} on bus {}", twin.name, device.unit, bus.name));
        }
        if position == MAX_UNITS {
            self.error(subject, "bus", format!("bus {} has more than {MAX_UNITS} devices; split the line", bus.name));
        }
    }

    /// A gateway passes a request for unit 0 to every module on its line, and they all obey a write.
    fn broadcast(&mut self, index: usize) {
        let tcp_of = |device: &DeviceConfig| match &self.config.buses.get(device.bus)?.link {
            LinkConfig::Tcp(tcp) => Some(tcp),
            LinkConfig::Serial(_) => None,
        };
        let Some(own) = tcp_of(&self.config.devices[index]) else { return };
        let shares_address = |other: &&DeviceConfig| {
            other.unit != 0 && tcp_of(other).is_some_and(|tcp| tcp.address.eq_ignore_ascii_case(&own.address))
        };
        let sign = match self.config.devices.iter().find(shares_address) {
            Some(other) => format!("{} is also at {}", other.name, own.address),
            None if own.baud.is_some() => "its bus has a baud rate".to_owned(),
            None => return,
        };
        let message = format!(
            "unit 0 is a broadcast behind a gateway, and {sign}, so a write could switch another module's outputs. \
             Use the module's own unit number, or 255 for the gateway itself"
        );
        self.error(Subject::Device(index), "unit", message);
    }

    fn points(&mut self) {
        for (index, input) in self.config.inputs.iter().enumerate() {
            if input.width == 1 || (input.width == 2 && !input.table.holds_bits()) {
                self.address(Subject::Input(index), "IO_IN", input.device, input.table, input.address, input.width);
            } else {
                self.error(Subject::Input(index), "IO_IN", "a point is one bit, one register or two registers");
            }
        }
        let mut owners = HashMap::new();
        for (index, output) in self.config.outputs.iter().enumerate() {
            self.address(Subject::Output(index), "IO_OUT", output.device, Table::Coil, output.address, 1);
            if let Some(owner) = owners.insert((output.device, output.address), &output.label) {
                self.error(Subject::Output(index), "IO_OUT", format!("{owner} already drives coil {}", output.address));
            }
        }
    }

    fn address(&mut self, subject: Subject, key: &'static str, device: usize, table: Table, first: u16, width: u16) {
        let Some(DeviceConfig { name, profile, .. }) = self.config.devices.get(device) else {
            return self.error(subject, key, "there is no such device");
        };
        let Some(last) = first.checked_add(width - 1) else {
            return self.error(subject, key, "the second register would lie past address 65535");
        };
        let Some(profile) = profile else { return };
        if let Some(missing) = (first..=last).find(|&address| !profile.has(table, address)) {
            let ranges = profile.ranges(table).unwrap_or_default().iter();
            let ranges: Vec<String> = ranges.map(|range| format!("{} to {}", range.first, range.last)).collect();
            let has = if ranges.is_empty() { "none".to_owned() } else { ranges.join(", ") };
            let message =
                format!("{name} has no {table} {missing}: its profile lists {has}. Addresses count from zero");
            self.error(subject, key, message);
        }
        let map = &profile.watchdog;
        let mut settings = [map.enable, map.clear, map.keep_alive].into_iter().flatten();
        if matches!(subject, Subject::Output(_)) && settings.any(|used| (used.table, used.address) == (table, first)) {
            self.error(subject, key, format!("coil {first} of {name} works its watchdog and cannot be an output"));
        }
    }

    fn watchdog(&mut self, index: usize) {
        let device = &self.config.devices[index];
        let subject = Subject::Device(index);
        let outputs = self.config.outputs.iter().filter(|output| output.device == index);
        let coils: Vec<u16> = outputs.map(|output| output.address).collect();
        if coils.is_empty() {
            return;
        }
        let map = device.profile.as_ref().map(|profile| profile.watchdog.clone()).unwrap_or_default();
        match device.watchdog_kind() {
            WatchdogKind::None => {
                let message = format!(
                    "{} has no watchdog: if the server dies or the line is cut, its outputs stay as they were",
                    device.name
                );
                return self.add(Severity::Warning, subject, "watchdog", message);
            }
            WatchdogKind::Manual => {}
            WatchdogKind::Modbus => {
                match map.timeout {
                    None => {
                        let message = "a \"modbus\" watchdog needs a profile with timeout in its [watchdog] table";
                        self.error(subject, "watchdog", message);
                    }
                    Some(register) if register.steps(device.watchdog_time).is_none() => {
                        let step = u32::from(register.step_ms.get());
                        let most = step * u32::from(register.max_steps);
                        let message = format!("this module takes watchdog_ms in steps of {step}, up to {most}");
                        self.error(subject, "watchdog_ms", message);
                    }
                    Some(_) => {}
                }
                let clashes = |offset: u16| {
                    coils.iter().any(|coil| coil.checked_add(offset).is_none_or(|safe| coils.contains(&safe)))
                };
                if map.safe_value_offset.is_some_and(clashes) {
                    self.error(subject, "profile", "safe_value_offset points at another output or past address 65535");
                }
            }
        }
        self.deadline(index, "watchdog_ms", device.watchdog_time, "its watchdog would trip");
    }

    /// Checks that the bus polls a device at least once in every `limit`.
    fn deadline(&mut self, index: usize, key: &'static str, limit: Duration, consequence: &str) {
        let device = &self.config.devices[index];
        let Some(timing) = self.report.buses.get(device.bus) else { return };
        if !timing.reads.iter().any(|read| read.device == index) {
            return;
        }
        let has_neighbours = timing.reads.iter().any(|read| read.device != index);
        let with_dead_unit = timing.input_delay + if has_neighbours { timing.dead_unit } else { Duration::ZERO };
        let (severity, when, needed) = match limit {
            limit if limit < timing.input_delay => (Severity::Error, "", timing.input_delay),
            limit if limit < with_dead_unit => (Severity::Warning, "while another unit is dead ", with_dead_unit),
            _ => return,
        };
        let whole_ms = |time: Duration| time.as_micros().div_ceil(1000);
        let message = format!(
            "{key} is {}, but {when}bus {} can take {} ms to come back to {}, so {consequence}. \
             Raise {key} to {} or more, raise the baud rate, or split the line",
            limit.as_millis(),
            self.config.buses[device.bus].name,
            whole_ms(needed),
            device.name,
            whole_ms(with_dead_unit),
        );
        self.add(severity, Subject::Device(index), key, message);
    }
}
