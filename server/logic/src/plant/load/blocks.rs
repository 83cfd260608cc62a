//! Reads `[block.TAG]` in two passes: first every block's shape, then the values and wires that may refer to any of them.

use std::collections::{BTreeMap, HashSet};

use super::{MAX_TEXT_CHARS, channel::Devices, names::Names, settings, structure};
use crate::{
    Acceptance, Access, Block, BlockId, BlockType, Kind, Literal, Plant, Priority, Status, Value, Warning,
    document::Entry,
    expr::Program,
    param::{Key, Structure},
    plant::order::Schedule,
    problem::Problems,
    words,
};

const MAX_BLOCKS: usize = 200_000;
/// This bounds memory, since one short line can mention `EFFECT128`.
const MAX_SLOTS: usize = 20_000_000;
/// Twenty years.
const MAX_PROOF_TEST_DAYS: u16 = 7305;

/// The parameters of one block that the second pass reads.
pub(super) type Given<'d> = Vec<(Key, Entry<'d>)>;

/// Gives the tags, in upper case, of the blocks that could not be read.
pub(super) fn read(
    entries: &[Entry],
    text: &str,
    device_names: &Names,
    plant: &mut Plant,
    problems: &mut Problems,
) -> Option<HashSet<String>> {
    if let Some(extra) = entries.get(MAX_BLOCKS) {
        problems.error(extra.key_span.clone(), format!("a plant may have at most {MAX_BLOCKS} blocks"));
        return None;
    }
    let mut pending = Vec::with_capacity(entries.len());
    plant.blocks.reserve_exact(entries.len());
    plant.by_tag.reserve(entries.len());
    let mut unreadable = HashSet::new();
    for entry in entries {
        problems.about(Some(entry.key));
        let devices = Devices { usable: &plant.devices, names: device_names };
        let Some((mut block, given)) = shape(entry, BlockId(plant.blocks.len() as u32), &devices, problems) else {
            unreadable.insert(entry.key.to_ascii_uppercase());
            continue;
        };
        allocate(&mut block, plant);
        if plant.initial.len() > MAX_SLOTS {
            problems.error(block.span, format!("a plant may have at most {MAX_SLOTS} parameters in all"));
            return None;
        }
        plant.by_tag.insert(block.tag.to_ascii_uppercase(), block.id);
        plant.blocks.push(block);
        pending.push(given);
    }
    plant.schedule = Schedule::unordered(&plant.blocks);
    for (index, given) in pending.iter().enumerate() {
        problems.about(Some(&plant.blocks[index].tag));
        settings::read(plant, BlockId(index as u32), given, text, &unreadable, problems);
    }
    problems.about(None);
    settings::borrow_labels(plant);
    settings::connect_shared_resets(plant);
    Some(unreadable)
}

fn shape<'d>(entry: &Entry<'d>, id: BlockId, devices: &Devices, problems: &mut Problems) -> Option<(Block, Given<'d>)> {
    let mut table = entry.table(problems)?;
    let kind = table.require("type", problems).and_then(|entry| {
        let choices: Vec<_> = BlockType::all().iter().map(|kind| (kind.name, kind)).collect();
        entry.choice(&choices, problems)
    })?;
    let priorities = Priority::ALL.map(|priority| (priority.name(), priority));
    let alarm_priority = table.take("alarm_priority").and_then(|entry| entry.choice(&priorities, problems));
    let proof_test_days =
        table.take("proof_test_days").and_then(|entry| entry.whole(1..=MAX_PROOF_TEST_DAYS, problems));
    let accepted = table.take("accept").map(|entry| acceptances(&entry, problems)).unwrap_or_default();
    let mut text = |key| {
        table.take(key).and_then(|entry| entry.text(MAX_TEXT_CHARS, problems)).unwrap_or_default().trim().to_owned()
    };
    let mut block = Block {
        id,
        tag: entry.key.to_owned(),
        kind,
        description: text("description"),
        area: text("area"),
        alarm_priority,
        proof_test_days,
        accepted,
        span: entry.key_span.clone(),
        channel: None,
        scale: None,
        states: Vec::new(),
        sizes: std::array::from_fn(|axis| kind.axes.get(axis).map_or(0, |axis| axis.min)),
        offsets: Vec::new(),
        wires: Vec::new(),
        links: Vec::new(),
        confirms: Vec::new(),
        expressions: BTreeMap::new(),
        program: Program::default(),
        texts: BTreeMap::new(),
        borrowed_labels: BTreeMap::new(),
        given: BTreeMap::new(),
        upstream: Default::default(),
    };

    let mut given = Given::new();
    for entry in table.into_rest() {
        let found = kind.find(entry.key).map_err(|why| {
            match words::closest(
                entry.key,
                ["description", "area", "type", "alarm_priority", "proof_test_days", "accept"],
            ) {
                Some(near) if near.eq_ignore_ascii_case(entry.key) => format!("`{near}` is given twice"),
                Some(near) => format!("unknown key `{}`; did you mean `{near}`?", words::clip(entry.key)),
                None => why,
            }
        });
        let Some(key) = problems.check(entry.key_span.clone(), found) else { continue };
        if block.given.insert(key, entry.span()).is_some() {
            problems.error(entry.key_span.clone(), format!("{} is given twice", block.at(key)));
        } else {
            given.push((key, entry));
        }
    }
    // Table order puts STATES before whatever names them, and a permit's wire before its force's.
    given.sort_by_key(|(key, _)| *key);
    given.retain(|(key, entry)| match block.at(*key).row().kind {
        Kind::Structure(structure) if structure != Structure::Program => {
            structure::read(&mut block, *key, structure, entry, devices, problems);
            false
        }
        _ => {
            grow(&mut block, *key, entry);
            true
        }
    });
    Some((block, given))
}

