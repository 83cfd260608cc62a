use std::time::Duration;

use firstout_fieldbus::commission::{self, Error, Search};
use firstout_fieldbus::sim::{Fault, Simulator};
use firstout_fieldbus::*;

use crate::support::*;

const TIMEOUT: Duration = Duration::from_millis(500);

fn line() -> (Simulator, BusConfig) {
    let sim = Simulator::start(115_200, [2]).unwrap();
    let bus = BusConfig::new("", LinkConfig::serial(sim.path(), 115_200));
    (sim, bus)
}

fn read(bus: &BusConfig, unit: u8, count: u16) -> Result<Vec<u16>, Error> {
    block_on(commission::read(bus, unit, Table::HoldingRegister, 0, count, TIMEOUT))
}

#[test]
fn a_scan_finds_a_unit_and_its_tables_and_reports_each_step() {
    let (sim, bus) = line();
    sim.restrict(2, Table::HoldingRegister, &[]);
    sim.set(2, Table::Coil, 0, 1);
    let search = Search { units: 1..=2, bauds: vec![57_600, 115_200], parities: vec![], timeout: TIMEOUT };
    let mut steps = Vec::new();
    let found =
        block_on(commission::scan(&bus, &search, |step| steps.push((step.done, step.total, step.found.is_some()))));
    // A pseudo-terminal has no rate, so the unit answers at both.
    assert_eq!(steps, [(1, 4, false), (2, 4, true), (3, 4, false), (4, 4, true)]);
    let found = found.unwrap().remove(0);
    assert_eq!((found.unit, found.tables), (2, vec![Table::Coil, Table::DiscreteInput, Table::InputRegister]));
    assert!(found.link.to_string().ends_with("at 57600 8N1"));
    assert!(sim.coil(2, 0));
}

#[test]
fn a_scan_that_hears_only_junk_suspects_the_baud_rate() {
    let (sim, bus) = line();
    sim.inject(2, Fault::Corrupt);
    let search = Search { units: 2..=2, bauds: vec![], parities: vec![], timeout: TIMEOUT };
    let error = block_on(commission::scan(&bus, &search, |_| {})).unwrap_err();
    assert!(error == Error::Garbled && error.to_string().contains("baud rate"));
}

#[test]
fn a_long_read_is_made_in_several_requests() {
    let (sim, bus) = line();
    let values: Vec<u16> = (1000..1300).collect();
    sim.set_words(2, Table::HoldingRegister, 0, &values);
    assert_eq!(read(&bus, 2, 300), Ok(values));
}

#[test]
fn a_failed_read_names_its_cause() {
    let (sim, bus) = line();
    assert_eq!(read(&bus, 1, 1), Err(Error::NoReply));
    assert!(matches!((read(&bus, 0, 1), read(&bus, 2, 0)), (Err(Error::Usage(_)), Err(Error::Usage(_)))));
    sim.restrict(2, Table::HoldingRegister, &[0..=3]);
    assert!(matches!(read(&bus, 2, 5), Err(Error::Refused { code: 2, .. })));
    assert_eq!(read(&BusConfig { echo: true, ..bus.clone() }, 2, 1), Err(Error::NoEcho));
    sim.set_echo(true);
    assert_eq!(read(&bus, 2, 1), Err(Error::Echo));
}

#[test]
fn a_port_that_will_not_open_names_its_cause() {
    let port_error = |link| match block_on(commission::read(&BusConfig::new("", link), 2, Table::Coil, 0, 1, TIMEOUT)) {
        Err(Error::Port(error)) => error,
        other => panic!("{other:?}"),
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_str().unwrap();
    assert!(matches!(port_error(LinkConfig::serial(path, 9600)), PortError::Unusable { .. }));
    assert!(matches!(port_error(LinkConfig::serial(format!("{path}-absent"), 9600)), PortError::Missing(_)));

    // Bound but not listening, so the port is ours and refuses connections.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let refusing = LinkConfig::tcp(socket.local_addr().unwrap().to_string(), Framing::Tcp);
    assert!(matches!(port_error(refusing), PortError::Unreachable { .. }));

    let (sim, _) = line();
    let rs485 = SerialConfig { port: sim.path().into(), baud: 9600, parity: Parity::None, stop_bits: 1, rs485: true };
    assert!(matches!(port_error(LinkConfig::Serial(rs485)), PortError::NoRs485 { .. }));

    let (_sim, bus) = line();
    let mut config = Config::new(TIMEOUT);
    config.buses.push(bus.clone());
    let _owner = Plant::start(config);
    assert!(matches!(port_error(bus.link), PortError::InUse(_)));
}
