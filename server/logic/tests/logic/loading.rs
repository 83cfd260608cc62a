//! The plant file as a careless engineer writes it: each mistake gives one error, with its place and its cause.

use firstout_logic::{BusLink, Millis, Parity, Plant, Problem};

use crate::{
    inputs::DEVICE,
    rig::{HEADER, Rig, assert_error, errors, load, plant_file},
};

#[test]
fn mistakes_in_the_header_and_the_tables() {
    let table = [
        ("", "", "needs a [plant] table"),
        ("[plant]", "plant", "needs the key `name`"),
        ("[plant]\nname = Reactor", "Reactor", "not valid TOML"),
        ("[plant]\nname = 5", "5", "`name` must be text in quotes"),
        ("[plant]\nname = 'A'\nname = 'B'", "name", "duplicate key"),
        ("[plant]\nname = 'A'\nNAME = 'B'", "NAME", "is given twice"),
        ("[plant]\nname = 'A'\nscan_ms = 0", "0", "from 1 to 1000"),
        ("[plant]\nname = 'A'\nscan_ms = 2.5", "2.5", "a whole number"),
        ("[plant]\nname = 'A'\nscanms = 50", "scanms", "did you mean `scan_ms`?"),
        ("[plant]\nname = 'A'\ncolour = 1", "colour", "the keys here are format, name"),
        ("[plant]\nname = 'A'\npermit_timeout_s = 0", "0", "from 1 to"),
        ("[plant]\nformat = 2\nnovelty = 1", "2", "upgrade Firstout"),
        ("[plant]\nname = 'A'\n[blocks.A]", "blocks", "did you mean `block`?"),
        ("[plant]\nname = 'A'\n[block]\ntype = 'LSDI'", "type", "write [block.NAME]"),
        ("[plant]\nname = 'A'\n[[block]]\ntype = 'LSDI'", "[[block]]", "write [block.NAME]"),
        ("[plant]\nname = 'A'\n[block.'PT 1']", "'PT 1'", "cannot name a block"),
        ("[plant]\nname = 'A'\n[block.PT.1]\ntype = 'LSAI'", "PT", "cannot hold a dot"),
        ("[plant]\nname = 'A'\n[block.A]", "A", "needs the key `type`"),
    ];
    for (text, place, words) in table {
        assert_error(text, place, words);
    }
}

