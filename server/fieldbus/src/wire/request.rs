//! Functions 1 to 6, 15 and 16 of the Modbus Application Protocol Specification V1.1b3.

use std::fmt;

use super::pack_bits;
use crate::Table;

pub const MAX_WRITE_COILS: usize = 1968;

/// The most addresses that one read may ask for.
pub fn max_read(table: Table) -> u16 {
    if table.holds_bits() { 2000 } else { 125 }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Request {
    Read { table: Table, address: u16, count: u16 },
    WriteCoil { address: u16, on: bool },
    WriteRegister { address: u16, value: u16 },
    WriteCoils { address: u16, values: Vec<bool> },
    WriteRegisters { address: u16, values: Vec<u16> },
}

impl Request {
    pub fn function(&self) -> u8 {
        match self {
            Self::Read { table: Table::Coil, .. } => 1,
            Self::Read { table: Table::DiscreteInput, .. } => 2,
            Self::Read { table: Table::HoldingRegister, .. } => 3,
            Self::Read { table: Table::InputRegister, .. } => 4,
            Self::WriteCoil { .. } => 5,
            Self::WriteRegister { .. } => 6,
            Self::WriteCoils { .. } => 15,
            Self::WriteRegisters { .. } => 16,
        }
    }

    /// The table, first address and number of addresses that the request touches.
    pub fn span(&self) -> (Table, u16, u16) {
        match self {
            Self::Read { table, address, count } => (*table, *address, *count),
            Self::WriteCoil { address, .. } => (Table::Coil, *address, 1),
            Self::WriteRegister { address, .. } => (Table::HoldingRegister, *address, 1),
            Self::WriteCoils { address, values } => (Table::Coil, *address, values.len() as u16),
            Self::WriteRegisters { address, values } => (Table::HoldingRegister, *address, values.len() as u16),
        }
    }

    pub fn is_read(&self) -> bool {
        matches!(self, Self::Read { .. })
    }

    pub fn pdu(&self) -> Vec<u8> {
        let mut pdu = self.head().to_vec();
        match self {
            Self::WriteCoils { values, .. } => {
                pdu.push(self.data_len() as u8);
                pdu.extend(pack_bits(values));
            }
            Self::WriteRegisters { values, .. } => {
                pdu.push(self.data_len() as u8);
                pdu.extend(values.iter().flat_map(|value| value.to_be_bytes()));
            }
            _ => {}
        }
        pdu
    }

    pub fn pdu_len(&self) -> usize {
        if matches!(self, Self::WriteCoils { .. } | Self::WriteRegisters { .. }) { 6 + self.data_len() } else { 5 }
    }

    /// The length of a normal reply's PDU.
    pub fn reply_len(&self) -> usize {
        if self.is_read() { 2 + self.data_len() } else { 5 }
    }

    /// Function, address, and quantity or value. A write is acknowledged with these same five bytes.
    pub fn head(&self) -> [u8; 5] {
        let (_, address, count) = self.span();
        let operand = match *self {
            Self::WriteCoil { on: true, .. } => 0xFF00,
            Self::WriteCoil { on: false, .. } => 0x0000,
            Self::WriteRegister { value, .. } => value,
            _ => count,
        };
        let [address_high, address_low] = address.to_be_bytes();
        let [operand_high, operand_low] = operand.to_be_bytes();
        [self.function(), address_high, address_low, operand_high, operand_low]
    }

    /// The bytes that the values take up.
    pub(super) fn data_len(&self) -> usize {
        let (table, _, count) = self.span();
        if table.holds_bits() { usize::from(count).div_ceil(8) } else { usize::from(count) * 2 }
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.is_read() { "read" } else { "write" };
        match self.span() {
            (table, address, 0 | 1) => write!(f, "{verb} {table} {address}"),
            (table, address, count) => write!(f, "{verb} {table}s {address} to {}", address.saturating_add(count - 1)),
        }
    }
}
