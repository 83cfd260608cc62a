//! Reads `[modbus_server]` and its two tables of addresses.

use std::{
    collections::HashSet,
    net::{IpAddr, SocketAddr},
};

use super::MAX_TEXT_CHARS;
use crate::{
    Bits, Kind, ModbusServer, Parameter, Plant, Span,
    document::Entry,
    plant::{
        channel::Format,
        modbus_server::{Content, Point},
    },
    problem::Problems,
    words::clip,
};

const MAX_ALLOWED: usize = 64;
/// A list of options always takes this many bits, so that a release that adds an option moves nothing in a map.
const OPTION_BITS: u16 = 16;

/// `unreadable` holds the tags of blocks that have an error of their own.
pub(super) fn read(
    entry: &Entry,
    plant: &Plant,
    unreadable: &HashSet<String>,
    problems: &mut Problems,
) -> Option<ModbusServer> {
    let mut table = entry.table(problems)?;
    let listen = table.require("listen", problems).and_then(|entry| {
        let address = entry.text(MAX_TEXT_CHARS, problems)?.trim().parse().ok();
        let wanted = || "`listen` must be an IP address of this computer and a port, such as \"10.0.0.2:502\"".into();
        problems.check(entry.span(), address.filter(|address: &SocketAddr| address.port() > 0).ok_or_else(wanted))
    });
    let allow = table.take("allow").and_then(|entry| clients(&entry, problems)).unwrap_or_default();
    let orders = [("big", false), ("little", true)];
    let low_word_first = table.take("word_order").and_then(|entry| entry.choice(&orders, problems)).unwrap_or(false);
    let errors = problems.errors();
    let [bits, registers] = [("bits", true), ("registers", false)].map(|(key, of_bits)| {
        table.take(key).map(|entry| Map { plant, unreadable, of_bits }.read(&entry, problems)).unwrap_or_default()
    });
    table.refuse_rest(problems);
    if bits.is_empty() && registers.is_empty() && problems.errors() == errors && unreadable.is_empty() {
        let message = "the server has nothing to offer; add [modbus_server.bits] or [modbus_server.registers]";
        problems.error(entry.key_span.clone(), message);
    }
    Some(ModbusServer { listen: listen?, allow, low_word_first, bits, registers })
}

fn clients(entry: &Entry, problems: &mut Problems) -> Option<Vec<IpAddr>> {
    let items = entry.items(problems)?;
    if !(1..=MAX_ALLOWED).contains(&items.len()) {
        let message = format!("`allow` must list 1 to {MAX_ALLOWED} addresses; leave it out to let every client in");
        problems.error(entry.span(), message);
    }
    let client = |item: &Entry| {
        let address = item.as_str().and_then(|text| text.trim().parse::<IpAddr>().ok());
        let wanted = || "`allow` takes single IP addresses in quotes, such as \"10.0.0.5\"".into();
        problems.check(item.span(), address.map(|address| address.to_canonical()).ok_or_else(wanted))
    };
    let mut clients: Vec<IpAddr> = items.iter().take(MAX_ALLOWED).filter_map(client).collect();
    clients.sort();
    clients.dedup();
    Some(clients)
}

/// Reads one table of addresses.
struct Map<'a> {
    plant: &'a Plant,
    unreadable: &'a HashSet<String>,
    of_bits: bool,
}

