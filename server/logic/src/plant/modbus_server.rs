//! What the Modbus server offers the control system: a map from addresses to parameters, and how each is encoded.

use std::net::{IpAddr, SocketAddr};

use super::{Plant, channel::Format};
use crate::{Bits, Engine, Kind, Slot, Status};

#[derive(Clone, Debug)]
pub struct ModbusServer {
    pub listen: SocketAddr,
    /// Sorted. Empty lets every client in.
    pub(super) allow: Vec<IpAddr>,
    pub(super) low_word_first: bool,
    /// Both are sorted by address, and free of overlaps.
    pub(super) bits: Vec<Point>,
    pub(super) registers: Vec<Point>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub address: u16,
    /// How many addresses it takes.
    pub width: u16,
    pub content: Content,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Content {
    Heartbeat,
    Status(Slot),
    /// A discrete or named value, or a list.
    Plain(Slot, Kind),
    Number {
        slot: Slot,
        kind: Kind,
        format: Format,
        factor: f64,
    },
}

impl Point {
    pub fn end(&self) -> usize {
        usize::from(self.address) + usize::from(self.width)
    }

    fn bit(&self, engine: &Engine, offset: u16) -> bool {
        match self.content {
            Content::Status(slot) => engine.status(slot).is_good(),
            Content::Plain(slot, Kind::Bits) => engine.datum(slot).set().contains(offset + 1),
            Content::Plain(slot, Kind::Options(_)) => Bits::from_weight(engine.datum(slot).word()).contains(offset + 1),
            Content::Plain(slot, kind) => kind.number_in(engine.datum(slot)) != 0.0,
            Content::Heartbeat | Content::Number { .. } => false,
        }
    }

    fn register(&self, engine: &Engine, offset: u16, low_word_first: bool) -> u16 {
        match self.content {
            Content::Heartbeat => engine.scan() as u16,
            Content::Status(slot) => status_code(engine.status(slot)),
            Content::Plain(_, Kind::Bits) => (0..16).map(|n| u16::from(self.bit(engine, offset * 16 + n)) << n).sum(),
            Content::Plain(slot, _) => engine.datum(slot).word() as u16,
            Content::Number { slot, kind, format, factor } => {
                let is_good = engine.status(slot).is_good();
                let long = encode(format, if is_good { kind.number_in(engine.datum(slot)) * factor } else { f64::NAN });
                let is_high_word = self.width == 2 && (offset == 0) != low_word_first;
                (if is_high_word { long >> 16 } else { long }) as u16
            }
        }
    }

    pub fn describe(&self, plant: &Plant) -> String {
        let path = |slot| plant.canonical_path(slot);
        match self.content {
            Content::Heartbeat => "the heartbeat".to_owned(),
            Content::Status(slot) => format!("the status of {}", path(slot)),
            Content::Plain(slot, _) => path(slot),
            Content::Number { slot, format, factor: 1.0, .. } => format!("{} ({})", path(slot), format.name()),
            Content::Number { slot, format, factor, .. } => format!("{} × {factor} ({})", path(slot), format.name()),
        }
    }
}

/// Good is 1, as it is in a bit, so that a register that nobody fills never passes for Good.
fn status_code(status: Status) -> u16 {
    match status {
        Status::Bad => 0,
        Status::Good => 1,
        Status::NotConnected => 2,
        Status::NoComm => 3,
        Status::SensorFailure => 4,
    }
}

/// An integer format keeps one end of its range for NaN, and a number beyond the rest stops at its edge.
fn encode(format: Format, number: f64) -> u32 {
    let (low, high) = format.range().into_inner();
    let (no_value, low, high) = match format {
        Format::F32 => return (number.clamp(low, high) as f32).to_bits(),
        Format::U16 | Format::U32 => (high, low, high - 1.0),
        Format::I16 | Format::I32 => (low, low + 1.0, high),
    };
    (if number.is_nan() { no_value } else { number.round().clamp(low, high) }) as i64 as u32
}

/// The points that share an address with the `count` from `first`.
fn touched(points: &[Point], first: u16, count: u16) -> &[Point] {
    let end = usize::from(first) + usize::from(count);
    let rest = &points[points.partition_point(|point| point.end() <= first.into())..];
    &rest[..rest.partition_point(|point| usize::from(point.address) < end)]
}

/// `None` when the addresses run past the last that there is, or hold nothing.
fn read<T: Clone + Default>(points: &[Point], first: u16, count: u16, at: impl Fn(&Point, u16) -> T) -> Option<Vec<T>> {
    let last = first.checked_add(count.checked_sub(1)?)?;
    let mut values = vec![T::default(); count.into()];
    for point in points {
        for address in point.address.max(first)..=(point.address + (point.width - 1)).min(last) {
            values[usize::from(address - first)] = at(point, address - point.address);
        }
    }
    (!points.is_empty()).then_some(values)
}

impl ModbusServer {
    pub fn allows(&self, client: IpAddr) -> bool {
        self.allow.is_empty() || self.allow.contains(&client.to_canonical())
    }

    /// `engine` must run the plant that this map is from. `None` when no address in the range is mapped.
    pub fn read_bits(&self, engine: &Engine, first: u16, count: u16) -> Option<Vec<bool>> {
        read(touched(&self.bits, first, count), first, count, |point, offset| point.bit(engine, offset))
    }

    /// As [`ModbusServer::read_bits`]. Half of a number is refused too: its other half would come from another scan.
    pub fn read_registers(&self, engine: &Engine, first: u16, count: u16) -> Option<Vec<u16>> {
        let points = touched(&self.registers, first, count);
        let is_cut = |point: &Point| point.address < first || point.end() > usize::from(first) + usize::from(count);
        if points.iter().any(|point| matches!(point.content, Content::Number { .. }) && is_cut(point)) {
            return None;
        }
        read(points, first, count, |point, offset| point.register(engine, offset, self.low_word_first))
    }

    /// The name and meaning of each setting that is not at its default, for the fingerprint and for differences.
    pub(super) fn settings(&self, plant: &Plant) -> Vec<(String, String)> {
        let mut settings = vec![("listen".to_owned(), self.listen.to_string())];
        if !self.allow.is_empty() {
            settings.push(("allow".into(), Vec::from_iter(self.allow.iter().map(IpAddr::to_string)).join(" ")));
        }
        if self.low_word_first {
            settings.push(("word_order".into(), "little".into()));
        }
        for (noun, points) in [("bit", &self.bits), ("register", &self.registers)] {
            settings.extend(points.iter().map(|point| (format!("{noun} {}", point.address), point.describe(plant))));
        }
        settings
    }
}
