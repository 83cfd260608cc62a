//! The reply parser never panics, holds less than a frame, gives one verdict however the bytes are cut, and returns
//! values only if the bytes hold a whole frame that carries them.
#![no_main]

use firstout_fieldbus::wire::{
    Envelope, MAX_FRAME, Reply, ReplyParser, Request, crc_matches, max_read, unpack_bits, unpack_words,
};
use firstout_fieldbus::{Framing, Table};

fn request(function: u8, address: u16, operand: u16) -> Request {
    let read = |table| Request::Read { table, address, count: 1 + operand % max_read(table) };
    match function % 8 {
        0 => read(Table::Coil),
        1 => read(Table::DiscreteInput),
        2 => read(Table::HoldingRegister),
        3 => read(Table::InputRegister),
        4 => Request::WriteCoil { address, on: operand % 2 == 1 },
        5 => Request::WriteRegister { address, value: operand },
        6 => Request::WriteCoils { address, values: vec![false; 1 + usize::from(operand) % 1968] },
        _ => Request::WriteRegisters { address, values: vec![operand; 1 + usize::from(operand) % 123] },
    }
}

fn parse(envelope: Envelope, request: &Request, echo: bool, bytes: &[u8], piece: usize) -> Option<Reply> {
    let mut parser = ReplyParser::new(envelope, request, echo);
    bytes.chunks(piece).find_map(|piece| {
        let reply = parser.push(piece);
        assert!(reply.is_some() || parser.held() < MAX_FRAME + 4);
        reply
    })
}

fn carries(frame: &[u8], envelope: Envelope, request: &Request, values: &[u16]) -> bool {
    let is_rtu = envelope.framing == Framing::Rtu;
    let pdu = if is_rtu { &frame[1..frame.len() - 2] } else { &frame[7..] };
    if pdu[0] != request.function() || (is_rtu && !crc_matches(frame)) || envelope.wrap(pdu) != frame {
        return false;
    }
    match *request {
        Request::Read { table, count, .. } if table.holds_bits() => {
            unpack_bits(&pdu[2..]).take(count.into()).map(u16::from).eq(values.iter().copied())
        }
        Request::Read { .. } => unpack_words(&pdu[2..]).eq(values.iter().copied()),
        _ => pdu == request.head() && values.is_empty(),
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&[options, unit, piece, split, a, b, c, d], rest)) = data.split_first_chunk() else { return };
    let request = request(options, u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]));
    let framing = if options & 0x08 == 0 { Framing::Rtu } else { Framing::Tcp };
    let envelope = Envelope { framing, unit, transaction: 1 };
    let echo = options & 0x10 != 0;

    // A fuzzer rarely finds a CRC by itself, so it can have the end of its input wrapped as a frame.
    let (junk, pdu) = rest.split_at(rest.len().min(split.into()));
    let sent = if options & 0x20 == 0 { vec![] } else { envelope.wrap(&request.pdu()) };
    let end = if options & 0x40 == 0 { pdu.to_vec() } else { envelope.wrap(&pdu[..pdu.len().min(253)]) };
    let bytes = [&sent, junk, &end].concat();

    let verdict = parse(envelope, &request, echo, &bytes, usize::from(piece) + 1);
    assert_eq!(verdict, parse(envelope, &request, echo, &bytes, usize::MAX));
    if let Some(Reply::Values(values)) = verdict {
        let len = envelope.wrap(&vec![0; request.reply_len()]).len();
        assert!(bytes.windows(len).any(|frame| carries(frame, envelope, &request, &values)));
    }
});
