//! The I/O list: which device and address each tag has, and each transmitter's range.

use std::{collections::HashMap, path::Path};

use firstout_logic::words::{clip, list};

use super::{
    address::{self, Address, Signal},
    toml_text::{TomlText, quoted},
};
use crate::{
    replay::DecimalMark,
    sheets::{
        diagnostics::{Diagnostics, Note},
        grid::{self, Cell, CellAddress, Grid},
        matrix::Matrix,
        read::{
            heading::{self, Field},
            limit::same_units,
            quantity, tags,
            text::{Words, is_blank, key},
        },
    },
};

/// The raw range of a module that reports microamps.
const USUAL_RAW: [f64; 2] = [4000.0, 20000.0];

#[derive(Default)]
pub struct IoList {
    /// The key is whether the point is an output, and its tag without punctuation.
    points: HashMap<(bool, String), IoPoint>,
    devices: Vec<IoDevice>,
    pub notes: Vec<Note>,
}

pub struct IoPoint {
    /// The value of `IO_IN` or `IO_OUT`.
    pub channel: String,
    pub range: Option<[f64; 2]>,
    pub units: String,
    pub invert: bool,
    at: CellAddress,
}

struct IoDevice {
    name: String,
    unit: Option<u8>,
    profile: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum IoColumn {
    Tag,
    IoDevice,
    Address,
    Range,
    Low,
    High,
    Units,
    Kind,
    Raw,
    Unit,
    Profile,
    Invert,
}

fn heading_of(text: &str) -> Option<IoColumn> {
    let words = Words::of(text);
    Some(match heading::field(text) {
        _ if words.has("raw|counts") => IoColumn::Raw,
        _ if words.has("unit id|slave|station|unit address|modbus id|modbus unit|device id|device address") => {
            IoColumn::Unit
        }
        _ if words.has("profile") => IoColumn::Profile,
        _ if words.has("invert|inverted") => IoColumn::Invert,
        _ if words.has("type|table") || words.is("signal|io|i o") => IoColumn::Kind,
        _ if words.has("address|addr|register|adresse") => IoColumn::Address,
        _ if words.has("device|module|rio|node") && !words.has("tag|description") => IoColumn::IoDevice,
        _ if words.is("low|lo") => IoColumn::Low,
        _ if words.is("high|hi") => IoColumn::High,
        Some(Field::Tag) => IoColumn::Tag,
        Some(Field::Range) => IoColumn::Range,
        Some(Field::RangeLow) => IoColumn::Low,
        Some(Field::RangeHigh) => IoColumn::High,
        Some(Field::Units) => IoColumn::Units,
        _ => return None,
    })
}

fn header(grid: &Grid) -> Option<(u32, HashMap<IoColumn, u32>)> {
    grid.rows_from(0).take(100).find_map(|row| {
        let found = grid.row(row).rev().filter_map(|(column, cell)| Some((heading_of(&cell.text)?, column)));
        let columns: HashMap<IoColumn, u32> = found.collect();
        [IoColumn::Tag, IoColumn::IoDevice, IoColumn::Address]
            .iter()
            .all(|needed| columns.contains_key(needed))
            .then_some((row, columns))
    })
}

struct IoListReader<'g> {
    grid: &'g Grid,
    columns: HashMap<IoColumn, u32>,
    matrix: &'g Matrix,
    numbers: quantity::NumberReader,
    taken: HashMap<(String, Address, bool), CellAddress>,
    list: IoList,
    diagnostics: Diagnostics,
}

