//! The master against pymodbus and libmodbus. Both peers take the same commands: see tests/peers.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use firstout_fieldbus::*;

use crate::support::*;

const ADVICE: &str = "Run tests/run, which installs what these tests need.";

fn in_workspace(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

struct Peer {
    process: Child,
    answers: BufReader<ChildStdout>,
    link: LinkConfig,
}

impl Peer {
    fn pymodbus(mode: &str) -> Self {
        let mut python = Command::new(in_workspace("target/venv/bin/python"));
        Self::start(python.arg(in_workspace("tests/peers/pymodbus_server.py")), mode)
    }

    fn libmodbus(mode: &str) -> Self {
        let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("libmodbus-{mode}"));
        let source = in_workspace("tests/peers/libmodbus_server.c");
        let built = Command::new("cc").arg(source).arg("-o").arg(&program).arg("-lmodbus").status();
        assert!(built.is_ok_and(|status| status.success()), "This test needs cc and libmodbus-dev. {ADVICE}");
        Self::start(&mut Command::new(program), mode)
    }

    fn start(command: &mut Command, mode: &str) -> Self {
        let spawned = command.arg(mode).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut process = spawned.unwrap_or_else(|error| panic!("Cannot run {command:?}: {error}. {ADVICE}"));
        let mut answers = BufReader::new(process.stdout.take().unwrap());
        let mut greeting = String::new();
        answers.read_line(&mut greeting).unwrap();
        let place = greeting.trim().strip_prefix("ready ").unwrap_or_else(|| panic!("{command:?} failed. {ADVICE}"));
        let link = match mode {
            "rtu" => LinkConfig::serial(place, 19_200),
            "tcp" => LinkConfig::tcp(place, Framing::Tcp),
            _ => LinkConfig::tcp(place, Framing::Rtu),
        };
        Self { process, answers, link }
    }

    fn ask(&mut self, command: &str) -> String {
        writeln!(self.process.stdin.as_mut().unwrap(), "{command}").unwrap();
        let mut answer = String::new();
        self.answers.read_line(&mut answer).unwrap();
        answer.trim().to_owned()
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Uses all eight functions, the longest reads that the protocol allows, and an exception.
fn exercise(mut peer: Peer) {
    let bus = BusConfig::new("", peer.link.clone());
    let read = |table, address, count| block_on(commission::read(&bus, 1, table, address, count, PATIENCE / 10));
    assert_eq!(peer.ask("set 1 holding_register 123 65535 258"), "ok");
    assert_eq!(peer.ask("set 1 discrete_input 1998 1 0"), "ok");
    assert_eq!(read(Table::HoldingRegister, 0, 125).unwrap()[122..], [0, 65_535, 258]);

    assert_eq!(read(Table::DiscreteInput, 0, 2000).unwrap()[1997..], [0, 1, 0]);
    assert!(matches!(read(Table::InputRegister, 9000, 1), Err(commission::Error::Refused { code: 2, .. })));

    for (writes, time_ms) in [("both", 20_000), ("single", 21_000), ("multiple", 22_000)] {
        let mut config = plant([peer.link.clone()]);
        config.devices.truncate(1);
        config.inputs.truncate(2);
        config.outputs.truncate(2);
        let profile = format!(
            "description = ''\nwrites = '{writes}'\n[watchdog]\nkind = 'modbus'\n\
             timeout = {{ holding_register = 9, step_ms = 1, max_steps = 65535 }}"
        );
        config.devices[0].profile = Some(Profile::parse(&profile).unwrap());
        config.devices[0].watchdog_time = Duration::from_millis(time_ms.into());
        peer.ask("set 1 coil 0 1 1 1");
        peer.ask("set 1 discrete_input 0 1");
        peer.ask(&format!("set 1 input_register 4 {time_ms} 77"));

        let mut plant = Plant::start(config);
        plant.until("everything is Good", Plant::all_good);
        assert!(plant.inputs[0].bit());
        assert_eq!(plant.inputs[1].words, [time_ms, 77]);
        assert_eq!(peer.ask("get 1 holding_register 9"), time_ms.to_string());
        assert_eq!(peer.ask("get 1 coil 0 3"), "0 0 1");
        for (wanted, coils) in [([true, true], "1 1 1"), ([false, true], "0 1 1")] {
            plant.wanted = wanted.into();
            plant.until("the coils follow", |_| peer.ask("get 1 coil 0 3") == coils);
        }
        let counters = plant.field.monitor.snapshot().devices[0].counters;
        assert_eq!((counters.crc_errors, counters.exceptions), (0, 0));
        assert_eq!(plant.field.control.shutdown(), []);
        assert_eq!(peer.ask("get 1 coil 0 3"), "0 0 1");
    }
}

#[test]
fn pymodbus_is_understood_over_rtu() {
    exercise(Peer::pymodbus("rtu"));
}

#[test]
fn pymodbus_is_understood_over_tcp() {
    exercise(Peer::pymodbus("tcp"));
}

#[test]
fn pymodbus_is_understood_over_rtu_in_tcp() {
    exercise(Peer::pymodbus("rtu-over-tcp"));
}

#[test]
fn libmodbus_is_understood_over_rtu() {
    exercise(Peer::libmodbus("rtu"));
}

#[test]
fn libmodbus_is_understood_over_tcp() {
    exercise(Peer::libmodbus("tcp"));
}

#[test]
fn a_scan_finds_the_units_of_pymodbus() {
    for mode in ["rtu", "tcp"] {
        let peer = Peer::pymodbus(mode);
        let timeout = Duration::from_secs(1);
        let search = commission::Search { units: 1..=3, bauds: vec![], parities: vec![], timeout };
        let found = block_on(commission::scan(&BusConfig::new("", peer.link.clone()), &search, |_| {})).unwrap();
        assert_eq!(found.iter().map(|found| (found.unit, found.tables.len())).collect::<Vec<_>>(), [(1, 4), (2, 4)]);
    }
}
