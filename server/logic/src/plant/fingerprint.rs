//! A short identity for a configuration.
//!
//! It covers what the file means, not how it is written: comments, key order, spelling of names and values that equal
//! their default leave it alone. Only what differs from a default goes in, so a release that adds a parameter keeps it.

use std::fmt::Write;

use sha2::{Digest, Sha256};

use super::{Block, Bus, BusLink, Device, Mqtt, Plant, Priority};
use crate::{Kind, Slot, param::Structure};

/// 64 bits are short enough to read aloud, and long enough that two versions of a plant do not collide.
const BYTES: usize = 8;

struct Fields(Sha256);

impl Fields {
    /// The length in front keeps one field from passing for two.
    fn add(&mut self, name: &str, value: impl ToString) {
        let value = value.to_string();
        self.0.update(format!("{name}={}:{value}", value.len()));
    }

    fn add_some(&mut self, name: &str, value: Option<impl ToString>) {
        if let Some(value) = value {
            self.add(name, value);
        }
    }
}

pub(super) fn of(plant: &Plant) -> String {
    let mut fields = Fields(Sha256::new());
    fields.add("name", &plant.name);
    fields.add("scan", plant.scan.0);
    fields.add("permits", format!("{} {}", plant.permit_timeout.0, plant.permit_reminder.0));

    let mut buses: Vec<&Bus> = plant.buses.iter().collect();
    buses.sort_by_key(|bus| bus.name.to_ascii_uppercase());
    buses.into_iter().for_each(|bus| add_bus(&mut fields, bus));

    let mut devices: Vec<&Device> = plant.devices.iter().collect();
    devices.sort_by_key(|device| device.name.to_ascii_uppercase());
    devices.into_iter().for_each(|device| add_device(&mut fields, plant, device));

    plant.schedule.order.iter().for_each(|id| add_block(&mut fields, plant, plant.block(*id)));
    for (table, settings) in [("modbus_server", modbus_settings(plant)), ("mqtt", mqtt_settings(plant))] {
        settings.iter().for_each(|(name, meaning)| fields.add(&format!("{table} {name}"), meaning));
    }
    fields.0.finalize()[..BYTES].iter().fold(String::new(), |mut hex, byte| {
        let _ = write!(hex, "{byte:02x}");
        hex
    })
}

impl Plant {
    /// `TAG.PARAMETER`, the same however the plant file spells it.
    pub(crate) fn canonical_path(&self, slot: Slot) -> String {
        self.parameter(slot).to_string().to_ascii_uppercase()
    }
}

/// Empty for a plant without a Modbus server.
pub(super) fn modbus_settings(plant: &Plant) -> Vec<(String, String)> {
    plant.modbus_server.as_ref().map(|server| server.settings(plant)).unwrap_or_default()
}

pub(super) fn mqtt_settings(plant: &Plant) -> Vec<(String, String)> {
    plant.mqtt.as_ref().map(Mqtt::settings).unwrap_or_default()
}

fn add_bus(fields: &mut Fields, bus: &Bus) {
    fields.add("bus", bus.name.to_ascii_uppercase());
    match &bus.link {
        BusLink::Serial { port, baud, parity, stop_bits, rs485 } => {
            fields.add("port", format!("{port} {baud} {} {stop_bits} {rs485}", *parity as u8));
        }
        BusLink::Tcp { address, framing, baud } => {
            fields.add("tcp", format!("{address} {} {}", *framing as u8, baud.unwrap_or(0)));
        }
    }
    fields.add("echo", bus.echo);
    fields.add_some("gap", bus.gap_ms);
    fields.add_some("short_gap", bus.short_gap.then_some(true));
}

fn add_device(fields: &mut Fields, plant: &Plant, device: &Device) {
    fields.add("device", device.name.to_ascii_uppercase());
    fields.add("on", plant.buses[device.bus].name.to_ascii_uppercase());
    fields.add("unit", format!("{} {} {} {}", device.unit, device.timeout_ms, device.stale_ms, device.merge_gap));
    fields.add_some("profile", device.profile.as_ref());
    fields.add_some("watchdog", device.watchdog.map(|watchdog| watchdog as u8));
    fields.add_some("watchdog_ms", device.watchdog_ms);
}

fn add_block(fields: &mut Fields, plant: &Plant, block: &Block) {
    fields.add("block", format!("{} {} {:?}", block.tag.to_ascii_uppercase(), block.kind.name, block.sizes));
    fields.add("description", &block.description);
    fields.add("area", &block.area);
    fields.add_some("alarm_priority", block.alarm_priority.map(Priority::name));
    fields.add_some("proof_test_days", block.proof_test_days);
    settings(plant, block).iter().for_each(|(name, meaning)| fields.add(name, meaning));
}

/// The name and meaning of each parameter that is not at its default, sorted by name.
pub(super) fn settings(plant: &Plant, block: &Block) -> Vec<(String, String)> {
    let path = |slot| plant.canonical_path(slot);
    let mut settings = Vec::new();
    for parameter in block.given.keys().map(|key| block.at(*key)) {
        let row = parameter.row();
        let datum = plant.initial.datum(parameter.slot());
        let meaning = match (parameter.wire(), row.kind) {
            (Some(source), _) => format!("wire {}", path(source)),
            (_, Kind::Expression) => {
                block.expressions.get(&parameter.key).map_or_else(String::new, |code| code.canonical(&path))
            }
            (_, Kind::Structure(Structure::Program)) => block.program.canonical(&path),
            (_, Kind::Text | Kind::Structure(Structure::States)) => parameter.text().to_owned(),
            (_, Kind::Structure(_)) => parameter.text().to_ascii_uppercase(),
            // A constant on an input counts even at its default: it makes the input Good.
            _ if !row.has_status() && row.default_note.is_none() && datum == row.kind.datum_for(row.default) => {
                continue;
            }
            _ => parameter.decode(datum).to_string(),
        };
        if !meaning.is_empty() {
            settings.push((parameter.name(), meaning));
        }
    }
    settings.sort();
    settings
}
