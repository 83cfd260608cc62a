//! Finds and reads units during commissioning. Nothing here can write to a module.
//!
//! Both functions are `async`, and need a tokio runtime with I/O and time enabled.

use std::io;
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::line::{ExchangeError, Line, ModuleAnswer};
use crate::wire::{Request, max_read};
use crate::{BusConfig, Config, Counters, LinkConfig, Parity, PortError, Table, check, port};

/// The rates worth sweeping, the likeliest first.
pub const COMMON_BAUDS: [u32; 8] = [9600, 19_200, 115_200, 38_400, 57_600, 4800, 2400, 1200];

/// What went wrong, with the likely cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The arguments make no sense; nothing was sent.
    #[error("{0}")]
    Usage(String),
    #[error(transparent)]
    Port(#[from] PortError),
    #[error("The port failed: {0}. Check the adapter and its cable.")]
    PortFailed(String),
    #[error("No reply. Check the power, the unit number, the baud rate and the parity, and try swapping A and B.")]
    NoReply,
    #[error(
        "Bytes arrive but make no valid reply. The baud rate or the parity is probably wrong; \
         if not, two modules may share a unit number, or the time-out is too short."
    )]
    Garbled,
    #[error("The adapter echoes each request. Turn on the echo setting.")]
    Echo,
    #[error("The echo setting is on, but requests do not come back. Turn it off.")]
    NoEcho,
    #[error("The line is never silent. Look for another master, a faulty module or missing bias resistors.")]
    Babble,
    #[error("The unit answers, but refuses to {request}: {reason}.")]
    Refused { request: String, code: u8, reason: String },
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::PortFailed(error.to_string())
    }
}

impl From<ExchangeError> for Error {
    fn from(failure: ExchangeError) -> Self {
        match failure {
            ExchangeError::Silence | ExchangeError::Gateway(_) => Self::NoReply,
            ExchangeError::Garbled => Self::Garbled,
            ExchangeError::Echo => Self::Echo,
            ExchangeError::NoEcho => Self::NoEcho,
            ExchangeError::Babble => Self::Babble,
        }
    }
}

/// Where to look for units.
#[derive(Debug, Clone)]
pub struct Search {
    pub units: RangeInclusive<u8>,
    /// The rates to try on a serial port. Empty: the bus's own.
    pub bauds: Vec<u32>,
    /// The parities to try at each rate. Empty: the bus's own.
    pub parities: Vec<Parity>,
    /// How long to wait for each unit, on top of the time that the bytes take on the wire.
    pub timeout: Duration,
}

/// A unit that answered.
#[derive(Debug, Clone)]
pub struct FoundUnit {
    pub unit: u8,
    /// The settings at which it answered.
    pub link: LinkConfig,
    /// The tables in which it has address 0.
    pub tables: Vec<Table>,
}

/// Reported after each unit has been tried.
#[derive(Debug, Clone, Copy)]
pub struct Progress<'a> {
    pub done: usize,
    pub total: usize,
    pub link: &'a LinkConfig,
    pub unit: u8,
    pub found: Option<&'a FoundUnit>,
}

/// Asks every unit at every setting. Finding none is an error that says why that may be.
pub async fn scan(
    bus: &BusConfig,
    search: &Search,
    mut progress: impl FnMut(Progress),
) -> Result<Vec<FoundUnit>, Error> {
    if search.units.is_empty() {
        return Err(Error::Usage("The range of units is empty; give the lower number first.".into()));
    }
    let settings = settings_to_try(bus, search);
    for bus in &settings {
        [*search.units.start(), *search.units.end()]
            .into_iter()
            .try_for_each(|unit| validate(bus, unit, search.timeout))?;
    }
    let mut found = Vec::new();
    let mut done = 0;
    let total = settings.len() * search.units.len();
    let mut why_none = Error::NoReply;
    for bus in &settings {
        let mut line = open(bus).await?;
        for unit in search.units.clone() {
            let before = found.len();
            match identify(&mut line, unit, search.timeout).await {
                Ok(tables) => found.push(FoundUnit { unit, link: bus.link.clone(), tables }),
                Err(Error::NoReply) => {}
                Err(Error::Garbled) => why_none = Error::Garbled,
                Err(error) => return Err(error),
            }
            done += 1;
            progress(Progress { done, total, link: &bus.link, unit, found: found.get(before) });
        }
    }
    if found.is_empty() { Err(why_none) } else { Ok(found) }
}

