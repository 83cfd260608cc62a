//! `[modbus_server]` and `[mqtt]`: their mistakes, their place in the fingerprint, and what a register holds.

use firstout_logic::{BlockType, Kind, Status};

use crate::rig::{Rig, assert_error, load, plant_file};

const BLOCKS: &str = "
    PT: LSAI
    SW: LSDI
    CEM: LSCEM | CAUSE2 = 'SW.OUT_D' | CAUSE18 = 0 | MATRIX = { EFFECT1 = [2, 18] }
";
const SERVER: &str = "| [modbus_server] | listen = '127.0.0.1:502'";
const BROKER: &str = "| [mqtt] | broker = 'broker:8883' | topic = 'site/a'";

fn file(tables: &str) -> String {
    plant_file(&format!("{BLOCKS}{tables}"))
}

#[test]
fn mistakes_in_the_map() {
    let table = [
        ("registers.0 = 'PT.OUT' | registers.1 = 'SW.OUT_D'", "1", "PT.OUT (f32) takes registers 0 to 1"),
        ("bits.0 = 'CEM.FIRST_OUT1' | bits.17 = 'SW.OUT_D'", "17", "CEM.FIRST_OUT1 takes bits 0 to 17"),
        ("bits.7 = 'SW.OUT_D' | bits.07 = 'SW.IN_D'", "07", "bit 7 is not free"),
        ("registers.65535 = 'PT.OUT'", "65535", "the last address is 65535"),
        ("registers.400001 = 'PT.OUT'", "400001", "not an address from 0 to 65535"),
        ("bits.0 = 'PT.OUT'", "'PT.OUT'", "is a number, and needs a register"),
        ("bits.0 = 'CEM.STATE1'", "'CEM.STATE1'", "needs a register"),
        ("bits.0 = 'heartbeat'", "'heartbeat'", "needs a register"),
        ("bits.0 = 'SV.OUT_D'", "'SV.OUT_D'", "did you mean `SW`?"),
        ("bits.0 = 'B.OUT_D' \n B: Nonsense", "'Nonsense'", "is not one of"),
        ("registers.0 = 'CEM.DESC_CAUSE1'", "'CEM.DESC_CAUSE1'", "is text"),
        ("registers.0 = { status = 'SW.INVERT' }", "{ status = 'SW.INVERT' }", "no status of its own"),
        ("registers.0 = { value = 'SW.OUT_D', factor = 2 }", "{ value = 'SW.OUT_D', factor = 2 }", "only for a number"),
        ("registers.0 = { value = 'PT.OUT', factor = 0 }", "{ value = 'PT.OUT', factor = 0 }", "cannot be 0"),
        ("registers.0 = { valeu = 'PT.OUT' }", "valeu", "did you mean `value`?"),
        ("registers.0 = {}", "{}", "exactly one of"),
        ("bits.0 = 'SW.OUT_D' | allow = []", "[]", "leave it out"),
        ("bits.0 = 'SW.OUT_D' | allow = ['10.0.0.0/8']", "'10.0.0.0/8'", "single IP addresses"),
        ("", "modbus_server", "nothing to offer"),
    ];
    for (keys, place, words) in table {
        assert_error(&file(&format!("{SERVER} | {keys}")), place, words);
    }
    assert_error(&file("| [modbus_server] | listen = '502' | bits.0 = 'SW.OUT_D'"), "'502'", "an IP address");
}

#[test]
fn mistakes_about_the_broker() {
    let table = [
        ("broker:8883", "mqtts://broker:8883", "'mqtts://broker:8883'", "a host and a port"),
        ("broker:8883", "broker", "'broker'", "a host and a port"),
        ("site/a", "site/#", "'site/#'", "`topic` must be"),
        ("site/a", "site/", "'site/'", "`topic` must be"),
        ("topic", "password = 'secret' | topic", "password", "give a `password_file`"),
        ("topic", "password_file = 'p' | topic", "password_file", "needs `user`"),
        ("topic", "key_file = 'k' | topic", "key_file", "needs `certificate_file`"),
        ("topic", "tls = false | ca_file = 'c' | topic", "ca_file", "is for TLS"),
        ("topic", "user = '' | topic", "''", "not empty"),
    ];
    for (from, to, place, words) in table {
        assert_error(&file(&BROKER.replace(from, to)), place, words);
    }
}

