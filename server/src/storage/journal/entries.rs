//! What the blocks, the buses and a change of plant report, as journal entries.

use std::sync::Arc;

use firstout_fieldbus as bus;
use firstout_logic::{self as logic, Block, Difference, Engine, EventKind, Handover, Plant};
use serde_json::json;

use super::{Attachment, Cause, Entry, FirstOut, Journal, Kind, Origin};

/// A message names this many differences, and its `detail` lists more.
const MAX_NAMED: usize = 10;
pub const MAX_LISTED: usize = 1000;

/// An entry that keeps the block's description and area as they are today.
pub fn entry_about(block: &Block, kind: Kind, path: String, message: String) -> Entry {
    Entry {
        path,
        tag: block.tag.clone(),
        area: block.area.clone(),
        description: block.description.clone(),
        ..Entry::new(kind, message)
    }
}

pub fn entry_of_event(plant: &Plant, event: logic::Event) -> Entry {
    let kind = match event.kind {
        EventKind::State => Kind::State,
        EventKind::FirstOut => Kind::FirstOut,
        EventKind::Alert => Kind::Alert,
        EventKind::Override => Kind::Override,
    };
    let first_out = event.first_out.map(|first_out| FirstOut {
        causes: first_out
            .causes
            .into_iter()
            .map(|(number, description)| Cause { number: number.into(), description })
            .collect(),
        origin: match first_out.origin {
            logic::Origin::Process => Origin::Process,
            logic::Origin::StartUp => Origin::StartUp,
            logic::Origin::BadStatus => Origin::BadStatus,
            logic::Origin::Forced => Origin::Forced,
        },
    });
    let from = event.from.map(|value| json!(value));
    let to = event.to.map(|value| json!(value));
    Entry { from, to, first_out, ..entry_about(plant.block(event.block), kind, event.path, event.message) }
}

pub fn of_field(event: bus::Event) -> Entry {
    let noun = if event.kind.is_about_bus() { "Bus" } else { "Device" };
    let is_named = event.message.contains(&event.source);
    let message = if is_named { event.message } else { format!("{noun} {}: {}", event.source, event.message) };
    Entry { tag: event.source, detail: Some(json!({ "event": event.kind })), ..Entry::new(Kind::Device, message) }
}

/// Marks the record from which `plant` runs, and keeps `text`, its file, with it.
pub fn note_plant(entry: &mut Entry, plant: &Plant, text: Arc<Attachment>) {
    entry.note("fingerprint", &plant.fingerprint);
    entry.note("version", env!("CARGO_PKG_VERSION"));
    entry.note("plant", &text.sha256);
    entry.attach(text);
}

pub fn note_differences(entry: &mut Entry, differences: &[Difference]) {
    let sentences: Vec<String> = differences.iter().take(MAX_LISTED).map(ToString::to_string).collect();
    entry.message += &format!(". {}", sentences[..sentences.len().min(MAX_NAMED)].join("; "));
    if differences.len() > MAX_NAMED {
        entry.message += &format!("; and {} more", differences.len() - MAX_NAMED);
    }
    entry.note("changes", sentences);
}

/// Entries for the states that an online change has reset. The scan reports none, because the new block starts in them.
pub fn of_restarts(handover: &Handover, [old, new]: [&Engine; 2]) -> Vec<Entry> {
    let mut entries = Vec::new();
    for restart in &handover.restarts {
        let block = new.plant().block(restart.block);
        let n = restart.member.map_or(0, |(_, n)| n);
        let Some(before) = old.plant().block_by_tag(&block.tag) else { continue };
        let states = block.parameters().filter(|state| state.row().is_state && state.number() == n);
        for (was, state) in states.filter_map(|state| Some((before.parameter(state.row().name, n)?, state))) {
            let from = old.value(was.slot());
            let to = new.value(state.slot());
            let message = format!("{}: {to}, as after a restart, because {}", state.subject(), restart.why);
            let entry = entry_about(block, Kind::State, state.to_string(), message);
            entries.extend((from != to).then(|| Entry { from: Some(json!(from)), to: Some(json!(to)), ..entry }));
        }
    }
    entries
}

fn unconfirmed_message(bus::Unconfirmed { label, address, device }: &bus::Unconfirmed) -> String {
    format!("{label} (coil {address} of {device}) did not confirm Off, and may still be On")
}

pub fn log_unconfirmed(outputs: &[bus::Unconfirmed]) {
    outputs.iter().for_each(|output| tracing::error!("{}", unconfirmed_message(output)));
}

/// Records each output that did not confirm Off, and gives the messages.
pub fn record_unconfirmed(outputs: &[bus::Unconfirmed], journal: &Journal) -> Vec<String> {
    let record = |output: &bus::Unconfirmed| {
        let message = unconfirmed_message(output);
        journal.record(Entry { tag: output.label.clone(), ..Entry::new(Kind::System, &message) });
        message
    };
    outputs.iter().map(record).collect()
}
