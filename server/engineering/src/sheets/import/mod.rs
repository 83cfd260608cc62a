//! Writes a matrix as a plant file for people to maintain: in the sheet's order, each block under its source.
//!
//! Every instrument, voter and output exists once, however often the sheet names it. A lost signal trips.

mod address;
mod io_list;
mod toml_text;

use std::collections::{HashMap, HashSet};

use firstout_logic::Millis;

pub use self::io_list::IoList;
use self::toml_text::{TomlText, list, quoted};
use super::{
    Sheet,
    matrix::{Cause, Direction, Effect, Matrix},
};

/// An LSAND has at most this many inputs.
const MAX_GATE_INPUTS: usize = 16;

struct PlantWriter<'m> {
    matrix: &'m Matrix,
    io: &'m IoList,
    text: TomlText,
    /// Block names in capitals. The sheet's own tags are in it from the start.
    taken: HashSet<String>,
    /// The block of each sensor written so far, by its tag in capitals.
    inputs: HashMap<String, String>,
    /// Each voter's block, by its settings.
    voters: HashMap<String, String>,
}

/// One cause of the matrix block.
struct MatrixInput<'m> {
    cause: &'m Cause,
    wire: String,
    /// The entry stands for those of the cause's links that have this delay.
    delay: Millis,
}

pub fn plant_file(sheet: &Sheet, io: &IoList) -> String {
    let matrix = &sheet.matrix;
    let sensors = matrix.causes.iter().flat_map(|cause| &cause.sensors);
    let outputs = matrix.effects.iter().flat_map(|effect| &effect.outputs);
    let taken = sensors.chain(outputs).map(|tag| tag.to_ascii_uppercase()).collect();
    let mut writer =
        PlantWriter { matrix, io, text: TomlText::default(), taken, inputs: HashMap::new(), voters: HashMap::new() };
    writer.text.comment(&format!("Imported from {}. Comments give each block's place in that sheet.", sheet.title));
    writer.text.comment("Outputs de-energise to trip, switches are 1 while healthy, and a lost signal votes to trip.");
    writer.text.table("", "plant").text("name", &matrix.name);
    io.write_devices(&mut writer.text);
    writer.text.section("Causes");
    let entries: Vec<MatrixInput> = matrix.causes.iter().flat_map(|cause| writer.cause(cause)).collect();
    writer.text.section("Matrix");
    let commands = writer.matrix_block(&entries);
    writer.text.section("Outputs");
    writer.outputs(&commands);
    writer.text.finish()
}

/// What a transmitter measures: "Fuel gas pressure" for "Fuel gas pressure high high".
fn measurement(description: &str) -> String {
    let is_side = |word: &&str| super::read::direction::is_side(word);
    let words: Vec<&str> = description.split_whitespace().collect();
    let end = words.iter().rposition(|word| !is_side(word)).map_or(0, |last| last + 1);
    let start = words.iter().position(|word| !is_side(word)).filter(|_| end == words.len()).unwrap_or(0);
    let mut rest = words[start..end].join(" ");
    if let Some(initial) = rest.get_mut(..1).filter(|_| start > 0) {
        initial.make_ascii_uppercase();
    }
    if rest.is_empty() { description.to_owned() } else { rest.trim_end_matches([',', '-', ':', ' ']).to_owned() }
}

impl<'m> PlantWriter<'m> {
    fn unused(&mut self, wanted: &str) -> String {
        let names = std::iter::once(wanted.to_owned()).chain((2..).map(|n| format!("{wanted}-{n}")));
        names.into_iter().find(|name| self.taken.insert(name.to_ascii_uppercase())).unwrap_or_default()
    }

