//! What differs between two versions of a plant, in words. Like the fingerprint, it looks at meaning and not at layout.

use std::{collections::BTreeMap, fmt};

use super::{Block, Bus, BusLink, Device, Plant, fingerprint};
use crate::{Kind, Parameter, Status, words};

/// All that changed in one block, device, bus or outlet, or in the plant's own keys.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    /// A tag, "Device RIO1", "Bus field", "Modbus server", "MQTT forwarding" or "Plant".
    pub subject: String,
    pub changes: Vec<String>,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.subject, self.changes.join(", "))
    }
}

type Keys = Vec<(&'static str, String)>;

impl Plant {
    /// Empty exactly when the fingerprints are equal.
    pub fn differences_from(&self, old: &Plant) -> Vec<Difference> {
        if self.fingerprint == old.fingerprint {
            return Vec::new();
        }
        let mut found =
            vec![Difference { subject: "Plant".into(), changes: changed(plant_keys(old), plant_keys(self)) }];
        let bus = |bus: &Bus| format!("Bus {}", bus.name);
        found.extend(compare(&old.buses, &self.buses, bus, |a, b| changed(bus_keys(a), bus_keys(b))));
        let device = |device: &Device| format!("Device {}", device.name);
        found.extend(compare(&old.devices, &self.devices, device, |a, b| {
            changed(device_keys(old, a), device_keys(self, b))
        }));
        found.extend(compare(old.blocks(), self.blocks(), |block| block.tag.clone(), |a, b| in_block(old, a, self, b)));
        found.push(in_outlet("Modbus server", fingerprint::modbus_settings(old), fingerprint::modbus_settings(self)));
        found.push(in_outlet("MQTT forwarding", fingerprint::mqtt_settings(old), fingerprint::mqtt_settings(self)));
        found.retain(|difference| !difference.changes.is_empty());
        if found.is_empty() {
            found.push(Difference { subject: "Plant".into(), changes: vec!["the blocks run in another order".into()] });
        }
        found
    }
}

fn compare<T>(
    old: &[T],
    new: &[T],
    subject: impl Fn(&T) -> String,
    changes: impl Fn(&T, &T) -> Vec<String>,
) -> Vec<Difference> {
    let mut left: BTreeMap<String, &T> = old.iter().map(|item| (subject(item).to_ascii_uppercase(), item)).collect();
    let mut found = Vec::new();
    for item in new {
        let before = left.remove(&subject(item).to_ascii_uppercase());
        let changes = before.map_or_else(|| vec!["added".into()], |before| changes(before, item));
        found.push(Difference { subject: subject(item), changes });
    }
    found.extend(left.into_values().map(|item| Difference { subject: subject(item), changes: vec!["removed".into()] }));
    found
}

/// An integration that is switched off has no settings.
fn in_outlet(subject: &str, old: Vec<(String, String)>, new: Vec<(String, String)>) -> Difference {
    let changes = match (old.first(), new.first()) {
        (None, Some((name, address))) => vec![format!("added ({name} {address})")],
        (Some(_), None) => vec!["removed".into()],
        _ => {
            let mut left: BTreeMap<_, _> = old.into_iter().collect();
            let change = |(name, to): (String, String)| {
                let from = left.remove(&name).unwrap_or_default();
                (from != to).then(|| sentence(&name, &from, &to))
            };
            let mut changes: Vec<String> = new.into_iter().filter_map(change).collect();
            changes.extend(left.iter().map(|(name, from)| sentence(name, from, "")));
            changes
        }
    };
    Difference { subject: subject.into(), changes }
}

fn sentence(name: &str, from: &str, to: &str) -> String {
    match (from, to) {
        ("", _) => format!("{name} set to {to}"),
        (_, "") => format!("{name} removed (was {from})"),
        _ => format!("{name} from {from} to {to}"),
    }
}

fn changed(old: Keys, new: Keys) -> Vec<String> {
    old.iter().zip(&new).filter(|(a, b)| a != b).map(|((name, from), (_, to))| sentence(name, from, to)).collect()
}

fn quoted(text: &str) -> String {
    if text.is_empty() { String::new() } else { format!("“{}”", text.trim()) }
}

/// Words a number or a choice as the plant file writes it, in lower case.
fn optional(value: Option<impl fmt::Debug>) -> String {
    value.map(|value| format!("{value:?}").to_lowercase()).unwrap_or_default()
}

fn plant_keys(plant: &Plant) -> Keys {
    vec![
        ("name", quoted(&plant.name)),
        ("scan_ms", plant.scan.0.to_string()),
        ("permit_timeout_s", plant.permit_timeout.seconds().to_string()),
        ("permit_reminder_s", plant.permit_reminder.seconds().to_string()),
    ]
}

fn bus_keys(bus: &Bus) -> Keys {
    let (port, tcp, baud, parity, stop_bits, rs485, framing) = match &bus.link {
        BusLink::Serial { port, baud, parity, stop_bits, rs485 } => {
            (port.as_str(), "", Some(*baud), Some(parity), Some(stop_bits), Some(rs485), None)
        }
        BusLink::Tcp { address, framing, baud } => ("", address.as_str(), *baud, None, None, None, Some(framing)),
    };
    vec![
        ("port", port.to_owned()),
        ("tcp", tcp.to_owned()),
        ("baud", optional(baud)),
        ("parity", optional(parity)),
        ("stop_bits", optional(stop_bits)),
        ("rs485", optional(rs485)),
        ("framing", optional(framing)),
        ("echo", bus.echo.to_string()),
        ("gap_ms", optional(bus.gap_ms)),
        ("short_gap", bus.short_gap.to_string()),
    ]
}

fn device_keys(plant: &Plant, device: &Device) -> Keys {
    vec![
        ("bus", plant.buses[device.bus].name.to_ascii_lowercase()),
        ("unit", device.unit.to_string()),
        ("timeout_ms", device.timeout_ms.to_string()),
        ("stale_ms", device.stale_ms.to_string()),
        ("merge_gap", device.merge_gap.to_string()),
        ("profile", quoted(device.profile.as_deref().unwrap_or_default())),
        ("watchdog", optional(device.watchdog)),
        ("watchdog_ms", optional(device.watchdog_ms)),
    ]
}

fn block_keys(block: &Block) -> Keys {
    vec![
        ("type", block.kind.name.to_owned()),
        ("description", quoted(&block.description)),
        ("area", quoted(&block.area)),
        ("proof_test_days", optional(block.proof_test_days)),
        ("alarm_priority", optional(block.alarm_priority)),
    ]
}

fn in_block(old_plant: &Plant, old: &Block, new_plant: &Plant, new: &Block) -> Vec<String> {
    let mut changes = changed(block_keys(old), block_keys(new));
    if old.kind.name == new.kind.name {
        for (axis, member) in new.kind.axes.iter().enumerate().filter(|(axis, _)| old.size(*axis) != new.size(*axis)) {
            changes.push(format!("{}s from {} to {}", member.noun, old.size(axis), new.size(axis)));
        }
    }
    let mut meanings: BTreeMap<String, [String; 2]> = BTreeMap::new();
    for (side, (plant, block)) in [(old_plant, old), (new_plant, new)].into_iter().enumerate() {
        for (name, meaning) in fingerprint::settings(plant, block) {
            meanings.entry(name).or_default()[side] = meaning;
        }
    }
    for name in meanings.iter().filter(|(_, [before, after])| before != after).map(|(name, _)| name) {
        if name == crate::blocks::lscem::MATRIX.name() && old.kind.name == new.kind.name {
            changes.extend(in_matrix(old, new));
            continue;
        }
        let shown = |plant, block: &Block| block.find(name).map(|found| as_written(plant, found)).unwrap_or_default();
        changes.push(sentence(name, &shown(old_plant, old), &shown(new_plant, new)));
    }
    changes
}

/// Lists only the links that differ, because a whole matrix can run to pages.
fn in_matrix(old: &Block, new: &Block) -> Vec<String> {
    let [input, output] = [0, 1].map(|axis| new.kind.axes[axis].noun);
    let mut changes = Vec::new();
    for n in 1..=old.size(1).max(new.size(1)) {
        for (verb, links) in [("gains", new.links(n) - old.links(n)), ("loses", old.links(n) - new.links(n))] {
            let (plural, numbers) = (if links.count() > 1 { "s" } else { "" }, links.iter().map(|n| n.to_string()));
            changes.extend(
                links.any().then(|| format!("{output} {n} {verb} {input}{plural} {}", words::list(numbers, "and"))),
            );
        }
    }
    changes
}

/// Empty for an input that is not connected.
fn as_written(plant: &Plant, parameter: Parameter) -> String {
    match (parameter.wire(), parameter.row().kind) {
        (Some(source), _) => plant.parameter(source).to_string(),
        (_, Kind::Text | Kind::Expression | Kind::Structure(_)) => quoted(parameter.text()),
        _ if plant.initial.status(parameter.slot()) == Status::NotConnected => String::new(),
        _ => parameter.decode(plant.initial.datum(parameter.slot())).to_string(),
    }
}
