//! Modbus addresses as I/O lists write them: `3`, `0x10`, `coil 3`, `30001`.

use firstout_logic::Table;

use crate::sheets::read::text::Words;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Signal {
    Analog,
    Switch,
    Output,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    pub table: Table,
    /// Zero-based.
    pub number: u16,
}

impl Signal {
    /// The tables that can carry it, the usual one first.
    fn tables(self) -> &'static [Table] {
        match self {
            Signal::Analog => &[Table::InputRegister, Table::HoldingRegister],
            Signal::Switch => &[Table::DiscreteInput, Table::Coil],
            Signal::Output => &[Table::Coil],
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Signal::Analog => "a measurement",
            Signal::Switch => "a switch",
            Signal::Output => "an output",
        }
    }

    /// What a Type cell says: `AI`, `DI`, `DO`.
    pub fn named(text: &str) -> Option<Signal> {
        let names = [
            ("ai|analog input|analogue input", Signal::Analog),
            ("di|digital input", Signal::Switch),
            ("do|digital output|discrete output", Signal::Output),
        ];
        names.into_iter().find(|(names, _)| Words::of(text).has(names)).map(|(_, signal)| signal)
    }
}

fn table_named(text: &str) -> Option<Table> {
    let names = [
        ("coil|coils", Table::Coil),
        ("discrete input|discrete inputs", Table::DiscreteInput),
        ("input register|input registers|ir", Table::InputRegister),
        ("holding|hr", Table::HoldingRegister),
    ];
    names.into_iter().find(|(names, _)| Words::of(text).has(names)).map(|(_, table)| table)
}

/// Five or six digits, of which the first names the table and the rest count from one.
fn reference(digits: &str) -> Option<Address> {
    let (prefix, rest) = digits.split_at_checked(1).filter(|_| matches!(digits.len(), 5 | 6))?;
    let tables =
        [("0", Table::Coil), ("1", Table::DiscreteInput), ("3", Table::InputRegister), ("4", Table::HoldingRegister)];
    let (_, table) = tables.into_iter().find(|(digit, _)| *digit == prefix)?;
    Some(Address { table, number: u16::try_from(rest.parse::<u32>().ok()?.checked_sub(1)?).ok()? })
}

/// `kind` is the row's Type cell, which may name the table. The flag says whether the address was a reference such as
/// 30001.
pub fn parse(text: &str, kind: &str, signal: Signal) -> Result<(Address, bool), String> {
    let (words, digits) = text.split_at(text.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
    let unclear = || "is not an address such as 3, `coil 3` or 30001".to_owned();
    let named = match words {
        "" => None,
        _ if words.ends_with('-') => return Err(unclear()),
        _ => Some(table_named(words).ok_or_else(unclear)?),
    };
    let by_reference = reference(digits).filter(|_| named.is_none());
    let number = match digits.to_ascii_lowercase().strip_prefix("0x") {
        Some(hex) => u16::from_str_radix(hex, 16),
        None => digits.parse::<f64>().map_or(String::new(), |number| number.to_string()).parse(),
    };
    let table = named.or(table_named(kind)).unwrap_or(signal.tables()[0]);
    let address = by_reference.or(number.ok().map(|number| Address { table, number })).ok_or_else(unclear)?;
    if signal.tables().contains(&address.table) {
        Ok((address, by_reference.is_some()))
    } else {
        Err(format!(
            "is among the {}s, and the sheet has this tag as {}",
            address.table.key().replace('_', " "),
            signal.noun()
        ))
    }
}
