//! Modbus as bytes: requests, frames and the reply parser. No I/O and no clock.

mod reply;
mod request;

pub use reply::{Exception, Reply, ReplyParser};
pub use request::{MAX_WRITE_COILS, Request, max_read};

use crate::Framing;

/// The longest RTU frame.
pub const MAX_FRAME: usize = 256;
/// Set in the function code of an exception reply.
pub const EXCEPTION_FLAG: u8 = 0x80;

static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

/// What surrounds a PDU on the wire.
#[derive(Debug, Clone, Copy)]
pub struct Envelope {
    pub framing: Framing,
    pub unit: u8,
    /// Only Modbus TCP sends this.
    pub transaction: u16,
}

impl Envelope {
    pub fn rtu(unit: u8) -> Self {
        Self { framing: Framing::Rtu, unit, transaction: 0 }
    }

    pub fn wrap(self, pdu: &[u8]) -> Vec<u8> {
        let mut frame = self.header(pdu.len());
        frame.extend_from_slice(pdu);
        if self.framing == Framing::Rtu {
            frame.extend(CRC.checksum(&frame).to_le_bytes());
        }
        frame
    }

    fn header(self, pdu_len: usize) -> Vec<u8> {
        let mut header = Vec::with_capacity(pdu_len + 7);
        if self.framing == Framing::Tcp {
            let protocol = 0;
            header.extend([self.transaction, protocol, pdu_len as u16 + 1].into_iter().flat_map(u16::to_be_bytes));
        }
        header.push(self.unit);
        header
    }
}

/// Whether an RTU frame ends in the CRC of what comes before.
pub fn crc_matches(frame: &[u8]) -> bool {
    frame.split_last_chunk().is_some_and(|(body, crc)| CRC.checksum(body).to_le_bytes() == *crc)
}

/// The first bit goes in the lowest bit of the first byte.
pub fn pack_bits(bits: &[bool]) -> impl Iterator<Item = u8> {
    bits.chunks(8).map(|byte| byte.iter().rev().fold(0, |packed, &bit| packed << 1 | u8::from(bit)))
}

pub fn unpack_bits(bytes: &[u8]) -> impl Iterator<Item = bool> {
    bytes.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1))
}

pub fn unpack_words(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word))
}
