//! Plant file to checked plant. Every stage notes its faults and carries on, so that one run finds them all.

mod blocks;
mod channel;
mod field;
mod modbus_server;
mod mqtt;
mod names;
mod settings;
mod structure;

use std::collections::HashMap;

use super::{Acceptance, Plant, fingerprint, order::Schedule, review, upstream};
use crate::{
    Millis, Problem,
    document::{self, Entry},
    memory::Memory,
    problem::Problems,
    words,
};

pub const MAX_PLANT_BYTES: usize = 64 << 20;
const FORMAT: u32 = 1;
const MAX_NAME_CHARS: usize = 64;
const MAX_TEXT_CHARS: usize = 500;
const DEFAULT_SCAN: Millis = Millis(50);
/// A permit lasts one shift by default.
const DEFAULT_PERMIT_TIMEOUT: Millis = Millis(8 * 3_600_000);
const DEFAULT_PERMIT_REMINDER: Millis = Millis(15 * 60_000);

/// What came of reading a plant file.
pub struct Loaded {
    /// `None` when any problem is an error.
    pub plant: Option<Plant>,
    /// Errors first, each kind in file order.
    pub problems: Vec<Problem>,
    /// The warnings that the file accepts. They are not among `problems`.
    pub accepted: Vec<Problem>,
}

impl Plant {
    pub fn load(text: &str) -> Loaded {
        Plant::load_with(text, |_| Vec::new())
    }

    /// As [`Plant::load`], with the caller's own checks. They also see a faulty plant, as far as it could be read,
    /// so that their findings come in the same run.
    pub fn load_with(text: &str, checks: impl FnOnce(&Plant) -> Vec<Problem>) -> Loaded {
        let mut problems = Problems::default();
        let mut plant = read(text, &mut problems);
        if let Some(plant) = &mut plant {
            review::errors(plant, &mut problems);
            // Advice about a half-read plant would mislead.
            let sound = problems.errors() == 0;
            checks(plant).into_iter().filter(|found| sound || found.is_error()).for_each(|found| problems.add(found));
            if sound {
                review::warnings(plant, &mut problems);
                plant.fingerprint = fingerprint::of(plant);
            }
        }
        let plant = plant.filter(|_| problems.errors() == 0);
        let is_accepted = |problem: &Problem| plant.as_ref().is_some_and(|plant| plant.acceptance(problem).is_some());
        let (accepted, problems) = problems.sorted().into_iter().partition(is_accepted);
        Loaded { plant, problems, accepted }
    }

    /// Where the plant file accepts this warning, if it does.
    pub fn acceptance(&self, problem: &Problem) -> Option<&Acceptance> {
        let block = self.block_by_tag(problem.tag.as_ref()?)?;
        block.accepted.iter().find(|acceptance| Some(acceptance.warning) == problem.warning)
    }
}

fn read(text: &str, problems: &mut Problems) -> Option<Plant> {
    if text.len() > MAX_PLANT_BYTES {
        problems.error(0..0, format!("a plant file may hold at most {} MiB", MAX_PLANT_BYTES >> 20));
        return None;
    }
    let root = document::parse(text, problems);
    if problems.errors() > 0 {
        return None;
    }
    let mut file = Entry::root(&root).table(problems)?;
    let mut plant = Plant {
        name: String::new(),
        scan: DEFAULT_SCAN,
        permit_timeout: DEFAULT_PERMIT_TIMEOUT,
        permit_reminder: DEFAULT_PERMIT_REMINDER,
        buses: Vec::new(),
        devices: Vec::new(),
        modbus_server: None,
        mqtt: None,
        fingerprint: String::new(),
        blocks: Vec::new(),
        by_tag: HashMap::new(),
        schedule: Schedule::default(),
        initial: Memory::default(),
    };
    match file.take("plant") {
        Some(header) => read_header(&header, &mut plant, problems)?,
        None => problems.error(0..0, "the file needs a [plant] table with the plant's `name`"),
    }
    let mut section = |key| named_tables(file.take(key), problems);
    let (buses, devices, blocks) = (section("bus"), section("device"), section("block"));
    let (server, broker) = (file.take("modbus_server"), file.take("mqtt"));
    file.refuse_rest(problems);

    field::read(&buses, &devices, &mut plant, problems);
    let device_names = names::Names::new("device", &devices, plant.devices.iter().map(|device| &device.name));
    let unreadable = blocks::read(&blocks, text, &device_names, &mut plant, problems)?;
    plant.schedule.arrange(&plant.blocks);
    upstream::trace(&mut plant, problems);
    plant.schedule.index_readers(&plant.blocks);
    plant.modbus_server = server.and_then(|entry| modbus_server::read(&entry, &plant, &unreadable, problems));
    plant.mqtt = broker.and_then(|entry| mqtt::read(&entry, problems));
    Some(plant)
}

