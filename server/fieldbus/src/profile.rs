//! Device profiles: what a kind of module has at which address, and how its watchdog is worked.

use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::wire::Request;
use crate::{Table, WatchdogKind};

const MAX_PROFILE_BYTES: usize = 64 * 1024;

const BUILT_IN: [(&str, &str); 6] = [
    ("advantech-adam-4056so", include_str!("../profiles/advantech-adam-4056so.toml")),
    ("icpdas-m-7000", include_str!("../profiles/icpdas-m-7000.toml")),
    ("simulated", include_str!("../profiles/simulated.toml")),
    ("waveshare-analog-input-8ch", include_str!("../profiles/waveshare-analog-input-8ch.toml")),
    ("waveshare-io-8ch", include_str!("../profiles/waveshare-io-8ch.toml")),
    ("waveshare-relay", include_str!("../profiles/waveshare-relay.toml")),
];

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    pub description: String,
    #[serde(default)]
    pub writes: Writes,
    /// Reads non-zero once after power-up.
    pub(crate) restarted: Option<Flag>,
    pub(crate) map: Option<AddressMap>,
    #[serde(default)]
    pub(crate) watchdog: WatchdogMap,
}

#[derive(Debug, Clone, thiserror::Error)]
#[error("line {line}: {message}")]
pub struct ProfileError {
    /// One-based.
    pub line: usize,
    /// Byte offsets in the profile's text.
    pub span: Range<usize>,
    pub message: String,
}

impl Profile {
    pub fn built_in(name: &str) -> Option<Self> {
        BUILT_IN.iter().find(|(known, _)| *known == name).and_then(|(_, text)| Self::parse(text).ok())
    }

    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    /// Reads a user's own profile, of at most 64 KiB.
    pub fn parse(text: &str) -> Result<Self, ProfileError> {
        let error = |span: Range<usize>, message: &str| {
            let line = 1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
            ProfileError { line, span, message: message.to_owned() }
        };
        if text.len() > MAX_PROFILE_BYTES {
            return Err(error(0..0, "a profile can be at most 64 KiB long"));
        }
        toml::from_str(text).map_err(|cause| error(cause.span().unwrap_or(0..0), cause.message()))
    }

    /// The profile's ranges in a table, or `None` if it gives no map.
    pub(crate) fn ranges(&self, table: Table) -> Option<&[AddressRange]> {
        self.map.as_ref().map(|map| match table {
            Table::Coil => map.coils.as_slice(),
            Table::DiscreteInput => &map.discrete_inputs,
            Table::HoldingRegister => &map.holding_registers,
            Table::InputRegister => &map.input_registers,
        })
    }

    pub(crate) fn has(&self, table: Table, address: u16) -> bool {
        self.ranges(table).is_none_or(|ranges| ranges.iter().any(|range| (range.first..=range.last).contains(&address)))
    }
}

/// Which write functions a module has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Writes {
    #[default]
    Both,
    /// Only 5 and 6.
    Single,
    /// Only 15 and 16.
    Multiple,
}

impl Writes {
    pub fn coils(self, address: u16, count: usize, on: bool) -> Request {
        if count == 1 && self != Self::Multiple {
            Request::WriteCoil { address, on }
        } else {
            Request::WriteCoils { address, values: vec![on; count] }
        }
    }

    pub(crate) fn setting(self, SettingWrite { table, address, value }: SettingWrite) -> Request {
        match (table, self) {
            (Table::Coil, _) => self.coils(address, 1, value != 0),
            (_, Self::Multiple) => Request::WriteRegisters { address, values: vec![value] },
            _ => Request::WriteRegister { address, value },
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AddressMap {
    coils: Vec<AddressRange>,
    discrete_inputs: Vec<AddressRange>,
    holding_registers: Vec<AddressRange>,
    input_registers: Vec<AddressRange>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "Vec<u16>")]
pub(crate) struct AddressRange {
    pub first: u16,
    pub last: u16,
}

impl TryFrom<Vec<u16>> for AddressRange {
    type Error = &'static str;

    fn try_from(ends: Vec<u16>) -> Result<Self, Self::Error> {
        match ends[..] {
            [first, last] if first <= last => Ok(Self { first, last }),
            _ => Err("write a range as [first, last], the lower address first"),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct WatchdogMap {
    pub kind: WatchdogKind,
    pub timeout: Option<TimeoutRegister>,
    /// The safe value of output coil `n` is this coil plus `n`.
    pub safe_value_offset: Option<u16>,
    pub enable: Option<SettingWrite>,
    pub enabled: Option<Flag>,
    pub tripped: Option<Flag>,
    pub clear: Option<SettingWrite>,
    /// Written on every poll, for modules that ordinary traffic does not feed.
    pub keep_alive: Option<SettingWrite>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TimeoutRegister {
    pub holding_register: u16,
    pub step_ms: std::num::NonZeroU16,
    pub max_steps: u16,
}

impl TimeoutRegister {
    /// The register value for `time`, if the module can be set to exactly that.
    pub fn steps(self, time: Duration) -> Option<u16> {
        let step = u128::from(self.step_ms.get());
        let steps = u16::try_from(time.as_millis() / step).ok()?;
        (time.as_millis().is_multiple_of(step) && (1..=self.max_steps).contains(&steps)).then_some(steps)
    }
}

/// An address that is read, and is set when it is not zero.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "RawAddress")]
pub(crate) struct Flag {
    pub table: Table,
    pub address: u16,
}

impl Flag {
    pub fn request(self) -> Request {
        Request::Read { table: self.table, address: self.address, count: 1 }
    }
}

/// A value that is written to a coil or a holding register.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "RawAddress")]
pub(crate) struct SettingWrite {
    pub table: Table,
    pub address: u16,
    pub value: u16,
}

/// A flag or a setting as the file has it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawAddress {
    coil: Option<u16>,
    discrete_input: Option<u16>,
    holding_register: Option<u16>,
    input_register: Option<u16>,
    value: Option<u16>,
}

impl RawAddress {
    fn address(&self) -> Result<(Table, u16), &'static str> {
        match (self.coil, self.discrete_input, self.holding_register, self.input_register) {
            (Some(address), None, None, None) => Ok((Table::Coil, address)),
            (None, Some(address), None, None) => Ok((Table::DiscreteInput, address)),
            (None, None, Some(address), None) => Ok((Table::HoldingRegister, address)),
            (None, None, None, Some(address)) => Ok((Table::InputRegister, address)),
            _ => Err("give exactly one of coil, discrete_input, holding_register and input_register"),
        }
    }
}

impl TryFrom<RawAddress> for Flag {
    type Error = &'static str;

    fn try_from(raw: RawAddress) -> Result<Self, Self::Error> {
        if raw.value.is_some() {
            return Err("this address is only read, so it takes no value");
        }
        raw.address().map(|(table, address)| Self { table, address })
    }
}

impl TryFrom<RawAddress> for SettingWrite {
    type Error = &'static str;

    fn try_from(raw: RawAddress) -> Result<Self, Self::Error> {
        match (raw.address()?, raw.value) {
            ((Table::DiscreteInput | Table::InputRegister, _), _) => {
                Err("only a coil or a holding_register can be written")
            }
            (_, None) => Err("give the value to write, as in value = 1"),
            ((Table::Coil, _), Some(2..)) => Err("a coil's value is 0 or 1"),
            ((table, address), Some(value)) => Ok(Self { table, address, value }),
        }
    }
}
