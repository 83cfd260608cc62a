//! Puts a user's plant on simulated modules, in memory.
//!
//! Devices keep their names and blocks their channels; a block with no channel gets one. The buses and each device's
//! settings are replaced and the integrations are left out, so no port or host of the real plant is ever opened.

use std::{collections::HashMap, path::Path, sync::Arc};

use firstout_engineering::files::{PlantFile, Purpose, Source};
use firstout_logic::{Block, BlockKind, blocks::lsai};
use toml::{Table, Value, toml};

use super::rig::BAUD;

/// With so few, a line polls each module several times a second.
const MODULES_ON_A_LINE: usize = 4;
const MAX_LINES: usize = 64;
const TABLES_THAT_REACH_OUTSIDE: [&str; 4] = ["bus", "device", "modbus_server", "mqtt"];

#[derive(Default)]
struct Modules {
    names: Vec<String>,
    /// How many channels of each kind have been given out.
    used: HashMap<&'static str, usize>,
}

impl Modules {
    /// Gives `block` the next free channel. A module has as many channels as one request can read.
    fn channel(&mut self, block: &Block) -> Table {
        let (kind, table, width, channels) = match block.kind.id {
            BlockKind::Lsai => ("AI", "input_register", 2, 60),
            BlockKind::Lsdi => ("DI", "discrete_input", 1, 256),
            _ => ("DO", "coil", 1, 256),
        };
        let used = self.used.entry(kind).or_default();
        let device = format!("simulated-{kind}-{}", *used / channels + 1);
        let address = *used % channels * width;
        *used += 1;
        let mut channel =
            Table::from_iter([("device".into(), device.as_str().into()), (table.into(), (address as i64).into())]);
        if width == 2 {
            channel.insert("format".into(), "f32".into());
        }
        if address == 0 {
            self.names.push(device);
        }
        channel
    }
}

pub fn onto_simulated_modules(original: &PlantFile) -> Result<PlantFile, String> {
    let plant = &original.plant;
    let mut root: Table = original.source.text.parse().map_err(|cause: toml::de::Error| cause.to_string())?;
    root.retain(|key, _| !TABLES_THAT_REACH_OUTSIDE.iter().any(|table| key.eq_ignore_ascii_case(table)));
    let mut modules =
        Modules { names: plant.devices.iter().map(|device| device.name.clone()).collect(), ..Modules::default() };
    let blocks = root
        .iter_mut()
        .filter(|(key, _)| key.eq_ignore_ascii_case("block"))
        .filter_map(|(_, blocks)| blocks.as_table_mut());
    for (tag, keys) in blocks.flat_map(Table::iter_mut) {
        let (Some(block), Value::Table(keys)) = (plant.block_by_tag(tag), keys) else { continue };
        if let Some(key) = block.missing_channel() {
            // The new channel carries engineering units, so there is no signal to take the root of.
            keys.retain(|key, _| !key.eq_ignore_ascii_case(lsai::SQUARE_ROOT.name()));
            keys.insert(key.into(), modules.channel(block).into());
        }
    }

    let mut buses = Table::new();
    let mut devices = Table::new();
    let on_a_line = MODULES_ON_A_LINE.max(modules.names.len().div_ceil(MAX_LINES));
    for (line, names) in (1..).zip(modules.names.chunks(on_a_line)) {
        let bus = format!("simulated-{line}");
        buses.insert(bus.clone(), toml! { port = (bus.as_str()) baud = BAUD }.into());
        for (unit, name) in (1..).zip(names) {
            // The times are long, so that a busy desktop's hiccups do not trip the plant.
            let device = toml! {
                bus = (bus.as_str()) unit = unit profile = "simulated"
                timeout_ms = 250 stale_ms = 3000 watchdog_ms = 3000
            };
            devices.insert(name.clone(), device.into());
        }
    }
    root.extend([("bus".to_owned(), buses.into()), ("device".to_owned(), devices.into())]);

    let source = Source::new(format!("{} on simulated modules", original.source.name), root.to_string());
    let mut file = PlantFile::parse(source, Path::new(""), Purpose::Run).map_err(|error| error.to_string())?;
    // The logic is still the user's own, so pages and downloads show the fingerprint that `check` gives.
    if let Some(simulated) = Arc::get_mut(&mut file.plant) {
        simulated.fingerprint.clone_from(&plant.fingerprint);
    }
    Ok(file)
}
