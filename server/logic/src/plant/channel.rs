//! Where an I/O block meets a module, and how an analog channel's registers become engineering units.

use std::fmt;

use crate::{Span, Status};

/// NAMUR NE 43: a transmitter signals its own failure by leaving this range.
const HEALTHY_MILLIAMPS: std::ops::RangeInclusive<f64> = 3.6..=21.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Table {
    Coil,
    DiscreteInput,
    InputRegister,
    HoldingRegister,
}

impl Table {
    /// Its key in the plant file.
    pub fn key(self) -> &'static str {
        match self {
            Table::Coil => "coil",
            Table::DiscreteInput => "discrete_input",
            Table::InputRegister => "input_register",
            Table::HoldingRegister => "holding_register",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Channel {
    /// An index into [`crate::Plant::devices`].
    pub device: usize,
    pub table: Table,
    /// Zero-based.
    pub address: u16,
    pub is_output: bool,
    pub analog: Option<Analog>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    U16,
    I16,
    U32,
    I32,
    F32,
}

impl Format {
    pub const NAMED: [(&'static str, Format); 5] =
        [("u16", Format::U16), ("i16", Format::I16), ("u32", Format::U32), ("i32", Format::I32), ("f32", Format::F32)];

    pub fn name(self) -> &'static str {
        Format::NAMED[self as usize].0
    }

    pub fn registers(self) -> u16 {
        if matches!(self, Format::U16 | Format::I16) { 1 } else { 2 }
    }

    /// The lowest and highest count that it can carry.
    pub fn range(self) -> std::ops::RangeInclusive<f64> {
        match self {
            Format::U16 => 0.0..=u16::MAX.into(),
            Format::I16 => i16::MIN.into()..=i16::MAX.into(),
            Format::U32 => 0.0..=u32::MAX.into(),
            Format::I32 => i32::MIN.into()..=i32::MAX.into(),
            Format::F32 => f32::MIN.into()..=f32::MAX.into(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Analog {
    pub(crate) format: Format,
    pub(crate) low_word_first: bool,
    pub(crate) low_byte_first: bool,
    /// The counts at the two ends of `scale`. Without them the registers already hold engineering units.
    pub(crate) raw: Option<[f64; 2]>,
    pub(crate) scale: [f64; 2],
    pub(crate) square_root: bool,
    /// `raw` is the counts at 4 and 20 mA.
    pub(crate) live_zero: bool,
}

impl Analog {
    /// 1 or 2.
    pub fn registers(&self) -> u16 {
        self.format.registers()
    }

    /// Puts words as they come off the wire into most-significant-first order, or back again.
    fn reorder(&self, mut words: [u16; 2]) -> [u16; 2] {
        if self.low_word_first && self.registers() == 2 {
            words.reverse();
        }
        if self.low_byte_first { words.map(u16::swap_bytes) } else { words }
    }

    /// The measurement in `words`, in address order; a one-register format ignores the second.
    pub fn to_engineering(&self, words: [u16; 2]) -> (f64, Status) {
        let [high, low] = self.reorder(words);
        let long = u32::from(high) << 16 | u32::from(low);
        let counts = match self.format {
            Format::U16 => f64::from(high),
            Format::I16 => f64::from(high.cast_signed()),
            Format::U32 => f64::from(long),
            Format::I32 => f64::from(long.cast_signed()),
            Format::F32 => f64::from(f32::from_bits(long)),
        };
        let (value, healthy) = self.raw.map_or((counts, true), |raw| self.scaled(counts, raw));
        match (value.is_finite(), healthy) {
            (true, true) => (value, Status::Good),
            (true, false) => (value, Status::SensorFailure),
            (false, _) => (0.0, Status::SensorFailure),
        }
    }

    /// Multiplies before it divides, so that a count that is exactly on a limit lands exactly on it.
    fn scaled(&self, counts: f64, [raw_low, raw_high]: [f64; 2]) -> (f64, bool) {
        let (above, span) = (counts - raw_low, raw_high - raw_low);
        let [low, high] = self.scale;
        let value = if !self.square_root {
            low + above * (high - low) / span
        } else if above / span < 0.0 {
            low
        } else {
            low + (above / span).sqrt() * (high - low)
        };
        (value, !self.live_zero || HEALTHY_MILLIAMPS.contains(&((4.0 * span + 16.0 * above) / span)))
    }

    /// The registers that a module would hold for `value`: for simulators.
    pub fn to_registers(&self, value: f64) -> [u16; 2] {
        let counts = self.raw.map_or(value, |[raw_low, raw_high]| {
            let fraction = (value - self.scale[0]) / (self.scale[1] - self.scale[0]);
            raw_low + (raw_high - raw_low) * if self.square_root { fraction.max(0.0).powi(2) } else { fraction }
        });
        let long = match self.format {
            Format::U16 => u32::from(counts.round() as u16) << 16,
            Format::I16 => u32::from((counts.round() as i16).cast_unsigned()) << 16,
            Format::U32 => counts.round() as u32,
            Format::I32 => (counts.round() as i32).cast_unsigned(),
            Format::F32 => (counts as f32).to_bits(),
        };
        self.reorder([(long >> 16) as u16, long as u16])
    }
}

impl fmt::Display for Analog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.format.name())?;
        if let Some([low, high]) = self.raw {
            write!(f, ", raw {low} to {high}")?;
        }
        let notes = [
            (self.live_zero, "4-20 mA"),
            (self.low_word_first, "low word first"),
            (self.low_byte_first, "low byte first"),
        ];
        notes.iter().filter(|(applies, _)| *applies).try_for_each(|(_, note)| write!(f, ", {note}"))
    }
}
