use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::wire::{Envelope, Exception, MAX_FRAME, Reply, ReplyParser, Request};
use crate::{Framing, Table};

const RTU: Envelope = Envelope { framing: Framing::Rtu, unit: 17, transaction: 0 };
const TCP: Envelope = Envelope { framing: Framing::Tcp, unit: 17, transaction: 0x0102 };

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

fn bits(text: &str) -> Vec<u16> {
    text.bytes().map(|digit| u16::from(digit == b'1')).collect()
}

/// A request, its PDU, the reply's PDU, and the values in that.
type Example = (Request, Vec<u8>, Vec<u8>, Vec<u16>);

/// The worked examples of the application protocol specification.
fn examples() -> Vec<Example> {
    let read = |table, address, count| Request::Read { table, address, count };
    let coils = Request::WriteCoils { address: 19, values: bits("1011001110").iter().map(|&bit| bit == 1).collect() };
    let registers = Request::WriteRegisters { address: 1, values: vec![10, 258] };
    [
        (read(Table::Coil, 19, 19), "01 00 13 00 13", "01 03 CD 6B 05", bits("1011001111010110101")),
        (read(Table::DiscreteInput, 196, 22), "02 00 C4 00 16", "02 03 AC DB 35", bits("0011010111011011101011")),
        (read(Table::HoldingRegister, 107, 3), "03 00 6B 00 03", "03 06 02 2B 00 00 00 64", vec![555, 0, 100]),
        (read(Table::InputRegister, 8, 1), "04 00 08 00 01", "04 02 00 0A", vec![10]),
        (Request::WriteCoil { address: 172, on: true }, "05 00 AC FF 00", "05 00 AC FF 00", vec![]),
        (Request::WriteRegister { address: 1, value: 3 }, "06 00 01 00 03", "06 00 01 00 03", vec![]),
        (coils, "0F 00 13 00 0A 02 CD 01", "0F 00 13 00 0A", vec![]),
        (registers, "10 00 01 00 02 04 00 0A 01 02", "10 00 01 00 02", vec![]),
    ]
    .map(|(request, pdu, reply, values)| (request, hex(pdu), hex(reply), values))
    .into()
}

fn parse(envelope: Envelope, request: &Request, echo: bool, bytes: &[u8], piece: usize) -> Option<Reply> {
    let mut parser = ReplyParser::new(envelope, request, echo);
    bytes.chunks(piece).find_map(|piece| {
        let reply = parser.push(piece);
        assert!(reply.is_some() || parser.held() < MAX_FRAME + 4);
        reply
    })
}

#[test]
fn requests_match_the_specifications_examples() {
    for (request, pdu, reply, _) in examples() {
        assert_eq!((request.pdu(), request.pdu_len(), request.reply_len()), (pdu.clone(), pdu.len(), reply.len()));
    }
    assert_eq!(RTU.wrap(&hex("03 00 6B 00 03")), hex("11 03 00 6B 00 03 76 87"));
    assert_eq!(TCP.wrap(&hex("03 00 6B 00 03")), hex("01 02 00 00 00 06 11 03 00 6B 00 03"));
}

#[test]
fn a_reply_is_found_whole_split_and_joined_to_other_frames() {
    for envelope in [RTU, TCP] {
        for (request, pdu, reply, values) in examples() {
            let frame = envelope.wrap(&reply);
            let expected = Some(Reply::Values(values));
            let other_unit = Envelope { unit: 18, ..envelope }.wrap(&reply);
            let joined = [&[0x00, 0xFF][..], &other_unit, &frame, &other_unit].concat();
            let echoed = [envelope.wrap(&pdu), frame.clone()].concat();
            for piece in 1..=joined.len() {
                assert_eq!(parse(envelope, &request, false, &frame, piece), expected);
                assert_eq!(parse(envelope, &request, false, &joined, piece), expected);
                assert_eq!(parse(envelope, &request, true, &echoed, piece), expected);
            }
        }
    }
}