#[test]
fn mistakes_in_a_block() {
    let table = [
        ("B: LSCME", "'LSCME'", "did you mean \"LSCEM\"?"),
        ("B: LSDI \n b: LSDI", "b", "already defined as `B`"),
        ("B: LSDI | descripton = 'x'", "descripton", "did you mean `description`?"),
        ("B: LSDI | INVERTED = true", "INVERTED", "did you mean `INVERT`?"),
        ("B: LSDI | INVERT = true | invert = true", "invert", "B.INVERT is given twice"),
        ("B: LSDI | INVERT = 'yes'", "'yes'", "takes 0, 1, false or true"),
        ("B: LSDI | INVERT = 2", "2", "takes 0, 1, false or true"),
        ("B: LSDI | INVERT = 'SW.OUT_D'", "INVERT", "is a setting and cannot be wired"),
        ("B: LSDI | PV_FTIME = '2s'", "'2s'", "without quotes or unit"),
        ("B: LSDI | PV_FTIME = -1", "-1", "a time from 0 to"),
        ("B: LSDI | PV_FTIME = nan", "nan", "a time from 0 to"),
        ("B: LSDI | PV_FTIME = 00:00:02", "00:00:02", "must be a number"),
        ("B: LSDI | ON_BAD = 'Hlod'", "'Hlod'", "did you mean \"Hold\"?"),
        ("B: LSDI | ON_BAD = 0", "0", "takes \"Zero\", \"One\" or \"Hold\""),
        ("B: LSDI | IN_D = 1", "IN_D", "comes from the field"),
        ("B: LSDI | OUT_D = 1", "OUT_D", "is set by the block"),
        ("B: LSDO | RESET = 'SW.OUT_D'", "RESET", "takes no wire and no constant"),
        ("B: LSDO | CAS_IN_D = 'SW'", "'SW'", "did you mean `SW.OUT_D`?"),
        ("B: LSDO | CAS_IN_D = 'SV.OUT_D'", "'SV.OUT_D'", "there is no block `SV`; did you mean `SW`?"),
        ("B: LSDO | CAS_IN_D = 'SW.OUT'", "'SW.OUT'", "did you mean `OUT_D`?"),
        ("B: LSDO | CAS_IN_D = 'SW.IO_IN'", "'SW.IO_IN'", "has no value"),
        ("B: LSDO | CAS_IN_D = 'PT.OUT'", "'PT.OUT'", "compare it with a limit in an LSAVTR"),
        ("B: LSDO | CAS_IN_D = 'C.EFFECT2' \n C: LSCEM", "'C.EFFECT2'", "it has 1 effect"),
        ("B: LSDO | CAS_IN_D = 'C.OUT_D' \n C: Nonsense", "'Nonsense'", "is not one of"),
        ("B: LSDO | REPORT_OPTS = 'none'", "'none'", "in square brackets"),
        ("B: LSDO | REPORT_OPTS = [1]", "[1]", "names in quotes"),
        ("B: LSCEM | CAUSE0 = 1", "CAUSE0", "numbers its causes from 1 to 256"),
        ("B: LSCEM | CAUSE99999999999 = 1", "CAUSE99999999999", "from 1 to 256"),
        ("B: LSCEM | CAUSE_1 = 1", "CAUSE_1", "did you mean `CAUSE1`?"),
        ("B: LSCEM | REQUIRE_RESET = true", "REQUIRE_RESET", "did you mean `REQUIRE_RESET1`?"),
        ("B: LSCEM | DESC_CAUSE1 = 5", "5", "text in quotes"),
        ("B: LSCEM | CAUSE_MASK = 6", "6", "such as [1, 2]"),
        ("B: LSCEM | CAUSE_MASK = [0]", "[0]", "from 1 to 256"),
        ("B: LSCEM | MATRIX = [1]", "[1]", "a table"),
        ("B: LSCEM | MATRIX = { EFECT1 = [1] }", "EFECT1", "did you mean `EFFECT1`?"),
        ("B: LSCEM | MATRIX = { EFFECT129 = [1] }", "EFFECT129", "EFFECT1 to EFFECT128, not `EFFECT129`"),
        ("B: LSCEM | MATRIX = { EFFECT1 = 1 }", "1", "a list in square brackets"),
        ("B: LSCEM | MATRIX = { EFFECT1 = ['CAUSE1'] }", "'CAUSE1'", "takes cause numbers from 1 to 256"),
        ("B: LSCEM | MATRIX = { EFFECT1 = [1], effect1 = [2] }", "effect1", "gives EFFECT1 twice"),
        ("B: LSMON | MATRIX = { OUT_D1 = [33] }", "33", "input numbers from 1 to 32"),
        ("B: LSCEM | FORCE_PERMIT = true", "FORCE_PERMIT", "cannot be a constant"),
        ("B: LSCEM | FORCE_EFFECT1 = 'Force Trip'", "FORCE_EFFECT1", "cannot be a constant"),
        ("B: LSEFFECT | FORCE_PERMIT = false", "FORCE_PERMIT", "cannot be a constant"),
        ("B: LSEFFECT | TWO_PERSON_RESET = true", "true", "needs two resets"),
        ("B: LSDVTR | BYPASS1 = true", "BYPASS1", "cannot be a constant"),
        ("B: LSDVTR | BYPASS_PERMIT = true", "BYPASS_PERMIT", "cannot be a constant"),
        ("B: LSDVTR | NUM_TO_TRIP = 2", "2", "could never trip"),
        ("B: LSDVTR | NUM_TO_TRIP = '2oo3'", "'2oo3'", "a whole number: 1 to 16"),
        ("B: LSAVTR | TRIP_HYS = -1", "-1", "cannot be negative"),
        ("B: LSAVTR | TRIP_LIM = inf", "inf", "takes a number"),
        ("B: DCC | I_STATE1 = 6", "6", "0 to 5 or 255"),
        ("B: DCC | I_DESC1 = 'Dry'", "I_DESC1", "did you mean `I_DESC_1`?"),
        ("B: EDC", "B", "needs STATES"),
        ("B: EDC | PASSIVE_STATE = 'Stop' | OUTPUTS = { Run = [1] }", "B", "needs STATES"),
        ("B: EDC | STATES = ['Stop']", "['Stop']", "2 to 6 names"),
        ("B: EDC | STATES = ['Stop', 'STOP']", "'STOP'", "a name of its own"),
        ("B: EDC | STATES = ['Stop', 'Run'] | OUTPUTS = { Rum = [1] }", "Rum", "did you mean \"Run\"?"),
        ("B: EDC | STATES = ['Stop', 'Run'] | OUTPUTS = { Run = [1], run = [] }", "run", "given twice"),
        ("B: EDC | STATES = ['Stop', 'Run'] | OUTPUTS = { Stop = [1] }", "{ Stop = [1] }", "can have no output on"),
        (
            "B: LSCALC | PROGRAM = 'M.INPUT_MASK[1] := TRUE' \n M: LSMON | INPUT_MASK = 'M.RAW_INPUTS'",
            "'M.INPUT_MASK[1] := TRUE'",
            "which is wired",
        ),
        (
            "B: LSCALC | PROGRAM = 'M.INPUT_MASK[1] := TRUE' \n C: LSCALC | PROGRAM = 'M.INPUT_MASK[1] := 0' \n M: LSMON",
            "'M.INPUT_MASK[1] := 0'",
            "C and B both assign",
        ),
    ];
    for (blocks, place, words) in table {
        assert_error(&plant_file(&format!("{blocks} \n SW: LSDI \n PT: LSAI")), place, words);
    }
}