    fn cause(&mut self, cause: &'m Cause) -> Vec<MatrixInput<'m>> {
        let inputs: Vec<String> = cause.sensors.iter().map(|sensor| self.input(sensor, cause)).collect();
        let mut entry = |delay: Millis| MatrixInput { cause, wire: self.vote(cause, &inputs, delay), delay };
        if cause.links.is_empty() {
            entry(Millis::ZERO);
        }
        cause.link_delays().into_iter().map(entry).collect()
    }

    fn input(&mut self, sensor: &str, cause: &Cause) -> String {
        if let Some(block) = self.inputs.get(&sensor.to_ascii_uppercase()) {
            return block.clone();
        }
        let is_sensor = |tag: &String| tag.eq_ignore_ascii_case(sensor);
        let is_output = self.matrix.effects.iter().any(|effect| effect.outputs.iter().any(is_sensor));
        let block = if is_output { self.unused(&format!("{sensor}-IN")) } else { sensor.to_owned() };
        let users: Vec<&Cause> =
            self.matrix.causes.iter().filter(|cause| cause.sensors.iter().any(is_sensor)).collect();
        let source = users.iter().map(|cause| cause.source.as_str()).collect::<Vec<_>>().join(", ");
        let point = self.io.input(sensor);
        let text = &mut self.text;
        match cause.trip {
            Some(_) => text.block(&source, &block, "LSAI", &measurement(&cause.description), &cause.area),
            None => text.block(&source, &block, "LSDI", &cause.description, &cause.area),
        };
        if let Some(point) = point {
            text.key("IO_IN", &point.channel);
        }
        if let Some([low, high]) = point.and_then(|point| point.range).or(users.iter().find_map(|cause| cause.range)) {
            text.key("OUT_SCALE", format!("[{low}, {high}]"));
        }
        let units = users.iter().map(|cause| &cause.units).chain(point.map(|point| &point.units));
        text.text("UNITS", units.into_iter().find(|units| !units.is_empty()).map_or("", String::as_str));
        if point.is_some_and(|point| point.invert) {
            text.key("INVERT", true);
        }
        self.inputs.insert(sensor.to_ascii_uppercase(), block.clone());
        block
    }

    /// Writes the cause's voter, unless it needs none or another cause has the same one. Gives the cause's wire.
    fn vote(&mut self, cause: &Cause, inputs: &[String], link_delay: Millis) -> String {
        let delay = Millis(cause.delay.0 + link_delay.0);
        if let ([only], None, true) = (inputs, cause.trip, delay.is_zero()) {
            return format!("{only}.OUT_D");
        }
        let settings = format!("{inputs:?} {} {:?} {delay}", cause.votes, cause.trip);
        if let Some(voter) = self.voters.get(&settings) {
            return format!("{voter}.OUT_D");
        }
        let (kind, input, output, suffix) = match cause.trip.map(|trip| trip.direction) {
            Some(Direction::High) => ("LSAVTR", "IN", "OUT", "HIGH"),
            Some(Direction::Low) => ("LSAVTR", "IN", "OUT", "LOW"),
            None => ("LSDVTR", "IN_D", "OUT_D", "VOTE"),
        };
        let voter = self.unused(&format!("{}-{suffix}", cause.tag));
        let summary = format!("{}: {} {}", cause.source, cause.voting(), cause.setting());
        let text = self.text.block(&summary, &voter, kind, &cause.description, &cause.area);
        for (n, block) in (1..).zip(inputs) {
            text.text(&format!("{input}{n}"), &format!("{block}.{output}"));
        }
        for (n, block) in (1..).zip(inputs).filter(|_| inputs.len() > 1) {
            text.text(&format!("DESC_IN{n}"), block);
        }
        text.key("NUM_TO_TRIP", cause.votes);
        if let Some(trip) = cause.trip {
            text.text("DETECT_TYPE", trip.direction.name()).key("TRIP_LIM", trip.limit);
            for (key, value) in [("PRE_TRIP_LIM", trip.pre_trip), ("TRIP_HYS", trip.hysteresis)] {
                value.map(|value| text.key(key, value));
            }
        }
        text.time("TRIP_DELAY", delay).text("STATUS_OPT", "Vote to Trip if Bad");
        self.voters.insert(settings, voter.clone());
        format!("{voter}.OUT_D")
    }

    /// Gives each effect's wire, or `None` for one that nothing trips.
    fn matrix_block(&mut self, entries: &[MatrixInput]) -> Vec<Option<String>> {
        let tag = self.unused("ESD");
        let effects = &self.matrix.effects;
        let areas = || {
            self.matrix
                .causes
                .iter()
                .map(|cause| &cause.area)
                .chain(effects.iter().map(|effect| &effect.area))
                .filter(|area| !area.is_empty())
        };
        let area = areas().next().filter(|first| areas().all(|area| area == *first)).map_or("", String::as_str);
        let text = self.text.block("", &tag, "LSCEM", "Cause and effect matrix", area);
        text.text("STATUS_OPT", "Trip if Bad");
        for (n, MatrixInput { cause, wire, .. }) in (1..).zip(entries) {
            text.gap().comment(&cause.source);
            cause.remarks.iter().for_each(|remark| text.comment(&format!("Note: {remark}")));
            text.text(&format!("CAUSE{n}"), wire).text(&format!("DESC_CAUSE{n}"), &cause.description);
        }
        let mut rows = Vec::new();
        let mut commands = Vec::new();
        for (index, effect) in effects.iter().enumerate() {
            let is_linked = |entry: &MatrixInput| entry.cause.link(index).is_some_and(|link| link.delay == entry.delay);
            let causes: Vec<usize> = (1..).zip(entries).filter(|(_, entry)| is_linked(entry)).map(|(n, _)| n).collect();
            let n = rows.len() + 1;
            commands.push((!causes.is_empty()).then(|| format!("{tag}.EFFECT{n}")));
            if !causes.is_empty() {
                text.gap().comment(&format!("{}: {}", effect.source, effect.tag));
                text.text(
                    &format!("DESC_EFFECT{n}"),
                    if effect.description.is_empty() { &effect.tag } else { &effect.description },
                );
                text.key(&format!("REQUIRE_RESET{n}"), !effect.self_resetting)
                    .time(&format!("DELAY_TIME{n}"), effect.delay);
                rows.push((n, list(&causes), &effect.tag));
            }
        }
        text.table("The causes of each effect", &format!("block.{tag}.MATRIX"));
        for (n, causes, effect) in rows {
            text.key(&format!("EFFECT{n}"), format!("{causes}  # {effect}"));
        }
        commands
    }

    fn outputs(&mut self, commands: &[Option<String>]) {
        let mut written = HashSet::new();
        let columns = || self.matrix.effects.iter().zip(commands);
        for (effect, _) in columns() {
            for output in effect.outputs.iter().filter(|output| written.insert(output.to_ascii_uppercase())) {
                let drives =
                    |(other, _): &(&Effect, _)| other.outputs.iter().any(|tag| tag.eq_ignore_ascii_case(output));
                let source =
                    columns().filter(drives).map(|(other, _)| other.source.as_str()).collect::<Vec<_>>().join("; ");
                let mut wires: Vec<String> =
                    columns().filter(drives).filter_map(|(_, command)| command.clone()).collect();
                while wires.len() > 1 {
                    let gate = self.unused(&format!("{output}-ALL"));
                    let text = self.text.block(
                        &source,
                        &gate,
                        "LSAND",
                        &format!("Every effect of {output} is Normal"),
                        &effect.area,
                    );
                    for (n, wire) in (1..).zip(wires.drain(..wires.len().min(MAX_GATE_INPUTS))) {
                        text.text(&format!("IN_D{n}"), &wire);
                    }
                    wires.push(format!("{gate}.OUT_D"));
                }
                let text = self.text.block(&source, output, "LSDO", &effect.description, &effect.area);
                text.key(
                    "CAS_IN_D",
                    wires
                        .first()
                        .map_or("0  # nothing in the sheet trips it, so it stays off".into(), |wire| quoted(wire)),
                );
                if let Some(point) = self.io.output(output) {
                    text.key("IO_OUT", &point.channel);
                }
            }
        }
    }
}
