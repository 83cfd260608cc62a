//! `firstout bus`: commissioning. It only ever reads.

use std::{ops::RangeInclusive, time::Duration};

use clap::{Subcommand, ValueEnum};
use firstout_fieldbus::{
    BusConfig, Framing, LinkConfig, Parity, SerialConfig, Table,
    commission::{self, COMMON_BAUDS, Search},
};

use super::{common::Console, error::Error, progress::Progress};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Find the units that answer on a line
    Scan {
        #[command(flatten)]
        line: Line,
        /// The unit numbers to try
        #[arg(long, value_name = "FIRST-LAST", default_value = "1-247", value_parser = units)]
        units: RangeInclusive<u8>,
        /// Try every common baud rate
        #[arg(long, conflicts_with = "tcp")]
        all_bauds: bool,
        /// Try none, even and odd parity
        #[arg(long, conflicts_with = "tcp")]
        all_parities: bool,
    },
    /// Read bits or registers from one unit
    Read {
        #[command(flatten)]
        line: Line,
        /// The unit number
        #[arg(long, default_value_t = 1)]
        unit: u8,
        #[command(flatten)]
        first: Address,
        /// How many addresses to read
        #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
        count: u16,
    },
}

#[derive(clap::Args)]
struct Line {
    /// A serial port, such as /dev/ttyUSB0
    #[arg(long, required_unless_present = "tcp", conflicts_with = "tcp")]
    port: Option<String>,
    #[arg(long, default_value_t = 9600)]
    baud: u32,
    #[arg(long, value_enum, default_value_t = ParityName::None)]
    parity: ParityName,
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=2))]
    stop_bits: u8,
    /// The adapter hears its own requests
    #[arg(long)]
    echo: bool,
    /// Use the kernel's RS-485 mode
    #[arg(long, conflicts_with = "tcp")]
    rs485: bool,
    /// A Modbus TCP device or a gateway
    #[arg(long, value_name = "HOST:PORT")]
    tcp: Option<String>,
    #[arg(long, value_enum, default_value_t = FramingName::Tcp, requires = "tcp")]
    framing: FramingName,
    /// Each unit's allowance, on top of wire time
    #[arg(long, value_name = "MS", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=60_000))]
    timeout_ms: u64,
}

#[derive(Clone, Copy, ValueEnum)]
enum ParityName {
    None,
    Even,
    Odd,
}

#[derive(Clone, Copy, ValueEnum)]
enum FramingName {
    Tcp,
    Rtu,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Address {
    /// The first coil, zero-based
    #[arg(long, value_name = "ADDRESS")]
    coil: Option<u16>,
    /// The first discrete input, zero-based
    #[arg(long, value_name = "ADDRESS")]
    discrete_input: Option<u16>,
    /// The first input register, zero-based
    #[arg(long, value_name = "ADDRESS")]
    input_register: Option<u16>,
    /// The first holding register, zero-based
    #[arg(long, value_name = "ADDRESS")]
    holding_register: Option<u16>,
}

const PARITIES: [Parity; 3] = [Parity::None, Parity::Even, Parity::Odd];

impl Line {
    fn config(&self) -> BusConfig {
        let link = match (&self.tcp, self.framing) {
            (Some(address), FramingName::Tcp) => LinkConfig::tcp(address, Framing::Tcp),
            (Some(address), FramingName::Rtu) => LinkConfig::tcp(address, Framing::Rtu),
            (None, _) => LinkConfig::Serial(SerialConfig {
                port: self.port.clone().unwrap_or_default(),
                baud: self.baud,
                parity: PARITIES[self.parity as usize],
                stop_bits: self.stop_bits,
                rs485: self.rs485,
            }),
        };
        BusConfig { echo: self.echo, ..BusConfig::new("line", link) }
    }

    fn timeout(&self) -> Duration {
        Duration::from_millis(self.timeout_ms)
    }
}

pub async fn run(args: Args, console: &mut Console<'_>) -> Result<(), Error> {
    match args.action {
        Action::Scan { line, units, all_bauds, all_parities } => {
            let bauds = if all_bauds { COMMON_BAUDS.to_vec() } else { Vec::new() };
            let parities = if all_parities { PARITIES.to_vec() } else { Vec::new() };
            scan(&line, &Search { units, bauds, parities, timeout: line.timeout() }, console).await
        }
        Action::Read { line, unit, first, count } => read(&line, unit, &first, count, console).await,
    }
}

async fn scan(line: &Line, search: &Search, console: &mut Console<'_>) -> Result<(), Error> {
    let mut progress = Progress::new();
    let mut written = Ok(());
    let scanned = commission::scan(&line.config(), search, |step| {
        if let Some(found) = step.found {
            progress.clear();
            let tables = found.tables.iter().map(|table| format!("{table}s")).collect::<Vec<_>>().join(", ");
            let note = if tables.is_empty() { "nothing at address 0".to_owned() } else { tables };
            written = writeln!(console.output, "unit {} answers on {}: {note}", found.unit, found.link);
        }
        progress.show(|| format!("{} of {}: unit {} on {}", step.done, step.total, step.unit, step.link));
    })
    .await;
    progress.clear();
    scanned?;
    Ok(written?)
}

async fn read(line: &Line, unit: u8, first: &Address, count: u16, console: &mut Console<'_>) -> Result<(), Error> {
    let choices = [
        (Table::Coil, first.coil),
        (Table::DiscreteInput, first.discrete_input),
        (Table::InputRegister, first.input_register),
        (Table::HoldingRegister, first.holding_register),
    ];
    for (table, first) in choices.into_iter().filter_map(|(table, first)| Some((table, first?))) {
        let values = commission::read(&line.config(), unit, table, first, count, line.timeout()).await?;
        for (address, value) in (first..=u16::MAX).zip(values) {
            if table.holds_bits() {
                writeln!(console.output, "{table} {address}: {value}")?
            } else {
                writeln!(console.output, "{table} {address}: {value} (0x{value:04X})")?
            }
        }
    }
    Ok(())
}

impl From<commission::Error> for Error {
    fn from(error: commission::Error) -> Self {
        match error {
            commission::Error::Usage(message) => Error::Usage(message),
            other => Error::Failed(other.to_string()),
        }
    }
}

fn units(text: &str) -> Result<RangeInclusive<u8>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = first.trim().parse().ok().zip(last.trim().parse().ok()).map(|(first, last)| first..=last);
    range.filter(|range| !range.is_empty()).ok_or("expected a unit number or a range, such as 1-32")
}