#[test]
fn mistakes_in_a_channel() {
    let analog = |keys| format!("B: LSAI | IO_IN = {{ device = 'RIO', {keys} }}");
    let coil = "IO_OUT = { device = 'RIO', coil = 7 }";
    let table = [
        ("B: LSDI | IO_IN = { device = 'RIO1', coil = 0 }".into(), "'RIO1'", "did you mean `RIO`?"),
        ("B: LSDI | IO_IN = { device = 'Cabinet', coil = 0 }".into(), "'Cabinet'", "add a [device.Cabinet] table"),
        ("B: LSDI | IO_IN = { coil = 0 }".into(), "IO_IN", "needs the key `device`"),
        ("B: LSDI | IO_IN = { device = 'RIO' }".into(), "{ device = 'RIO' }", "`discrete_input` or `coil`"),
        ("B: LSDI | IO_IN = { device = 'RIO', coil = 65536 }".into(), "65536", "from 0 to 65535"),
        ("B: LSDO | IO_OUT = { device = 'RIO', discrete_input = 0 }".into(), "discrete_input", "device and coil"),
        (format!("A: LSDO | {coil} \n B: LSDO | {coil}"), "{ device = 'RIO', coil = 7 }", "B and A both drive coil 7"),
        (analog("input_register = 65535, format = 'f32'"), "65535", "from 0 to 65534"),
        (analog("input_register = 0, format = 'f64'"), "'f64'", "is not one of"),
        (analog("input_register = 0, word_order = 'swapped'"), "'swapped'", "\"big\" or \"little\""),
        (analog("input_register = 0, signal = '4-20mA'"), "'4-20mA'", "needs `raw`"),
        (analog("input_register = 0, raw = [4, 4]"), "[4, 4]", "two different numbers"),
        (analog("input_register = 0, raw = [-5, 5]") + " | OUT_SCALE = [0, 1]", "[-5, 5]", "can hold, 0 to 65535"),
        (
            analog("input_register = 0, raw = [0, 9]"),
            "{ device = 'RIO', input_register = 0, raw = [0, 9] }",
            "needs OUT_SCALE",
        ),
        (analog("input_register = 0") + " | SQUARE_ROOT = true", "true", "needs `raw`"),
    ];
    for (blocks, place, words) in table {
        assert_error(&(plant_file(&blocks) + DEVICE), place, words);
    }
}

