//! A recording on disk: gzip over lines of JSON, a heading and then one line for each scan.
//!
//! Parameters go by name and values as the plant file spells them, so a later release can read it whatever its own
//! layout. It skips what it does not know.

use std::{
    collections::BTreeMap,
    io::{self, BufRead, BufReader, BufWriter, Write},
    sync::Arc,
};

use firstout_logic::{Change, Engine, Literal, Millis, Parameter, Plant, Slot, Status};
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{LogicSnapshot, RecordedCommand, Recording, recording::Frame};
use crate::control::trips::{OverrideNote, Overrides};

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct FileHeader {
    format: u32,
    /// What the numbers in `changes` stand for.
    names: Vec<String>,
    overrides: BTreeMap<String, OverrideNote>,
}

/// The first line after the heading holds all that differs from a restart.
#[derive(Serialize, Deserialize)]
struct ScanLine<V> {
    scan: u64,
    clock_ms: u64,
    unix_ms: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    command: Option<StoredCommand>,
    /// Name, value, and the status unless it is Good.
    changes: Vec<(usize, V, Option<Status>)>,
}

#[derive(Serialize, Deserialize)]
struct StoredCommand {
    path: String,
    value: Value,
    user: Option<String>,
    reason: Option<String>,
}

/// A fraction is stored as text, because not every JSON parser gives back exactly the same number.
fn exactly(literal: Literal) -> Value {
    match literal {
        Literal::Bool(flag) => json!(flag),
        Literal::Number(number) if (number as i32 as f64).to_bits() == number.to_bits() => json!(number as i32),
        Literal::Number(number) => json!(format!("{number:?}")),
        Literal::Text(text) => json!(text),
        Literal::List(items) => items.into_iter().map(exactly).collect(),
    }
}

pub fn write(start: &LogicSnapshot, frames: &[Frame]) -> Vec<u8> {
    let plant = start.engine.plant();
    let changes = start.engine.changes_since_start().collect();
    let first = Frame { scan: start.engine.scan(), clock: start.clock, time: start.time, command: None, changes };
    let frames = || [&first].into_iter().chain(frames);
    let mut numbers: BTreeMap<Slot, usize> = BTreeMap::new();
    numbers.extend(frames().flat_map(|frame| frame.changes.iter()).map(|change| (change.slot, 0)));
    numbers.values_mut().enumerate().for_each(|(index, number)| *number = index);

    let name = |slot: &Slot| plant.parameter(*slot).to_string();
    let overrides = start.overrides.0.iter().map(|(slot, note)| (name(slot), note.clone())).collect();
    let header = FileHeader { format: FORMAT, names: numbers.keys().map(name).collect(), overrides };
    let encode = |change: Change| {
        let status = Some(change.status).filter(|status| !status.is_good());
        (numbers[&change.slot], exactly(change.literal(plant.parameter(change.slot))), status)
    };
    let lines =
        frames().map(|frame| ScanLine {
            scan: frame.scan,
            clock_ms: frame.clock.0,
            unix_ms: frame.time.as_millisecond(),
            command: frame.command.as_deref().cloned().map(|RecordedCommand { slot, value, user, reason }| {
                StoredCommand { path: name(&slot), value, user, reason }
            }),
            changes: frame.changes.iter().map(encode).collect(),
        });
    // Writing to memory cannot fail.
    compress(&header, lines).unwrap_or_default()
}

fn compress(header: &FileHeader, lines: impl Iterator<Item = ScanLine<Value>>) -> io::Result<Vec<u8>> {
    let mut file = BufWriter::new(GzEncoder::new(Vec::new(), Compression::new(3)));
    serde_json::to_writer(&mut file, header)?;
    for line in lines {
        file.write_all(b"\n")?;
        serde_json::to_writer(&mut file, &line)?;
    }
    file.into_inner()?.finish()
}

pub fn read(body: &[u8], plant: Arc<Plant>) -> io::Result<Recording> {
    let mut lines = BufReader::new(GzDecoder::new(body)).lines();
    let header: Value = serde_json::from_str(&lines.next().transpose()?.unwrap_or_default())?;
    if header["format"] != FORMAT {
        return Err(io::Error::other("it is from a newer release; upgrade Firstout"));
    }
    let header: FileHeader = serde_json::from_value(header)?;
    let named: Vec<Option<Parameter>> = header.names.iter().map(|name| plant.find_stored(name)).collect();
    let change = |(name, value, status): (usize, Literal, Option<Status>)| {
        Change::parse((*named.get(name)?)?, &value, status.unwrap_or(Status::Good))
    };
    let command = |StoredCommand { path, value, user, reason }| {
        Some(Box::new(RecordedCommand { slot: plant.find_stored(&path)?.slot(), value, user, reason }))
    };
    let mut frames = lines.map(|line| {
        let line: ScanLine<Literal> = serde_json::from_str(&line?)?;
        io::Result::Ok(Frame {
            scan: line.scan,
            clock: Millis(line.clock_ms),
            time: Timestamp::from_millisecond(line.unix_ms).map_err(io::Error::other)?,
            command: line.command.and_then(command),
            changes: line.changes.into_iter().filter_map(change).collect(),
        })
    });
    let first = frames.next().transpose()?;
    let frames = frames.collect::<io::Result<Vec<Frame>>>()?;
    let first = first.filter(|_| !frames.is_empty()).ok_or_else(|| io::Error::other("it has no scans"))?;
    let mut start = LogicSnapshot::at_start(Engine::new(plant.clone()), first.time);
    start.apply(&first);
    let notes = header.overrides.into_iter().filter_map(|(path, note)| Some((plant.find_stored(&path)?.slot(), note)));
    start.overrides = Overrides(notes.collect());
    Ok(Recording { start, frames })
}
