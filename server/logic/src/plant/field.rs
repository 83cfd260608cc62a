//! Buses and devices as the plant file gives them. The logic only carries them; the fieldbus uses them.

use crate::Span;

/// Where the plant file gives a bus, a device or a broker, and each of its keys.
#[derive(Clone, Debug)]
pub struct Places {
    pub(crate) name: Span,
    pub(crate) keys: Vec<(String, Span)>,
}

impl Places {
    /// The key's place, or the table's own where the key is left out.
    pub fn of(&self, key: &str) -> Span {
        let found = self.keys.iter().find(|(name, _)| name.eq_ignore_ascii_case(key));
        found.map_or(&self.name, |(_, span)| span).clone()
    }
}

#[derive(Clone, Debug)]
pub struct Bus {
    pub name: String,
    pub link: BusLink,
    pub echo: bool,
    pub gap_ms: Option<f64>,
    pub short_gap: bool,
    pub places: Places,
}

#[derive(Clone, Debug, PartialEq)]
pub enum BusLink {
    Serial {
        port: String,
        baud: u32,
        parity: Parity,
        stop_bits: u8,
        rs485: bool,
    },
    /// `baud` is that of the line behind a gateway.
    Tcp {
        address: String,
        framing: Framing,
        baud: Option<u32>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    None,
    Even,
    Odd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    Tcp,
    Rtu,
}

#[derive(Clone, Debug)]
pub struct Device {
    pub name: String,
    /// An index into [`crate::Plant::buses`].
    pub bus: usize,
    pub unit: u8,
    pub timeout_ms: u32,
    pub stale_ms: u32,
    /// A built-in profile's name, or a path from the plant file's folder.
    pub profile: Option<String>,
    pub watchdog: Option<Watchdog>,
    pub watchdog_ms: Option<u32>,
    pub merge_gap: u16,
    pub places: Places,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Watchdog {
    None,
    Manual,
    Modbus,
}