/// `None` for a newer format, whose other keys would only give misleading errors.
fn read_header(entry: &Entry, plant: &mut Plant, problems: &mut Problems) -> Option<()> {
    let Some(mut table) = entry.table(problems) else { return Some(()) };
    if let Some(entry) = table.take("format")
        && let Some(format) = entry.whole(1..=u32::MAX, problems)
        && format > FORMAT
    {
        let message =
            format!("this file is in format {format}, and this release reads up to format {FORMAT}; upgrade Firstout");
        problems.error(entry.span(), message);
        return None;
    }
    if let Some(name) = table.require("name", problems).and_then(|entry| entry.text(MAX_TEXT_CHARS, problems)) {
        plant.name = name.to_owned();
    }
    if let Some(scan) = table.take("scan_ms").and_then(|entry| entry.whole(1..=1000, problems)) {
        plant.scan = Millis(scan);
    }
    let mut seconds = |key, least| {
        let seconds = table.take(key)?.whole(least..=Millis::LONGEST.0 / 1000, problems)?;
        Some(Millis(seconds * 1000))
    };
    plant.permit_timeout = seconds("permit_timeout_s", 1).unwrap_or(DEFAULT_PERMIT_TIMEOUT);
    let in_good_time = DEFAULT_PERMIT_REMINDER.min(Millis(plant.permit_timeout.0 / 2));
    plant.permit_reminder = seconds("permit_reminder_s", 0).unwrap_or(in_good_time);
    table.refuse_rest(problems);
    Some(())
}

/// The `[section.NAME]` tables whose names are well formed and not taken already.
fn named_tables<'d>(section: Option<Entry<'d>>, problems: &mut Problems) -> Vec<Entry<'d>> {
    let Some(section) = section else { return Vec::new() };
    if !section.is_table() {
        let noun = section.key.to_lowercase();
        problems.error(section.span(), format!("write [{noun}.NAME], in single brackets, above each {noun}'s keys"));
        return Vec::new();
    }
    let mut seen = HashMap::new();
    let mut entries = section.entries(problems).unwrap_or_default();
    entries.retain(|entry| {
        let (name, noun) = (words::clip(entry.key), section.key.to_lowercase());
        let allowed = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
        let fault = if entry.key.is_empty() || entry.key.len() > MAX_NAME_CHARS || !entry.key.chars().all(allowed) {
            format!("`{name}` cannot name a {noun}: use 1 to {MAX_NAME_CHARS} letters, digits, `_` and `-`")
        } else if !entry.is_table() {
            format!("`{name}` must be a table of its own: write [{noun}.NAME] above each {noun}'s keys")
        } else if entry.holds_only_blocks() {
            format!("the name that begins with `{name}.` cannot hold a dot: use `-` or `_`")
        } else if let Some(first) = seen.insert(entry.key.to_ascii_uppercase(), entry.key) {
            format!("{noun} `{name}` is already defined as `{first}`; names match whatever their letter case")
        } else {
            return true;
        };
        problems.error(entry.key_span.clone(), fault);
        false
    });
    entries
}
