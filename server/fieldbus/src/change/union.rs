//! Merges two configurations, so that the buses can serve both. Their reads are not merged with each other, so a new
//! read that fails cannot make an old input Bad.

use std::path::{Path, PathBuf};

use super::ChangeError;
use crate::layout::ImageLayout;
use crate::plan::plan_bus;
use crate::{
    BusConfig, Config, DeviceConfig, InputPoint, LinkConfig, OutputPoint, Severity, Subject, Table, WatchdogKind, check,
};

/// The new outputs and the new module settings are included only if `drives` is true.
pub(super) fn of(old: &ImageLayout, new: &ImageLayout, drives: bool) -> Result<ImageLayout, ChangeError> {
    let mut both = old.clone();
    let buses: Vec<Option<usize>> = (0..new.buses.len()).map(|bus| add_bus(&mut both, old, new, bus)).collect();
    if drives {
        both.config.scan = new.config.scan;
    } else {
        // A new bus's faults reach the journal, where they must not look like those of a running bus.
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
    // The watchdog's reads come last, so that a module which ignores them has already answered the others.
    for device in (0..devices.len()).filter(|_| !drives) {
        let Some(index) = devices[device] else { continue };
        let settings = &new.config.devices[device];
        if old.config.devices.get(index).is_some_and(|old| has_another_watchdog(old, settings)) {
            both.config.fixed_reads[index].extend(watchdog_reads(settings));
        }
    }
    check_line_speed(&both.config, &old.config).map(|()| both)
}

pub(super) fn has_another_watchdog(old: &DeviceConfig, new: &DeviceConfig) -> bool {
    let settings = |device: &DeviceConfig| (device.watchdog_kind(), device.watchdog_time, device.profile.clone());
    new.watchdog_kind() != WatchdogKind::None && settings(old) != settings(new)
}

/// The reads that a module must answer for its watchdog to be armed. The restart flag is left out, because reading it
/// clears it.
fn watchdog_reads(device: &DeviceConfig) -> Vec<(Table, u16, u16)> {
    let Some(map) = device.profile.as_ref().map(|profile| &profile.watchdog) else { return Vec::new() };
    let timeout = map.timeout.filter(|_| device.watchdog_kind() == WatchdogKind::Modbus);
    let flags = [map.enabled, map.tripped].into_iter().flatten().map(|flag| (flag.table, flag.address, 1));
    flags.chain(timeout.map(|register| (Table::HoldingRegister, register.holding_register, 1))).collect()
}

/// Returns the bus's index in `both`, or `None` if it cannot start until an old bus has closed the same port.
fn add_bus(both: &mut ImageLayout, old: &ImageLayout, new: &ImageLayout, bus: usize) -> Option<usize> {
    let port_of = |bus: &BusConfig| match &bus.link {
        LinkConfig::Serial(serial) => {
            Path::new(&serial.port).canonicalize().unwrap_or_else(|_| PathBuf::from(&serial.port))
        }
        LinkConfig::Tcp(tcp) => PathBuf::from(&tcp.address),
    };
    let handle = &new.buses[bus];
    let settings = &new.config.buses[bus];
    if let Some(kept) = old.bus_index(handle) {
        return Some(kept);
    }
    let mut leaving = old.buses.iter().zip(&old.config.buses).filter(|(handle, _)| new.bus_index(handle).is_none());
    if leaving.any(|(_, other)| port_of(other) == port_of(settings)) {
        return None;
    }
    both.buses.push(handle.clone());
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

/// Trying a change must never trip the plant, even if a module that it adds does not answer.
fn check_line_speed(both: &Config, old: &Config) -> Result<(), ChangeError> {
    let gains_a_module = |bus| both.devices[old.devices.len()..].iter().any(|added| added.bus == bus);
    let report = check(both);
    let obstacle = report.findings.iter().find(|finding| match finding.subject {
        Subject::Device(device) if matches!(finding.key, "stale_ms" | "watchdog_ms") => {
            let is_running = device < old.devices.len();
            is_running && (finding.severity == Severity::Error || gains_a_module(both.devices[device].bus))
        }
        _ => false,
    });
    obstacle.map_or(Ok(()), |finding| Err(ChangeError::LineTooSlow(finding.clone())))
}
