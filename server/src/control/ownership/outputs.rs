//! A set of outputs with just what it takes to write them Off, which needs neither the logic nor the plant file.

use std::{collections::HashSet, path, time::Duration};

use crate::storage::journal::entries;
use firstout_fieldbus::{BusConfig, Config, DeviceConfig, LinkConfig, OutputPoint, Profile, Unconfirmed, Writes};
use serde::{Deserialize, Serialize};

/// Only a bus that hangs takes this long to try each device once.
pub const FIRST_POLL_LIMIT: Duration = Duration::from_secs(120);
/// No scan follows these polls, so these two times only have to be valid.
const SCAN: Duration = Duration::from_millis(50);
const STALE: Duration = Duration::from_secs(600);
const MAX_UNITS_ON_A_BUS: usize = 32;

/// It is kept on disk, and after an upgrade the next release reads it: give any new field a default.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Outputs {
    pub modules: Vec<Module>,
}

/// A device that has outputs.
#[derive(Clone, Serialize, Deserialize)]
pub struct Module {
    pub name: String,
    pub bus: BusConfig,
    pub unit: u8,
    timeout: Duration,
    writes: Writes,
    coils: Vec<Coil>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Coil {
    address: u16,
    label: String,
}

impl Module {
    /// The serial port or the network address, as the plant file has it.
    pub fn place(&self) -> &str {
        match &self.bus.link {
            LinkConfig::Serial(serial) => &serial.port,
            LinkConfig::Tcp(tcp) => &tcp.address,
        }
    }

    pub fn unconfirmed(&self) -> impl Iterator<Item = Unconfirmed> {
        let name =
            |coil: &Coil| Unconfirmed { label: coil.label.clone(), device: self.name.clone(), address: coil.address };
        self.coils.iter().map(name)
    }

    /// Whether the two can be served at the same time: a port has one bus, and a bus has each unit once.
    fn goes_with(&self, other: &Module) -> bool {
        if self.bus == other.bus { self.unit != other.unit } else { self.port() != other.port() }
    }

    fn port(&self) -> path::PathBuf {
        path::Path::new(self.place()).canonicalize().unwrap_or_else(|_| self.place().into())
    }
}

impl Outputs {
    pub fn of(config: &Config) -> Outputs {
        let module = |device: &DeviceConfig| {
            let mut bus = config.buses[device.bus].clone();
            // Whoever reads the record may have another working folder.
            if let LinkConfig::Serial(serial) = &mut bus.link
                && let Ok(port) = path::absolute(&serial.port)
            {
                serial.port = port.to_string_lossy().into_owned();
            }
            let writes = device.profile.as_ref().map(|profile| profile.writes).unwrap_or_default();
            Module { name: device.name.clone(), bus, unit: device.unit, timeout: device.timeout, writes, coils: vec![] }
        };
        let mut modules: Vec<Module> = config.devices.iter().map(module).collect();
        for output in &config.outputs {
            modules[output.device].coils.push(Coil { address: output.address, label: output.label.clone() });
        }
        modules.retain(|module| !module.coils.is_empty());
        Outputs { modules }
    }

    pub fn count(&self) -> usize {
        self.modules.iter().map(|module| module.coils.len()).sum()
    }

    /// The union: these outputs, and then those of `more` that are not among them.
    pub fn and(mut self, more: &Outputs) -> Outputs {
        self.modules.extend(more.without(&self).modules);
        self
    }

    /// These outputs, less `others`. A coil with other line settings counts as another, since either may be the right
    /// one.
    pub fn without(&self, others: &Outputs) -> Outputs {
        let terminal = |module: &Module, coil: &Coil| (module.bus.link.to_string(), module.unit, coil.address);
        let theirs: HashSet<_> =
            others.modules.iter().flat_map(|module| module.coils.iter().map(|coil| terminal(module, coil))).collect();
        self.filtered(|module, coil| !theirs.contains(&terminal(module, coil)))
    }

    pub fn among(&self, unconfirmed: &[Unconfirmed]) -> Outputs {
        let named: HashSet<_> = unconfirmed.iter().map(|output| (&output.label, output.address)).collect();
        self.filtered(|_, coil| named.contains(&(&coil.label, coil.address)))
    }

    fn filtered(&self, keep: impl Fn(&Module, &Coil) -> bool) -> Outputs {
        let mut modules = self.modules.clone();
        for (module, whole) in modules.iter_mut().zip(&self.modules) {
            module.coils.retain(|coil| keep(whole, coil));
        }
        modules.retain(|module| !module.coils.is_empty());
        Outputs { modules }
    }

    /// Opens the ports, writes every output Off, and closes them. It leaves the modules' watchdogs as they are.
    pub fn write_off(&self) -> Vec<Unconfirmed> {
        let mut rounds: Vec<Vec<&Module>> = Vec::new();
        for module in &self.modules {
            let has_room = |round: &&mut Vec<&Module>| {
                round.iter().all(|other| module.goes_with(other))
                    && round.iter().filter(|other| other.bus == module.bus).count() < MAX_UNITS_ON_A_BUS
            };
            match rounds.iter_mut().find(has_room) {
                Some(round) => round.push(module),
                None => rounds.push(vec![module]),
            }
        }
        rounds.iter().flat_map(|round| write_off_together(round)).collect()
    }
}

fn write_off_together(modules: &[&Module]) -> Vec<Unconfirmed> {
    let mut config = Config::new(SCAN);
    for (device, module) in modules.iter().enumerate() {
        let bus = config.buses.iter().position(|bus| *bus == module.bus).unwrap_or_else(|| {
            config.buses.push(module.bus.clone());
            config.buses.len() - 1
        });
        let mut profile = Profile::default();
        profile.writes = module.writes;
        let defaults = DeviceConfig::new(&module.name, bus, module.unit);
        config.devices.push(DeviceConfig { timeout: module.timeout, stale: STALE, profile: Some(profile), ..defaults });
        let point = |coil: &Coil| OutputPoint { device, address: coil.address, label: coil.label.clone() };
        config.outputs.extend(module.coils.iter().map(point));
    }
    match firstout_fieldbus::start(config) {
        Ok(mut field) => {
            field.control.wait_ready(FIRST_POLL_LIMIT);
            let unconfirmed = field.control.shutdown();
            while let Ok(event) = field.events.try_recv() {
                if event.kind.is_fault() {
                    tracing::warn!("{}", entries::of_field(event).message);
                }
            }
            unconfirmed
        }
        Err(cause) => {
            tracing::error!("cannot write Off: {cause}");
            modules.iter().flat_map(|module| module.unconfirmed()).collect()
        }
    }
}