#[test]
fn mistakes_in_a_bus_or_a_device() {
    let crowd: String = (2..=33).map(|unit| format!("[device.D{unit}]\nbus = 'line'\nunit = {unit}\n")).collect();
    let buses: String = (2..=65).map(|n| format!("[bus.B{n}]\ntcp = 'gateway:502'\n")).collect();
    let table = [
        ("[bus.B]\nbaud = 9600", "B", "needs one of `port`"),
        ("[bus.B]\nport = 'COM2'", "B", "needs the key `baud`"),
        ("[bus.B]\nport = ' '\nbaud = 9600", "' '", "must name a serial port"),
        ("[bus.B]\nport = 'COM1'\nbaud = 9600", "'COM1'", "bus `line` already uses this port"),
        ("[bus.B]\nport = 'COM2'\nbaud = 9600\nparity = 'N'", "'N'", "\"none\", \"even\" or \"odd\""),
        ("[bus.B]\ntcp = 'gateway'\n[device.D]\nbus = 'B'\nunit = 1", "'gateway'", "a host and a port"),
        ("[bus.B]\ntcp = 'gateway:502'\ngap_ms = -1", "-1", "from 0 to 1000"),
        ("[bus.B]\ntcp = 'gateway:502'\necho = 1", "1", "true or false"),
        ("[device.D]\nbus = 'lien'\nunit = 2", "'lien'", "did you mean `line`?"),
        ("[device.D]\nbus = 'line'\nunit = 0", "0", "from 1 to 247"),
        ("[device.D]\nbus = 'line'\nunit = 1", "1", "is already device `RIO`"),
        (&crowd, "'line'", "at most 32 devices"),
        (&buses, "B65", "at most 64 buses"),
    ];
    for (text, place, words) in table {
        assert_error(&format!("{HEADER}{DEVICE}{text}"), place, words);
    }
}

#[test]
fn one_run_finds_every_error_in_file_order_and_gives_no_advice() {
    let text = plant_file("Z: LSDO | CAS_IN_D = 'NONE.X' \n Y: LSDI | ON_BAD = 1 \n X: DCC | I_EXP1 = '>' \n W: EDC");
    let loaded = Plant::load_with(&text, |_| {
        vec![Problem::warning(firstout_logic::Warning::Empty, 0..0, "advice"), Problem::error(0..1, "the caller's")]
    });
    let places: Vec<&str> = loaded.problems.iter().map(|problem| &text[problem.span.clone()]).collect();
    assert_eq!(places, ["[", "'NONE.X'", "1", ">", "W"]);
    assert!(loaded.plant.is_none());
    assert_eq!(errors("[plant]\nname = \nscan_ms = 5 0\n").len(), 2);
}

#[test]
fn what_is_left_out_has_its_default() {
    let plant = load(&format!("\u{feff}[plant]\r\nname = 'A'\r\n{DEVICE}"));
    assert_eq!((plant.scan, plant.permit_timeout), (Millis(50), Millis(28_800_000)));
    assert_eq!((plant.devices[0].timeout_ms, plant.devices[0].stale_ms), (100, 1000));
    assert!(matches!(plant.buses[0].link, BusLink::Serial { parity: Parity::None, stop_bits: 1, .. }));
}

#[test]
fn names_match_whatever_their_case_and_value_names_whatever_their_spacing() {
    let rig = Rig::new("10-Xv_1: lscem | status_opt = 'tripif-BAD' | Cause1 = 'sw.out_d' \n SW: LSDI");
    assert_eq!(rig.get("10-XV_1.Status_Opt"), "Trip if Bad");
    assert_eq!(rig.engine.plant().find("10-xv_1.cause1").unwrap().to_string(), "10-Xv_1.CAUSE1");
}

#[test]
fn a_blocks_size_is_the_highest_number_that_it_mentions() {
    let table = [
        ("LSCEM", [1, 1]),
        ("LSCEM | CAUSE7 = 1 | DELAY_TIME3 = 1", [7, 3]),
        ("LSCEM | MATRIX = { EFFECT4 = [9, 2] }", [9, 4]),
        ("LSMON | INPUT_MASK = [5] | DESC_OUT2 = 'Fan'", [5, 2]),
        ("DCC | I_USED_CND = 3 | P_DESC2 = 'Primed'", [3, 2]),
    ];
    for (block, sizes) in table {
        let plant = load(&plant_file(&format!("B: {block}")));
        assert_eq!([0, 1].map(|axis| plant.blocks()[0].size(axis)), sizes, "{block}");
    }
}