#[test]
fn a_reply_with_any_bit_flipped_or_any_end_missing_is_refused() {
    for (request, _, reply, _) in examples() {
        let frame = RTU.wrap(&reply);
        for bit in 0..8 * frame.len() {
            let mut corrupt = frame.clone();
            corrupt[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(parse(RTU, &request, false, &corrupt, 3), None, "{request}, bit {bit}");
            assert_eq!(parse(RTU, &request, false, &frame[..bit / 8], 3), None);
        }
    }
}

#[test]
fn a_well_formed_reply_to_another_request_is_refused() {
    let read = Request::Read { table: Table::HoldingRegister, address: 0, count: 2 };
    let write = Request::WriteCoil { address: 1, on: false };
    let cases = [
        (&read, "03 00"),
        (&read, "03 02 00 01"),
        (&read, "03 06 00 01 00 02 00 03"),
        (&read, "04 04 00 01 00 02"),
        (&read, "84 02"),
        (&write, "05 00 02 00 00"),
        (&write, "05 00 01 FF 00"),
    ];
    for envelope in [RTU, TCP] {
        for (request, reply) in cases {
            assert_eq!(parse(envelope, request, false, &envelope.wrap(&hex(reply)), 64), None, "{reply}");
        }
        assert_eq!(
            parse(envelope, &read, false, &envelope.wrap(&hex("83 02")), 1),
            Some(Reply::Exception(Exception(2)))
        );
    }
    let earlier = Envelope { transaction: 0x0101, ..TCP }.wrap(&hex("03 04 00 01 00 02"));
    assert_eq!(parse(TCP, &read, false, &earlier, 64), None);
}

#[test]
fn an_echo_is_recognised_even_where_it_would_be_a_valid_reply() {
    // The address's high byte is 3, which is also the byte count of this read's reply.
    let read = Request::Read { table: Table::Coil, address: 0x0300, count: 24 };
    assert_eq!(parse(RTU, &read, false, &RTU.wrap(&read.pdu()), 1), Some(Reply::Echo));
    let write = Request::WriteCoil { address: 0, on: true };
    assert_eq!(parse(RTU, &write, true, &RTU.wrap(&write.pdu()), 1), None);
}

#[test]
fn register_values_that_spell_an_exception_frame_are_still_values() {
    let read = Request::Read { table: Table::HoldingRegister, address: 0, count: 3 };
    let pdu = [hex("03 06"), RTU.wrap(&hex("83 02")), vec![0]].concat();
    assert!(matches!(parse(RTU, &read, false, &RTU.wrap(&pdu), 1), Some(Reply::Values(_))));
}

/// Junk mixed with parts of the request and of its reply, so that the parser gets past the first byte.
fn stream(request: &[u8], reply: &[u8], parts: &[(u8, usize, Vec<u8>)]) -> Vec<u8> {
    let part = |(kind, len, junk): &(u8, usize, Vec<u8>)| match kind {
        0 => request[..request.len().min(*len)].to_vec(),
        1 => reply[..reply.len().min(*len)].to_vec(),
        _ => junk.clone(),
    };
    parts.iter().flat_map(part).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(super::rig::seeds(1).next().unwrap()),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_bytes_give_one_verdict_however_they_are_cut_and_values_only_from_a_whole_frame(
        example in 0..8usize,
        (tcp, echo) in any::<(bool, bool)>(),
        parts in prop::collection::vec((0..3u8, 1..24usize, prop::collection::vec(any::<u8>(), 0..12)), 0..8),
        piece in 1..20usize,
    ) {
        let (request, pdu, reply, values) = examples().swap_remove(example);
        let envelope = if tcp { TCP } else { RTU };
        let frame = envelope.wrap(&reply);
        let bytes = stream(&envelope.wrap(&pdu), &frame, &parts);
        let verdict = parse(envelope, &request, echo, &bytes, piece);
        prop_assert_eq!(&verdict, &parse(envelope, &request, echo, &bytes, usize::MAX));
        if let Some(Reply::Values(found)) = verdict {
            prop_assert_eq!(found.len(), values.len());
            // Modbus TCP has no checksum, so there junk can stand in for the values.
            prop_assert!(tcp || (found == values && bytes.windows(frame.len()).any(|window| window == frame)));
        }
    }
}
