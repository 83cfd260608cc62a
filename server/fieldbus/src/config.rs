//! What the plant file says about buses, devices and points. Plain data: [`crate::check`] judges it.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Profile;

/// All the buses, devices and I/O points of a plant.
#[derive(Debug, Clone)]
pub struct Config {
    /// The scan period.
    pub scan: Duration,
    /// How far past its deadline a scan may be before the buses write Off and stop feeding watchdogs.
    pub stall_after: Duration,
    pub buses: Vec<BusConfig>,
    pub devices: Vec<DeviceConfig>,
    pub inputs: Vec<InputPoint>,
    pub outputs: Vec<OutputPoint>,
    /// For each device, the table, address and count of its reads. Only an online change sets these. When the list is
    /// empty, the reads are planned from the points.
    pub(crate) fixed_reads: Vec<Vec<(Table, u16, u16)>>,
}

impl Config {
    /// Makes an empty configuration, in which a scan counts as stalled once it is one second late.
    pub fn new(scan: Duration) -> Self {
        let stall_after = Duration::from_secs(1);
        Self { scan, stall_after, buses: vec![], devices: vec![], inputs: vec![], outputs: vec![], fixed_reads: vec![] }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BusConfig {
    pub name: String,
    pub link: LinkConfig,
    /// The adapter hears its own requests.
    pub echo: bool,
    /// Silence before each request, where modules need more than 3.5 characters.
    pub gap: Option<Duration>,
    /// The modules accept a gap of 3.5 characters even above 19200 baud, where the standard asks for 1.75 ms.
    pub short_gap: bool,
}

impl BusConfig {
    pub fn new(name: impl Into<String>, link: LinkConfig) -> Self {
        Self { name: name.into(), link, echo: false, gap: None, short_gap: false }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum LinkConfig {
    Serial(SerialConfig),
    Tcp(TcpConfig),
}

impl LinkConfig {
    /// A serial port at 8N1.
    pub fn serial(port: impl Into<String>, baud: u32) -> Self {
        Self::Serial(SerialConfig { port: port.into(), baud, parity: Parity::None, stop_bits: 1, rs485: false })
    }

    pub fn tcp(address: impl Into<String>, framing: Framing) -> Self {
        Self::Tcp(TcpConfig { address: address.into(), framing, baud: None })
    }

    pub(crate) fn framing(&self) -> Framing {
        match self {
            Self::Serial(_) => Framing::Rtu,
            Self::Tcp(tcp) => tcp.framing,
        }
    }
}

impl fmt::Display for LinkConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(SerialConfig { port, baud, parity, stop_bits, .. }) => {
                let parity = match parity {
                    Parity::None => 'N',
                    Parity::Even => 'E',
                    Parity::Odd => 'O',
                };
                write!(f, "{port} at {baud} 8{parity}{stop_bits}")
            }
            Self::Tcp(TcpConfig { address, framing: Framing::Tcp, .. }) => write!(f, "{address} (Modbus TCP)"),
            Self::Tcp(TcpConfig { address, framing: Framing::Rtu, .. }) => write!(f, "{address} (RTU over TCP)"),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SerialConfig {
    pub port: String,
    pub baud: u32,
    pub parity: Parity,
    /// 1 or 2.
    pub stop_bits: u8,
    /// Have the kernel switch the transceiver's direction with RTS.
    pub rs485: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct TcpConfig {
    /// `HOST:PORT`.
    pub address: String,
    pub framing: Framing,
    /// The rate of the serial line behind a gateway. Used only for timing.
    pub baud: Option<u32>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Parity {
    #[default]
    None,
    Even,
    Odd,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Framing {
    #[default]
    Tcp,
    Rtu,
}

#[derive(Debug, Clone)]
pub struct DeviceConfig {
    pub name: String,
    /// Index in [`Config::buses`].
    pub bus: usize,
    pub unit: u8,
    /// How long to wait for the module, on top of the time that the bytes take on the wire.
    pub timeout: Duration,
    /// The age at which a reading stops being Good.
    pub stale: Duration,
    pub profile: Option<Profile>,
    /// If this is not set, the profile decides. Without a profile there is no watchdog.
    pub watchdog: Option<WatchdogKind>,
    /// Written to a `modbus` watchdog. For a `manual` one, what was set by hand.
    pub watchdog_time: Duration,
    /// How many unused addresses one read may span.
    pub merge_gap: u16,
}

impl DeviceConfig {
    /// A device with the plant file's defaults.
    pub fn new(name: impl Into<String>, bus: usize, unit: u8) -> Self {
        Self {
            name: name.into(),
            bus,
            unit,
            timeout: Duration::from_millis(100),
            stale: Duration::from_secs(1),
            profile: None,
            watchdog: None,
            watchdog_time: Duration::from_secs(1),
            merge_gap: 0,
        }
    }

    pub fn watchdog_kind(&self) -> WatchdogKind {
        self.watchdog.or(self.profile.as_ref().map(|profile| profile.watchdog.kind)).unwrap_or_default()
    }
}

/// What drops a module's outputs when the server dies.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WatchdogKind {
    #[default]
    None,
    /// Set up with the maker's tool.
    Manual,
    /// Armed by the master, as the profile describes.
    Modbus,
}

/// One of the four Modbus address spaces.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Table {
    Coil,
    DiscreteInput,
    HoldingRegister,
    InputRegister,
}

impl Table {
    pub fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::DiscreteInput)
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Coil => "coil",
            Self::DiscreteInput => "discrete input",
            Self::HoldingRegister => "holding register",
            Self::InputRegister => "input register",
        })
    }
}

#[derive(Debug, Clone)]
pub struct InputPoint {
    /// Index in [`Config::devices`].
    pub device: usize,
    pub table: Table,
    /// Zero-based.
    pub address: u16,
    /// 1, or 2 for a pair of registers, which are always read in one request.
    pub width: u16,
    /// Names the point in messages.
    pub label: String,
}

#[derive(Debug, Clone)]
pub struct OutputPoint {
    /// Index in [`Config::devices`].
    pub device: usize,
    /// The coil, zero-based.
    pub address: u16,
    /// Names the point in messages.
    pub label: String,
}
