//! Finds the reply to one request in whatever arrives.
//!
//! The request fixes how its reply begins and how long it is, so frames are found by content, never by gaps, and the
//! verdict is the same however the bytes are cut up. The parser tries each offset from the left: it waits while the
//! bytes there could still become the reply, and otherwise discards one. It holds less than one frame between calls.

use std::fmt;

use super::{EXCEPTION_FLAG, Envelope, Request, crc_matches, unpack_bits, unpack_words};
use crate::Framing;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reply {
    /// One value for each address read, bits as 0 or 1. Empty for a write.
    Values(Vec<u16>),
    Exception(Exception),
    /// The request itself came back, on a bus that is not set up to expect that.
    Echo,
}

/// A module's reason for refusing a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Exception(pub u8);

impl Exception {
    /// Sent by a gateway on behalf of a unit that it could not reach.
    pub fn is_from_gateway(self) -> bool {
        matches!(self.0, 10 | 11)
    }

    /// The module does not have the function at all.
    pub(crate) fn is_unknown_function(self) -> bool {
        self.0 == 1
    }

    /// The same request may work a moment later.
    pub fn is_busy(self) -> bool {
        matches!(self.0, 5 | 6)
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = match self.0 {
            1 => "the module does not have this function",
            2 => "the module has no such address; addresses here count from zero",
            3 => "the module does not accept this quantity or value",
            4 => "the module has an internal fault",
            5 | 6 => "the module is busy",
            10 => "the gateway has no route to this unit",
            11 => "the unit did not answer the gateway",
            _ => "see the module's manual",
        };
        write!(f, "exception {} ({meaning})", self.0)
    }
}

/// A frame of known beginning and length.
struct Pattern {
    start: Vec<u8>,
    len: usize,
    has_crc: bool,
}

#[derive(PartialEq)]
enum Fit {
    No,
    SoFar,
    BadCrc,
    Whole,
}

impl Pattern {
    fn new(envelope: Envelope, pdu_start: &[u8], pdu_len: usize) -> Self {
        let has_crc = envelope.framing == Framing::Rtu;
        let mut start = envelope.header(pdu_len);
        let len = start.len() + pdu_len + if has_crc { 2 } else { 0 };
        start.extend_from_slice(pdu_start);
        Self { start, len, has_crc }
    }

    fn fit(&self, bytes: &[u8]) -> Fit {
        if bytes.iter().zip(&self.start).any(|(got, expected)| got != expected) {
            return Fit::No;
        }
        match bytes.get(..self.len) {
            None => Fit::SoFar,
            Some(frame) if self.has_crc && !crc_matches(frame) => Fit::BadCrc,
            Some(_) => Fit::Whole,
        }
    }

    /// What follows the known beginning in a whole frame.
    fn rest<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[self.start.len()..self.len - if self.has_crc { 2 } else { 0 }]
    }
}

pub struct ReplyParser<'a> {
    request: &'a Request,
    sent: Pattern,
    normal: Pattern,
    exception: Pattern,
    echo_expected: bool,
    echo_seen: bool,
    held: Vec<u8>,
    /// Bytes that were no part of the reply or of an expected echo.
    pub discarded: usize,
    /// Frames that were right in everything but their CRC.
    pub crc_errors: usize,
}

impl<'a> ReplyParser<'a> {
    pub fn new(envelope: Envelope, request: &'a Request, echo_expected: bool) -> Self {
        let frame = envelope.wrap(&request.pdu());
        let normal = if request.is_read() {
            Pattern::new(envelope, &[request.function(), request.data_len() as u8], request.reply_len())
        } else {
            Pattern::new(envelope, &request.head(), request.reply_len())
        };
        Self {
            request,
            sent: Pattern { len: frame.len(), start: frame, has_crc: false },
            normal,
            exception: Pattern::new(envelope, &[request.function() | EXCEPTION_FLAG], 2),
            echo_expected,
            echo_seen: false,
            held: Vec::new(),
            discarded: 0,
            crc_errors: 0,
        }
    }

    /// The request as it goes on the wire.
    pub fn frame(&self) -> &[u8] {
        &self.sent.start
    }

    pub fn awaits_echo(&self) -> bool {
        self.echo_expected && !self.echo_seen
    }

    /// Bytes that may yet become the reply or, once that is found, came after it.
    pub fn held(&self) -> usize {
        self.held.len()
    }

    pub fn push(&mut self, bytes: &[u8]) -> Option<Reply> {
        self.held.extend_from_slice(bytes);
        let mut offset = 0;
        let reply = loop {
            let bytes = &self.held[offset..];
            // Only a read can reveal an echo: functions 5 and 6 are acknowledged with a copy of the request.
            if self.awaits_echo() || (!self.echo_expected && self.request.is_read()) {
                match self.sent.fit(bytes) {
                    Fit::SoFar => break None,
                    Fit::Whole if self.echo_expected => {
                        self.echo_seen = true;
                        offset += self.sent.len;
                        continue;
                    }
                    Fit::Whole => {
                        offset += self.sent.len;
                        break Some(Reply::Echo);
                    }
                    Fit::No | Fit::BadCrc => {}
                }
            }
            if !self.awaits_echo() {
                match (self.normal.fit(bytes), self.exception.fit(bytes)) {
                    (Fit::Whole, _) => {
                        offset += self.normal.len;
                        break Some(Reply::Values(self.decode(self.normal.rest(bytes))));
                    }
                    (_, Fit::Whole) => {
                        offset += self.exception.len;
                        break Some(Reply::Exception(Exception(self.exception.rest(bytes)[0])));
                    }
                    (Fit::SoFar, _) | (_, Fit::SoFar) => break None,
                    (Fit::BadCrc, _) | (_, Fit::BadCrc) => self.crc_errors += 1,
                    (Fit::No, Fit::No) => {}
                }
            }
            offset += 1;
            self.discarded += 1;
        };
        self.held.drain(..offset);
        reply
    }

    fn decode(&self, data: &[u8]) -> Vec<u16> {
        let (table, _, count) = self.request.span();
        if table.holds_bits() {
            unpack_bits(data).take(count.into()).map(u16::from).collect()
        } else {
            unpack_words(data).collect()
        }
    }
}