/// Reads `count` addresses from `address` up, in as many requests as that takes. Bits come as 0 or 1.
pub async fn read(
    bus: &BusConfig,
    unit: u8,
    table: Table,
    address: u16,
    count: u16,
    timeout: Duration,
) -> Result<Vec<u16>, Error> {
    validate(bus, unit, timeout)?;
    let Some(last) = count.checked_sub(1).and_then(|more| address.checked_add(more)) else {
        return Err(Error::Usage("Read at least one address, and none past 65535.".into()));
    };
    let mut line = open(bus).await?;
    let mut values = Vec::new();
    for address in (address..=last).step_by(max_read(table).into()) {
        let request = Request::Read { table, address, count: max_read(table).min(last - address + 1) };
        values.extend(send(&mut line, unit, &request, timeout).await?.map_err(|exception| Error::Refused {
            request: request.to_string(),
            code: exception.0,
            reason: exception.to_string(),
        })?);
    }
    Ok(values)
}

/// Gives a port that is in use half a second to come free: system services look at a new adapter briefly.
async fn open(bus: &BusConfig) -> Result<Line, PortError> {
    let mut retries = 0..5;
    loop {
        match port::open(&bus.link).await {
            Err(PortError::InUse(_)) if retries.next().is_some() => {
                tokio::time::sleep(Duration::from_millis(100)).await
            }
            opened => return Ok(Line::new(opened?, bus)),
        }
    }
}

fn settings_to_try(bus: &BusConfig, search: &Search) -> Vec<BusConfig> {
    let LinkConfig::Serial(serial) = &bus.link else { return vec![bus.clone()] };
    let bauds = if search.bauds.is_empty() { &[serial.baud][..] } else { &search.bauds };
    let parities = if search.parities.is_empty() { &[serial.parity][..] } else { &search.parities };
    let links = bauds.iter().flat_map(|&baud| {
        parities.iter().map(move |&parity| LinkConfig::Serial(crate::SerialConfig { baud, parity, ..serial.clone() }))
    });
    links.map(|link| BusConfig { link, ..bus.clone() }).collect()
}

/// Checks the arguments against the same limits as a plant file.
fn validate(bus: &BusConfig, unit: u8, timeout: Duration) -> Result<(), Error> {
    let mut config = Config::new(Duration::from_secs(1));
    config.buses.push(bus.clone());
    config.devices.push(crate::DeviceConfig { timeout, ..crate::DeviceConfig::new("", 0, unit) });
    check(&config).errors().next().map_or(Ok(()), |error| Err(Error::Usage(error.message.clone())))
}

/// Any answer to the first read, even a refusal, shows that the unit is there.
async fn identify(line: &mut Line, unit: u8, timeout: Duration) -> Result<Vec<Table>, Error> {
    let mut tables = Vec::new();
    for table in [Table::HoldingRegister, Table::InputRegister, Table::Coil, Table::DiscreteInput] {
        match send(line, unit, &Request::Read { table, address: 0, count: 1 }, timeout).await {
            Ok(Ok(_)) => tables.push(table),
            Ok(Err(_)) => {}
            Err(Error::NoReply | Error::Garbled) if table != Table::HoldingRegister => {}
            Err(error) => return Err(error),
        }
    }
    tables.sort();
    Ok(tables)
}

async fn send(line: &mut Line, unit: u8, request: &Request, timeout: Duration) -> Result<ModuleAnswer, Error> {
    line.settle().await??;
    Ok(line.exchange(unit, request, timeout, &mut Counters::default()).await??)
}