impl Map<'_> {
    fn read(&self, table: &Entry, problems: &mut Problems) -> Vec<Point> {
        let entries = table.entries(problems).unwrap_or_default();
        let mut given: Vec<(Point, Span)> =
            entries.iter().filter_map(|entry| Some((self.point(entry, problems)?, entry.key_span.clone()))).collect();
        given.sort_by_key(|(point, _)| point.address);
        let noun = if self.of_bits { "bit" } else { "register" };
        let mut points: Vec<Point> = Vec::with_capacity(given.len());
        for (point, span) in given {
            let address = point.address;
            if let Some(other) = points.last().filter(|other| other.end() > address.into()) {
                let (first, last) = (other.address, other.end() - 1);
                let taken = if other.width == 1 { "it".into() } else { format!("{noun}s {first} to {last}") };
                problems
                    .error(span, format!("{noun} {address} is not free: {} takes {taken}", other.describe(self.plant)));
            } else if point.end() > 1 << 16 {
                problems.error(span, format!("this takes {} {noun}s, and the last address is 65535", point.width));
            } else {
                points.push(point);
            }
        }
        points
    }

    fn point(&self, entry: &Entry, problems: &mut Problems) -> Option<Point> {
        let address = entry.key.parse().map_err(|_| {
            format!("`{}` is not an address from 0 to 65535; write `ADDRESS = \"TAG.PARAMETER\"`", clip(entry.key))
        });
        let address = problems.check(entry.key_span.clone(), address)?;
        let (content, width) = match entry.as_str() {
            Some(text) if text.trim().eq_ignore_ascii_case("heartbeat") => {
                let refusal = self.of_bits.then(|| "the heartbeat is a counter, and needs a register".to_owned());
                problems.check(entry.span(), refusal.map_or(Ok((Content::Heartbeat, 1)), Err))?
            }
            None if entry.is_table() => self.detailed(entry, problems)?,
            _ => {
                let parameter = self.parameter(entry, problems)?;
                problems.check(entry.span(), self.value(parameter, None, None))?
            }
        };
        Some(Point { address, width, content })
    }

    /// `{ status = PATH }`, or `{ value = PATH }` with its `format` and `factor`.
    fn detailed(&self, entry: &Entry, problems: &mut Problems) -> Option<(Content, u16)> {
        let (mut keys, errors) = (entry.table(problems)?, problems.errors());
        let (value, status) = (keys.take("value"), keys.take("status"));
        let format = keys.take("format").and_then(|entry| entry.choice(&Format::NAMED, problems));
        let factor = keys.take("factor").and_then(|entry| entry.number(problems));
        keys.refuse_rest(problems);
        let content = match (value, status) {
            _ if problems.errors() > errors => return None,
            (Some(path), None) => self.value(self.parameter(&path, problems)?, format, factor),
            (None, Some(_)) if format.is_some() || factor.is_some() => {
                Err("a status has no `format` or `factor`".into())
            }
            (None, Some(path)) => match self.parameter(&path, problems)? {
                parameter if parameter.row().has_status() => Ok((Content::Status(parameter.slot()), 1)),
                parameter => Err(format!("{parameter} has no status of its own")),
            },
            _ => Err("an address needs exactly one of `value` and `status`".into()),
        };
        problems.check(entry.span(), content)
    }

    fn parameter(&self, entry: &Entry, problems: &mut Problems) -> Option<Parameter<'_>> {
        let path = entry.text(MAX_TEXT_CHARS, problems)?;
        if path.split_once('.').is_some_and(|(tag, _)| self.unreadable.contains(&tag.trim().to_ascii_uppercase())) {
            return None;
        }
        problems.check(entry.span(), self.plant.look_up(path, problems.may_suggest()))
    }

    fn value(&self, of: Parameter, format: Option<Format>, factor: Option<f64>) -> Result<(Content, u16), String> {
        let (slot, kind) = (of.slot(), of.row().kind);
        let is_number = matches!(kind, Kind::Number | Kind::Untyped | Kind::Whole | Kind::Time);
        if is_number && !self.of_bits {
            let format = format.unwrap_or(if kind == Kind::Whole { Format::U16 } else { Format::F32 });
            let factor = Some(factor.unwrap_or(1.0)).filter(|factor| *factor != 0.0).ok_or("`factor` cannot be 0")?;
            return Ok((Content::Number { slot, kind, format, factor }, format.registers()));
        }
        let bits = match kind {
            Kind::Flag | Kind::Untyped => 1,
            Kind::Name(_) | Kind::State if !self.of_bits => 1,
            Kind::Options(_) => OPTION_BITS,
            Kind::Bits => of.row().counts.map_or(Bits::MAX, |axis| of.block().size(axis)).max(1),
            Kind::Text | Kind::Quote | Kind::Expression | Kind::Structure(_) => {
                return Err(format!("{of} is {}, which the Modbus server does not offer", kind.describe()));
            }
            _ => return Err(format!("{of} is {}, and needs a register", kind.describe())),
        };
        if format.is_some() || factor.is_some() {
            return Err("`format` and `factor` are only for a number in a register".into());
        }
        Ok((Content::Plain(slot, kind), if self.of_bits { bits } else { bits.div_ceil(16) }))
    }
}