impl IoList {
    /// The error is a report of every doubt, ending with a count.
    pub fn read(path: &Path, matrix: &Matrix, decimal: Option<DecimalMark>) -> Result<IoList, String> {
        let refusal = |why: String| format!("error: {}: {why}", path.display());
        let (grids, _) = grid::read(path, |_| true).map_err(refusal)?;
        let mut found = grids.iter().filter(|grid| !grid.hidden).filter_map(|grid| Some((grid, header(grid)?)));
        let (grid, (header, columns)) = found
            .next()
            .ok_or_else(|| refusal("an I/O list needs the headings Tag, Device and Address in one row".into()))?;
        if let Some((other, _)) = found.next() {
            return Err(refusal(format!(
                "`{}` and `{}` each hold an I/O list; save one as a file of its own",
                clip(&grid.name),
                clip(&other.name)
            )));
        }
        grid.check_extent().map_err(refusal)?;
        let numeric = [IoColumn::Range, IoColumn::Low, IoColumn::High].map(|heading| columns.get(&heading).copied());
        let numeric = grid
            .rows_from(header + 1)
            .flat_map(|row| numeric.into_iter().filter_map(move |column| grid.get(row, column?)));
        let numbers = quantity::NumberReader::new(grid, numeric, decimal);
        let diagnostics = Diagnostics::new(grid.source(path));
        let mut reader = IoListReader {
            grid,
            columns,
            matrix,
            numbers,
            taken: HashMap::new(),
            list: IoList::default(),
            diagnostics,
        };
        let unused: Vec<u32> = grid.rows_from(header + 1).filter(|row| !reader.row(*row)).collect();
        let IoListReader { mut list, mut diagnostics, .. } = reader;
        if !unused.is_empty() {
            diagnostics.note(None, format!("{}: no tag of the sheet there", grid.rows_in_words(&unused)));
        }
        if list.points.is_empty() && !diagnostics.has_errors() {
            diagnostics.error(None, "none of its tags is in the sheet");
        }
        diagnostics.note(
            None,
            "an I/O list does not give every setting of the bus; each line marked CONFIRM in the \
            plant file is a placeholder",
        );
        list.notes = diagnostics.finish()?;
        Ok(list)
    }

    pub fn input(&self, tag: &str) -> Option<&IoPoint> {
        self.points.get(&(false, key(tag)))
    }

    pub fn output(&self, tag: &str) -> Option<&IoPoint> {
        self.points.get(&(true, key(tag)))
    }

    pub fn write_devices(&self, text: &mut TomlText) {
        // A line carries 32 units.
        for (index, devices) in self.devices.chunks(32).enumerate() {
            let bus = if index == 0 { "field".to_owned() } else { format!("field{}", index + 1) };
            text.table("", &format!("bus.{bus}"))
                .key("port", format!("\"/dev/ttyUSB{index}\"  # CONFIRM"))
                .key("baud", "19200  # CONFIRM");
            let mut free = (1..).filter(|unit| devices.iter().all(|device| device.unit != Some(*unit)));
            for device in devices {
                let unit = device
                    .unit
                    .map_or_else(|| format!("{}  # CONFIRM", free.next().unwrap_or(1)), |unit| unit.to_string());
                text.table("", &format!("device.{}", device.name))
                    .text("bus", &bus)
                    .key("unit", unit)
                    .text("profile", &device.profile);
            }
        }
    }
}

