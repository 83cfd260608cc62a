//! Two configurations served at once. Every request of each is sent as it is, so the new ones cannot spoil the old.

use std::path::{Path, PathBuf};

use crate::layout::Layout;
use crate::plan::plan_bus;
use crate::{
    BusConfig, Config, DeviceConfig, InputPoint, Link, OutputPoint, Severity, Subject, Table, WatchdogKind, check,
};

/// Only if it `drives` are the new outputs written, and the new settings of the modules used.
pub(super) fn of(old: &Layout, new: &Layout, drives: bool) -> Result<Layout, String> {
    let (config, buses) = (old.config.clone(), old.buses.clone());
    let mut both = Layout { config, buses, inputs: old.inputs.clone(), outputs: old.outputs.clone() };
    let buses: Vec<Option<usize>> = (0..new.buses.len()).map(|bus| add_bus(&mut both, old, new, bus)).collect();
    if drives {
        both.config.scan = new.config.scan;
    } else {
        // Its faults reach the journal, and must not pass for those of a running bus.
        both.config.buses[old.buses.len()..].iter_mut().for_each(|bus| bus.name += " (on trial)");
    }
    let devices = new.config.devices.iter().map(|device| {
        buses[device.bus].map(|bus| add_device(&mut both.config, DeviceConfig { bus, ..device.clone() }, drives))
    });
    let devices: Vec<Option<usize>> = devices.collect();

    for (point, cell) in new.config.inputs.iter().zip(&new.inputs) {
        let Some(device) = devices[point.device] else { continue };
        both.config.inputs.push(InputPoint { device, ..point.clone() });
        both.inputs.push(*cell);
    }
    for output in new.outputs_not_in(old).into_iter().filter(|_| drives) {
        let point = &new.config.outputs[output];
        let Some(device) = devices[point.device] else { continue };
        both.config.outputs.push(OutputPoint { device, ..point.clone() });
        both.outputs.push(new.outputs[output]);
    }
    both.config.fixed_reads = vec![Vec::new(); both.config.devices.len()];
    let same = (0..old.config.devices.len()).map(Some).collect();
    for (config, devices) in [(&old.config, &same), (&new.config, &devices)] {
        for plan in (0..config.buses.len()).flat_map(|bus| plan_bus(config, bus)) {
            let Some(device) = devices[plan.device] else { continue };
            let reads = &mut both.config.fixed_reads[device];
            for read in plan.reads.iter().map(|read| (read.table, read.address, read.count)) {
                if !reads.contains(&read) {
                    reads.push(read);
                }
            }
        }
    }
    // Last, so that a module which ignores one has answered the rest.
    for device in (0..devices.len()).filter(|_| !drives) {
        let (Some(index), settings) = (devices[device], &new.config.devices[device]) else { continue };
        if old.config.devices.get(index).is_some_and(|old| has_another_watchdog(old, settings)) {
            both.config.fixed_reads[index].extend(watchdog_reads(settings));
        }
    }
    vet(&both.config, &old.config).map(|()| both)
}

pub(super) fn has_another_watchdog(old: &DeviceConfig, new: &DeviceConfig) -> bool {
    let settings = |device: &DeviceConfig| (device.watchdog_kind(), device.watchdog_time, device.profile.clone());
    new.watchdog_kind() != WatchdogKind::None && settings(old) != settings(new)
}

/// A module that lacks these could not be armed. The flag for a restart is left out, because reading it clears it.
fn watchdog_reads(device: &DeviceConfig) -> Vec<(Table, u16, u16)> {
    let Some(map) = device.profile.as_ref().map(|profile| &profile.watchdog) else { return Vec::new() };
    let timeout = map.timeout.filter(|_| device.watchdog_kind() == WatchdogKind::Modbus);
    let flags = [map.enabled, map.tripped].into_iter().flatten().map(|flag| (flag.table, flag.address, 1));
    flags.chain(timeout.map(|register| (Table::HoldingRegister, register.holding_register, 1))).collect()
}

/// `None` for a bus that cannot start until an old one has let go of its port.
fn add_bus(both: &mut Layout, old: &Layout, new: &Layout, bus: usize) -> Option<usize> {
    let place = |bus: &BusConfig| match &bus.link {
        Link::Serial(serial) => Path::new(&serial.port).canonicalize().unwrap_or_else(|_| PathBuf::from(&serial.port)),
        Link::Tcp(tcp) => PathBuf::from(&tcp.address),
    };
    let (berth, settings) = (&new.buses[bus], &new.config.buses[bus]);
    if let Some(kept) = old.bus_at(berth) {
        return Some(kept);
    }
    let mut leaving = old.buses.iter().zip(&old.config.buses).filter(|(berth, _)| new.bus_at(berth).is_none());
    if leaving.any(|(_, other)| place(other) == place(settings)) {
        return None;
    }
    both.buses.push(berth.clone());
    both.config.buses.push(settings.clone());
    Some(both.buses.len() - 1)
}

fn add_device(both: &mut Config, device: DeviceConfig, drives: bool) -> usize {
    let Some(kept) = both.devices.iter().position(|other| (other.bus, other.unit) == (device.bus, device.unit)) else {
        both.devices.push(device);
        return both.devices.len() - 1;
    };
    if drives {
        both.devices[kept] = device;
    }
    kept
}

/// Trying a change must not be what trips the plant, even if a module that it adds does not answer.
fn vet(both: &Config, old: &Config) -> Result<(), String> {
    let gains_a_module = |bus| both.devices[old.devices.len()..].iter().any(|added| added.bus == bus);
    let report = check(both);
    let obstacle = report.findings.iter().find(|finding| match finding.subject {
        Subject::Device(device) if matches!(finding.key, "stale_ms" | "watchdog_ms") => {
            let is_running = device < old.devices.len();
            is_running && (finding.severity == Severity::Error || gains_a_module(both.devices[device].bus))
        }
        _ => false,
    });
    obstacle.map_or(Ok(()), |finding| {
        Err(format!(
            "the line is too slow to poll the old and the new channels together, as a change does for a moment. \
             {}: {}; do that in a change of its own",
            finding.name, finding.message
        ))
    })
}
