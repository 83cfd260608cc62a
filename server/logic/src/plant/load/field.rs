//! Reads `[bus.NAME]` and `[device.NAME]`.

use super::{MAX_TEXT_CHARS, names::Names};
use crate::{
    Bus, BusLink, Device, Framing, Parity, Places, Plant, Watchdog,
    document::{Entry, Table},
    problem::Problems,
};

const MAX_BUSES: usize = 64;
/// One RS-485 driver is specified for this many unit loads.
const MAX_UNITS_ON_A_BUS: usize = 32;
const BAUD: std::ops::RangeInclusive<u32> = 300..=4_000_000;
const MAX_GAP_MS: f64 = 1000.0;

pub(super) fn read(buses: &[Entry], devices: &[Entry], plant: &mut Plant, problems: &mut Problems) {
    if let Some(extra) = buses.get(MAX_BUSES) {
        problems.error(extra.key_span.clone(), format!("a plant may have at most {MAX_BUSES} buses"));
    }
    for entry in buses.iter().take(MAX_BUSES) {
        let Some(bus) = read_bus(entry, problems) else { continue };
        if let BusLink::Serial { port, .. } = &bus.link
            && let Some(other) = plant
                .buses
                .iter()
                .find(|other| matches!(&other.link, BusLink::Serial { port: taken, .. } if taken == port))
        {
            let message =
                format!("bus `{}` already uses this port; put all of a line's devices on one bus", other.name);
            problems.error(bus.places.of("port"), message);
        }
        plant.buses.push(bus);
    }

    let bus_names = Names::new("bus", buses, plant.buses.iter().map(|bus| &bus.name));
    for entry in devices {
        let Some(device) = read_device(entry, plant, &bus_names, problems) else { continue };
        let bus = &plant.buses[device.bus].name;
        let neighbours = || plant.devices.iter().filter(|other| other.bus == device.bus);
        if let Some(other) = neighbours().find(|other| other.unit == device.unit) {
            let message = format!("unit {} on bus `{bus}` is already device `{}`", device.unit, other.name);
            problems.error(device.places.of("unit"), message);
        } else if neighbours().count() == MAX_UNITS_ON_A_BUS {
            problems
                .error(device.places.of("bus"), format!("bus `{bus}` may have at most {MAX_UNITS_ON_A_BUS} devices"));
        } else {
            plant.devices.push(device);
        }
    }
}

pub(super) fn places(entry: &Entry, problems: &mut Problems) -> Option<Places> {
    let keys = entry.entries(problems)?.iter().map(|entry| (entry.key.to_owned(), entry.span())).collect();
    Some(Places { name: entry.key_span.clone(), keys })
}

fn read_bus(entry: &Entry, problems: &mut Problems) -> Option<Bus> {
    let mut table = entry.table(problems)?;
    let link = match (table.take("port"), table.take("tcp")) {
        (Some(port), None) => serial_link(&port, &mut table, problems),
        (None, Some(address)) => tcp_link(&address, &mut table, problems),
        _ => {
            let message = format!("bus `{}` needs one of `port` (a serial port) and `tcp` (\"HOST:502\")", entry.key);
            problems.error(entry.key_span.clone(), message);
            for key in ["baud", "parity", "stop_bits", "rs485", "framing"] {
                table.take(key);
            }
            None
        }
    };
    let echo = table.take("echo").and_then(|entry| entry.flag(problems)).unwrap_or(false);
    let gap_ms = table.take("gap_ms").and_then(|entry| {
        let gap = Some(entry.number(problems)?).filter(|gap| (0.0..=MAX_GAP_MS).contains(gap));
        problems.check(entry.span(), gap.ok_or_else(|| format!("`gap_ms` must be from 0 to {MAX_GAP_MS}")))
    });
    let short_gap = table.take("short_gap").and_then(|entry| entry.flag(problems)).unwrap_or(false);
    table.refuse_rest(problems);
    Some(Bus { name: entry.key.to_owned(), link: link?, echo, gap_ms, short_gap, places: places(entry, problems)? })
}