impl<'g> IoListReader<'g> {
    fn cell(&self, row: u32, heading: IoColumn) -> Option<&'g Cell> {
        self.grid.get(row, *self.columns.get(&heading)?).filter(|cell| !is_blank(&cell.text))
    }

    fn text(&self, row: u32, heading: IoColumn) -> String {
        self.cell(row, heading).map(Cell::line).unwrap_or_default()
    }

    /// Returns the value in `read`, or reports its error against the cell.
    fn check<T>(&mut self, cell: &Cell, read: Result<T, String>) -> Option<T> {
        let read = if cell.flaw.is_some() { Err("is struck through or has no value".to_owned()) } else { read };
        read.map_err(|why| self.diagnostics.error(cell.at, format!("{} {why}", cell.quoted()))).ok()
    }

    fn needed(&mut self, row: u32, heading: IoColumn, noun: &str) -> Option<&'g Cell> {
        let cell = self.cell(row, heading);
        if cell.is_none() {
            let column = self.columns.get(&heading).or(self.columns.get(&IoColumn::Tag)).copied().unwrap_or_default();
            self.diagnostics
                .error(CellAddress { row, column }, format!("{} has no {noun}", clip(&self.text(row, IoColumn::Tag))));
        }
        cell
    }

    /// Returns false if the row's tag is not in the sheet.
    fn row(&mut self, row: u32) -> bool {
        let Some(tag) = self.cell(row, IoColumn::Tag) else { return false };
        let is_tag = |other: &String| key(other) == key(&tag.text);
        let cause = self.matrix.causes.iter().find(|cause| cause.sensors.iter().any(is_tag));
        let as_input = cause.map(|cause| if cause.trip.is_some() { Signal::Analog } else { Signal::Switch });
        let as_output =
            self.matrix.effects.iter().any(|effect| effect.outputs.iter().any(is_tag)).then_some(Signal::Output);
        let signals: Vec<Signal> = as_input.into_iter().chain(as_output).collect();
        let signal = match (signals.as_slice(), Signal::named(&self.text(row, IoColumn::Kind))) {
            ([], _) => {
                match self.matrix.causes.iter().find(|cause| is_tag(&cause.tag) || is_tag(&tags::join(&cause.sensors)))
                {
                    Some(group) => {
                        Err(format!("is a voted group; give each of {} a row of its own", list(&group.sensors, "and")))
                    }
                    None => return false,
                }
            }
            ([only], None) => Ok(*only),
            (_, Some(named)) if signals.contains(&named) => Ok(named),
            ([first, ..], Some(named)) => Err(format!("is {} here and {} in the sheet", named.noun(), first.noun())),
            (_, None) => Err("is both a cause and an effect; say which in a Type column, with AI, DI or DO".to_owned()),
        };
        let is_unassigned = self.cell(row, IoColumn::IoDevice).is_none() && self.cell(row, IoColumn::Address).is_none();
        if let Some(point) = self
            .check(tag, signal)
            .filter(|_| !is_unassigned)
            .and_then(|signal| Some((signal, self.point(row, tag, signal)?)))
        {
            let (signal, point) = point;
            if let Some(first) = self.list.points.insert((signal == Signal::Output, key(&tag.text)), point) {
                self.diagnostics.error(tag.at, format!("{} is in {} already", tag.quoted(), first.at));
            }
        }
        true
    }

    fn point(&mut self, row: u32, tag: &Cell, signal: Signal) -> Option<IoPoint> {
        let device = self.device(row);
        let address = self.needed(row, IoColumn::Address, "address").and_then(|cell| {
            let (address, by_reference) =
                self.check(cell, address::parse(&cell.line(), &self.text(row, IoColumn::Kind), signal))?;
            if by_reference {
                self.diagnostics
                    .note(None, "addresses of five or six digits are read as references: 30001 is input register 0");
            }
            if let Some(first) = self.taken.insert((device.clone()?, address, signal == Signal::Output), cell.at) {
                self.diagnostics.error(cell.at, format!("{first} has this address of this device already"));
            }
            Some(address)
        });
        let scaling = if signal == Signal::Analog { Some(self.scaling(row, tag)?) } else { None };
        let mut channel = format!("{{ device = {}, {} = {}", quoted(&device?), address?.table.key(), address?.number);
        match scaling.as_ref().map(|(_, _, raw)| *raw) {
            Some(Some([low, high])) => channel += &format!(", raw = [{low}, {high}] }}"),
            Some(None) => {
                channel +=
                    &format!(", raw = [{}, {}], signal = \"4-20mA\" }}  # CONFIRM raw", USUAL_RAW[0], USUAL_RAW[1])
            }
            None => channel += " }",
        }
        let invert = match self.cell(row, IoColumn::Invert).filter(|_| signal == Signal::Switch) {
            Some(cell) if Words::of(&cell.text).is("yes|y|1|true|x") => true,
            Some(cell) if !Words::of(&cell.text).is("no|n|0|false") => {
                self.check(cell, Err("is neither yes nor no".into()))?
            }
            _ => false,
        };
        let (range, units) = scaling.map(|(range, units, _)| (range, units)).unzip();
        Some(IoPoint { channel, range, units: units.unwrap_or_default(), invert, at: tag.at })
    }

    fn device(&mut self, row: u32) -> Option<String> {
        let cell = self.needed(row, IoColumn::IoDevice, "device")?;
        let name =
            self.check(cell, tags::name_from_text(&cell.text).ok_or_else(|| "cannot name a device".to_owned()))?;
        let known = self.list.devices.iter().position(|device| key(&device.name) == key(&name));
        let index = known.unwrap_or_else(|| {
            self.list.devices.push(IoDevice { name, unit: None, profile: String::new() });
            self.list.devices.len() - 1
        });
        if let Some(cell) = self.cell(row, IoColumn::Unit) {
            let devices = &self.list.devices;
            let unit = match cell.text.parse().ok().filter(|unit| (1..=247).contains(unit)) {
                None => Err("is not a unit address from 1 to 247".to_owned()),
                Some(unit) if devices[index].unit.is_some_and(|other| other != unit) => {
                    Err("is not the unit that this device has above".to_owned())
                }
                Some(unit) if devices[index].unit.is_none() && devices.iter().any(|other| other.unit == Some(unit)) => {
                    Err("is another device's unit".to_owned())
                }
                Some(unit) => Ok(unit),
            };
            self.list.devices[index].unit = self.check(cell, unit).or(self.list.devices[index].unit);
        }
        if let Some(profile) = self.cell(row, IoColumn::Profile) {
            self.list.devices[index].profile = profile.line();
        }
        Some(self.list.devices[index].name.clone())
    }

    /// A transmitter's range, its units, and the counts at its ends where the list gives them.
    fn scaling(&mut self, row: u32, tag: &Cell) -> Option<([f64; 2], String, Option<[f64; 2]>)> {
        let causes = || {
            self.matrix.causes.iter().filter(|cause| cause.sensors.iter().any(|sensor| key(sensor) == key(&tag.text)))
        };
        let in_sheet = causes().find_map(|cause| cause.range);
        let (range, units, at) = match (self.cell(row, IoColumn::Low).zip(self.cell(row, IoColumn::High)), in_sheet) {
            (Some((low, high)), _) => {
                let ends = [low, high].map(|cell| self.check(cell, self.numbers.amount(cell)));
                ([ends[0]?, ends[1]?], String::new(), low.at)
            }
            (None, Some(range)) if self.cell(row, IoColumn::Range).is_none() => (range, String::new(), tag.at),
            (None, _) => {
                let cell = self.needed(row, IoColumn::Range, "range")?;
                let (range, units) = self.check(cell, self.numbers.range(cell))?;
                (range, units, cell.at)
            }
        };
        let units = if units.is_empty() { self.text(row, IoColumn::Units) } else { units };
        for cause in causes() {
            let why = match cause.trip {
                _ if !same_units(&units, &cause.units) => format!("is in `{}`", clip(&units)),
                _ if cause.range.is_some_and(|other| other != range) => "is not the sheet's own".to_owned(),
                Some(trip) if range[0] == range[1] || !range.iter().any(|end| trip.is_passed_by(*end)) => {
                    "never passes the limit".to_owned()
                }
                _ => continue,
            };
            self.diagnostics.error(
                at,
                format!("this range {why}: {} of the sheet trips {} at {}", cause.source, cause.tag, cause.setting()),
            );
            break;
        }
        let raw = match self.cell(row, IoColumn::Raw) {
            Some(cell) => Some(self.check(cell, self.numbers.range(cell))?.0),
            None => None,
        };
        Some((range, units, raw))
    }
}
