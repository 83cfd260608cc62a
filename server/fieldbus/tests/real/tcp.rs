use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use firstout_fieldbus::*;

use crate::support::*;

fn one_register_over(listener: &TcpListener) -> Config {
    let mut config = plant([LinkConfig::tcp(listener.local_addr().unwrap().to_string(), Framing::Tcp)]);
    config.outputs.clear();
    config.inputs =
        vec![InputPoint { device: 0, table: Table::InputRegister, address: 0, width: 1, label: "PT".into() }];
    config
}

/// Answers up to `requests` register reads with 7, each after an answer of 666 to the transaction before.
fn answer(mut stream: TcpStream, requests: usize) {
    let mut request = [0; 12];
    for _ in 0..requests {
        if stream.read_exact(&mut request).is_err() {
            return;
        }
        let transaction = u16::from_be_bytes([request[0], request[1]]);
        let count = request[11];
        let reply = |id: u16, value: u16| {
            let header = [0, 0, 0, 3 + 2 * count, 1, 4, 2 * count];
            [&id.to_be_bytes()[..], &header, &value.to_be_bytes().repeat(count.into())].concat()
        };
        let _ = stream.write_all(&[reply(transaction.wrapping_sub(1), 666), reply(transaction, 7)].concat());
    }
}

#[test]
fn a_reply_to_an_earlier_transaction_is_skipped_and_a_closed_connection_is_opened_again() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let config = one_register_over(&listener);
    std::thread::spawn(move || [5, 10_000].map(|requests| answer(listener.accept().unwrap().0, requests)));
    Plant::start(config).until("it has reconnected", |plant| {
        assert!(plant.inputs[0].quality == Quality::NeverRead || plant.inputs[0].words[0] == 7);
        plant.has_event(EventKind::PortLost) && plant.has_event(EventKind::PortBack) && plant.all_good()
    });
}

#[test]
fn a_connection_that_has_gone_mute_is_replaced() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let config = one_register_over(&listener);
    std::thread::spawn(move || {
        let _held_open = listener.accept().unwrap();
        answer(listener.accept().unwrap().0, 10_000);
    });
    Plant::start(config).until("a new connection answers", Plant::all_good);
}

#[test]
fn a_flood_is_babble_and_does_not_keep_the_bus_from_stopping() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let config = one_register_over(&listener);
    std::thread::spawn(move || listener.accept().unwrap().0.write_all(&vec![0xA5; 4 << 20]));
    let mut plant = Plant::start(config);
    plant.until("babble is reported", |plant| plant.has_event(EventKind::Babble));
    plant.field.control.shutdown();
    assert_eq!(plant.field.monitor.snapshot().buses[0].state, BusState::Stopped);
}