fn serial_link(port: &Entry, table: &mut Table, problems: &mut Problems) -> Option<BusLink> {
    let parities = [("none", Parity::None), ("even", Parity::Even), ("odd", Parity::Odd)];
    let baud = table.require("baud", problems).and_then(|entry| entry.whole(BAUD, problems));
    let parity = table.take("parity").and_then(|entry| entry.choice(&parities, problems)).unwrap_or(Parity::None);
    let stop_bits = table.take("stop_bits").and_then(|entry| entry.whole(1..=2, problems)).unwrap_or(1);
    let rs485 = table.take("rs485").and_then(|entry| entry.flag(problems)).unwrap_or(false);
    let path = Some(port.text(MAX_TEXT_CHARS, problems)?).filter(|path| !path.trim().is_empty());
    let path = problems
        .check(port.span(), path.ok_or_else(|| "`port` must name a serial port, such as \"/dev/ttyUSB0\"".into()))?;
    Some(BusLink::Serial { port: path.to_owned(), baud: baud?, parity, stop_bits, rs485 })
}

fn tcp_link(address: &Entry, table: &mut Table, problems: &mut Problems) -> Option<BusLink> {
    let framings = [("tcp", Framing::Tcp), ("rtu", Framing::Rtu)];
    let framing = table.take("framing").and_then(|entry| entry.choice(&framings, problems)).unwrap_or(Framing::Tcp);
    let baud = table.take("baud").and_then(|entry| entry.whole(BAUD, problems));
    let text = address.text(MAX_TEXT_CHARS, problems)?;
    let well_formed = |(host, port): (&str, &str)| !host.is_empty() && port.parse::<u16>().is_ok_and(|port| port > 0);
    if !text.rsplit_once(':').is_some_and(well_formed) {
        problems.error(address.span(), "`tcp` must be a host and a port, such as \"gateway:502\"");
        return None;
    }
    Some(BusLink::Tcp { address: text.to_owned(), framing, baud })
}

fn read_device(entry: &Entry, plant: &Plant, bus_names: &Names, problems: &mut Problems) -> Option<Device> {
    let mut table = entry.table(problems)?;
    let bus = table.require("bus", problems).and_then(|entry| bus_names.resolve(&entry, problems));
    // On a serial line 0 is the broadcast and those above 247 are reserved; Modbus TCP devices use both 0 and 255.
    let direct = bus.is_some_and(|bus| matches!(plant.buses[bus].link, BusLink::Tcp { framing: Framing::Tcp, .. }));
    let unit =
        table.require("unit", problems).and_then(|entry| entry.whole(if direct { 0..=255 } else { 1..=247 }, problems));
    let mut whole = |key, range| table.take(key).and_then(|entry| entry.whole(range, problems));
    let timeout_ms = whole("timeout_ms", 1..=10_000).unwrap_or(100);
    let stale_ms = whole("stale_ms", 1..=600_000).unwrap_or(1000);
    let watchdog_ms = whole("watchdog_ms", 1..=600_000);
    let merge_gap = table.take("merge_gap").and_then(|entry| entry.whole(0..=2000, problems)).unwrap_or(0);
    let profile = table.take("profile").and_then(|entry| entry.text(MAX_TEXT_CHARS, problems)).map(str::to_owned);
    let watchdogs = [("none", Watchdog::None), ("manual", Watchdog::Manual), ("modbus", Watchdog::Modbus)];
    let watchdog = table.take("watchdog").and_then(|entry| entry.choice(&watchdogs, problems));
    table.refuse_rest(problems);
    Some(Device {
        name: entry.key.to_owned(),
        bus: bus?,
        unit: unit?,
        timeout_ms,
        stale_ms,
        profile,
        watchdog,
        watchdog_ms,
        merge_gap,
        places: places(entry, problems)?,
    })
}
