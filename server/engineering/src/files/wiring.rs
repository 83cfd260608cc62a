//! The plant file's buses, devices and channels, as the fieldbus wants them.

use std::{path::Path, time::Duration};

use firstout_fieldbus as bus;
use firstout_logic::{BlockId, Bus, BusLink, Device, Framing, Parity, Plant, Problem, Table, Warning, Watchdog, words};

use super::Source;

const MAX_PROFILE_BYTES: usize = 64 << 10;

#[derive(Clone)]
pub struct Wiring {
    pub config: bus::Config,
    /// The block behind each of `config.inputs`.
    pub inputs: Vec<BlockId>,
    /// The block behind each of `config.outputs`.
    pub outputs: Vec<BlockId>,
}

impl Wiring {
    /// `folder` is where the paths of users' own profiles start.
    pub fn of(plant: &Plant, folder: &Path, problems: &mut Vec<Problem>) -> Wiring {
        let mut wiring =
            Wiring { config: bus::Config::new(plant.scan.into()), inputs: Vec::new(), outputs: Vec::new() };
        wiring.config.buses = plant.buses.iter().map(bus_config).collect();
        wiring.config.devices = plant.devices.iter().map(|device| device_config(device, folder, problems)).collect();
        for block in plant.blocks() {
            let Some(channel) = &block.channel else { continue };
            let device = channel.device;
            let address = channel.address;
            let label = block.tag.clone();
            if channel.is_output {
                wiring.config.outputs.push(bus::OutputPoint { device, address, label });
                wiring.outputs.push(block.id);
            } else {
                let width = channel.analog.map_or(1, |analog| analog.registers());
                wiring.config.inputs.push(bus::InputPoint {
                    device,
                    table: Wiring::table(channel.table),
                    address,
                    width,
                    label,
                });
                wiring.inputs.push(block.id);
            }
        }
        wiring
    }

    pub fn table(table: Table) -> bus::Table {
        match table {
            Table::Coil => bus::Table::Coil,
            Table::DiscreteInput => bus::Table::DiscreteInput,
            Table::InputRegister => bus::Table::InputRegister,
            Table::HoldingRegister => bus::Table::HoldingRegister,
        }
    }

    /// Whether the finding is that two blocks drive one coil. The logic reports that itself.
    pub fn is_about_a_shared_coil(&self, finding: &bus::ConfigFinding) -> bool {
        let bus::Subject::Output(index) = finding.subject else { return false };
        let coil = |output: &bus::OutputPoint| (output.device, output.address);
        self.config.outputs[..index].iter().any(|earlier| coil(earlier) == coil(&self.config.outputs[index]))
    }

    /// One of the fieldbus's findings, at its place in the plant file.
    pub fn locate(&self, plant: &Plant, finding: &bus::ConfigFinding) -> Problem {
        let channel_of = |id: BlockId| plant.block(id).channel.as_ref().map_or(0..0, |channel| channel.span.clone());
        let span = match finding.subject {
            bus::Subject::Bus(index) => plant.buses[index].places.of(finding.key),
            bus::Subject::Device(index) => plant.devices[index].places.of(finding.key),
            bus::Subject::Input(index) => channel_of(self.inputs[index]),
            bus::Subject::Output(index) => channel_of(self.outputs[index]),
        };
        let message = format!("{}: {}", finding.name, finding.message);
        match finding.severity {
            bus::Severity::Error => Problem::error(span, message),
            bus::Severity::Warning if finding.key == "watchdog" => Problem::warning(Warning::NoWatchdog, span, message),
            bus::Severity::Warning => Problem::warning(Warning::SlowBus, span, message),
        }
    }
}

fn bus_config(spec: &Bus) -> bus::BusConfig {
    let link = match spec.link.clone() {
        BusLink::Serial { port, baud, parity, stop_bits, rs485 } => {
            let parity = match parity {
                Parity::None => bus::Parity::None,
                Parity::Even => bus::Parity::Even,
                Parity::Odd => bus::Parity::Odd,
            };
            bus::LinkConfig::Serial(bus::SerialConfig { port, baud, parity, stop_bits, rs485 })
        }
        BusLink::Tcp { address, framing, baud } => {
            let framing = if framing == Framing::Rtu { bus::Framing::Rtu } else { bus::Framing::Tcp };
            bus::LinkConfig::Tcp(bus::TcpConfig { address, framing, baud })
        }
    };
    let gap = spec.gap_ms.map(|gap| Duration::from_secs_f64(gap / 1000.0));
    bus::BusConfig { echo: spec.echo, gap, short_gap: spec.short_gap, ..bus::BusConfig::new(&spec.name, link) }
}

fn device_config(spec: &Device, folder: &Path, problems: &mut Vec<Problem>) -> bus::DeviceConfig {
    let millis = |millis: u32| Duration::from_millis(millis.into());
    let defaults = bus::DeviceConfig::new(&spec.name, spec.bus, spec.unit);
    let profile = spec.profile.as_ref().map(|name| profile(name, folder)).transpose();
    bus::DeviceConfig {
        timeout: millis(spec.timeout_ms),
        stale: millis(spec.stale_ms),
        profile: profile
            .map_err(|why| problems.push(Problem::error(spec.places.of("profile"), why)))
            .unwrap_or_default(),
        watchdog: spec.watchdog.map(|watchdog| match watchdog {
            Watchdog::None => bus::WatchdogKind::None,
            Watchdog::Manual => bus::WatchdogKind::Manual,
            Watchdog::Modbus => bus::WatchdogKind::Modbus,
        }),
        watchdog_time: spec.watchdog_ms.map_or(defaults.watchdog_time, millis),
        merge_gap: spec.merge_gap,
        ..defaults
    }
}

fn profile(name: &str, folder: &Path) -> Result<bus::Profile, String> {
    if name.contains(['/', '.']) {
        let source = Source::read(&folder.join(name), MAX_PROFILE_BYTES).map_err(|cause| cause.to_string())?;
        return bus::Profile::parse(&source.text)
            .map_err(|error| format!("{}:{}: {}", source.name, error.line, error.message));
    }
    bus::Profile::built_in(&name.to_ascii_lowercase()).ok_or_else(|| {
        let hint = match words::closest(name, bus::Profile::built_in_names()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!(
                "use {}, or the path of a .toml file",
                bus::Profile::built_in_names().collect::<Vec<_>>().join(", ")
            ),
        };
        format!("there is no built-in profile `{}`; {hint}", words::clip(name))
    })
}