#[test]
fn a_change_to_an_outlet_is_named_and_its_spelling_is_no_change() {
    let both = format!("{SERVER} | registers.0 = 'PT.OUT' | registers.2 = 'SW.OUT_D' {BROKER}");
    let differences = |old: &str, new: &str| -> Vec<String> {
        load(&file(new)).differences_from(&load(&file(old))).iter().map(ToString::to_string).collect()
    };
    let added = ["Modbus server: added (listen 127.0.0.1:502)", "MQTT forwarding: added (broker broker:8883)"];
    assert_eq!(differences("", &both), added);
    assert_eq!(differences(&both, ""), ["Modbus server: removed", "MQTT forwarding: removed"]);
    for (from, to, expected) in [
        (
            "registers.2",
            "registers.3",
            &["Modbus server: register 3 set to SW.OUT_D, register 2 removed (was SW.OUT_D)"][..],
        ),
        ("site/a", "site/A", &["MQTT forwarding: topic from site/a to site/A"]),
        ("'PT.OUT'", "{ VALUE = 'pt.out', Format = 'F32', factor = 1 } | word_order = 'big'", &[]),
        ("'broker:8883'", "'Broker:8883' | TLS = true", &[]),
    ] {
        assert_eq!(differences(&both, &both.replace(from, to)), expected);
    }
}

fn registers(rig: &Rig, first: u16, count: u16) -> Option<Vec<u16>> {
    rig.engine.plant().modbus_server.as_ref().unwrap().read_registers(&rig.engine, first, count)
}

#[test]
fn a_number_is_rounded_stops_at_the_edge_and_has_a_marker_when_it_is_bad() {
    let table: [(&str, &str, &[u16], &[u16]); 7] = [
        ("'PT.IN'", "1.5", &[0x3FC0, 0], &[0x7FC0, 0]),
        ("'PT.IN' | word_order = 'little'", "1.5", &[0, 0x3FC0], &[0, 0x7FC0]),
        ("{ value = 'PT.IN', format = 'i16', factor = 10 }", "-1.26", &[0xFFF3], &[0x8000]),
        ("{ value = 'PT.IN', format = 'i16' }", "-1e9", &[0x8001], &[0x8000]),
        ("{ value = 'PT.IN', format = 'u16' } | word_order = 'little'", "1e9", &[0xFFFE], &[0xFFFF]),
        ("{ value = 'PT.IN', format = 'u32' }", "65538", &[1, 2], &[0xFFFF, 0xFFFF]),
        ("{ value = 'PT.IN', format = 'i32' }", "-2", &[0xFFFF, 0xFFFE], &[0x8000, 0]),
    ];
    for (entry, value, good, bad) in table {
        let mut rig = Rig::new(&format!("{BLOCKS}{SERVER} | registers.0 = {entry}"));
        let slot = rig.slot("PT.IN");
        rig.engine.write(slot, &rig.parse("PT.IN", value)).unwrap();
        assert_eq!(registers(&rig, 0, good.len() as u16).unwrap(), good, "{entry}");
        rig.engine.set_status(slot, Status::NoComm).unwrap();
        assert_eq!(registers(&rig, 0, bad.len() as u16).unwrap(), bad, "{entry}");
    }
}

#[test]
fn a_list_takes_a_bit_for_each_member_and_a_read_may_span_gaps_but_not_cut_a_number() {
    let map = "registers.1 = 'CEM.FIRST_OUT1' | registers.4 = 'PT.OUT' | registers.65535 = 'CEM.CEM_ALERTS'";
    let mut rig = Rig::new(&format!("{BLOCKS}{SERVER} | {map}"));
    rig.engine.advance(1, |_, _| {});
    assert_eq!(registers(&rig, 0, 4), Some(vec![0, 2, 2, 0]));
    assert_eq!(registers(&rig, 2, 1), Some(vec![2]));
    assert_eq!(registers(&rig, 65535, 1), Some(vec![2]));
    for (first, count) in [(0, 1), (6, 100), (0, 5), (5, 1), (65535, 2)] {
        assert_eq!(registers(&rig, first, count), None, "{count} from {first}");
    }
}

/// Control systems rely on these numbers, so a new name goes at the end of its list.
#[test]
fn the_numbers_of_states_are_those_in_the_manual_and_options_fit_one_register() {
    let manual = include_str!("../../../../docs/modbus-server.md");
    for kind in BlockType::all() {
        for row in &kind.rows {
            match row.kind {
                Kind::Options(names) => assert!(names.len() <= 16, "{} {}", kind.name, row.name),
                Kind::Name(names) if ["STATE", "OUT_D_STATE"].contains(&row.name) => {
                    assert!(manual.contains(&format!("` | {} |", names.join(" | "))), "{} {names:?}", kind.name);
                }
                _ => {}
            }
        }
    }
}