/// `accept = { reopens = "Restarts by design" }`.
fn acceptances(entry: &Entry, problems: &mut Problems) -> Vec<Acceptance> {
    let names: Vec<&str> = Warning::ALL.iter().map(|warning| warning.name()).collect();
    let example =
        || "`accept` takes a warning's name and your reason: accept = { reopens = \"Restarts by design\" }".to_owned();
    let items = problems.check(entry.span(), entry.entries(&mut Problems::default()).ok_or_else(example));
    let read = |item: Entry| {
        let known = names.iter().position(|name| name.eq_ignore_ascii_case(item.key)).ok_or_else(|| {
            let hint = match words::suggest(item.key, &names) {
                hint if hint.is_empty() => "; `firstout check` gives each warning's name".to_owned(),
                hint => hint,
            };
            format!("there is no warning called `{}`{hint}", words::clip(item.key))
        });
        let warning = Warning::ALL[problems.check(item.key_span.clone(), known)?];
        let reason = Some(item.text(MAX_TEXT_CHARS, problems)?.trim()).filter(|reason| !reason.is_empty());
        let reason = problems
            .check(item.span(), reason.ok_or_else(|| format!("give a reason for accepting `{}`", warning.name())))?;
        Some(Acceptance { warning, reason: reason.to_owned(), span: item.key_span })
    };
    items.into_iter().flatten().filter_map(read).collect()
}

/// A block's size is the highest number that it mentions, in a parameter's name or in a value that counts members.
fn grow(block: &mut Block, key: Key, entry: &Entry) {
    let row = block.at(key).row();
    if let Some(axis) = row.axis {
        block.sizes[axis] = block.sizes[axis].max(key.n);
    }
    if let Some(axis) = row.counts {
        // A faulty value gets its error in the second pass.
        let literal = entry.literal(&mut Problems::default()).unwrap_or(Literal::Bool(false));
        let highest = match block.at(key).parse(&literal) {
            Ok(Value::Bits(members)) => members.iter().last().unwrap_or(0),
            Ok(Value::Number(count)) => count as u16,
            _ => 0,
        };
        block.sizes[axis] = block.sizes[axis].max(highest);
    }
}

/// Gives the block its slots, each holding its default.
fn allocate(block: &mut Block, plant: &mut Plant) {
    block.offsets.reserve_exact(block.kind.rows.len() + 1);
    for row in &block.kind.rows {
        block.offsets.push(plant.initial.len() as u32);
        let status = match row.access {
            Access::Input => Status::NotConnected,
            Access::Field | Access::Output => Status::Bad,
            Access::Setting | Access::Operating | Access::Hidden => Status::Good,
        };
        for _ in 0..row.axis.map_or(1, |axis| block.sizes[axis]) {
            plant.initial.push(row.kind.datum_for(row.default), status);
        }
    }
    block.offsets.push(plant.initial.len() as u32);
}
