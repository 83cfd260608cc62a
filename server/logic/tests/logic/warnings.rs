//! What `check` queries. Each warning is shown by a plant, and silenced by the smallest cure.

use firstout_logic::{Plant, Problem};

use crate::{
    inputs::DEVICE,
    rig::{assert_error, plant_file},
};

/// A sound trip from a switch to a valve.
const TRIP: &str = "CEM: LSCEM | MATRIX = { EFFECT1 = [1] } | CAUSE1 = 'SW.OUT_D' | REQUIRE_RESET1 = true
                    XV: LSDO | CAS_IN_D = 'CEM.EFFECT1'
                    SW: LSDI";

fn all_warnings(text: &str) -> Vec<String> {
    let loaded = Plant::load(text);
    assert!(loaded.plant.is_some(), "{text}\n{:#?}", loaded.problems);
    loaded.problems.into_iter().map(|problem| problem.message).collect()
}

/// `blocks` gives exactly one warning, with `words` in it, and none once `faulty` is replaced by `cured`.
#[track_caller]
fn assert_warning(blocks: &str, (faulty, cured): (&str, &str), words: &str) {
    let warnings = |blocks: &str| {
        let mut found = all_warnings(&plant_file(blocks));
        found.retain(|message| !message.ends_with("`firstout run` needs one"));
        found
    };
    let found = warnings(blocks);
    assert!(found.len() == 1 && found[0].contains(words), "{blocks}\nshould say {words:?}: {found:#?}");
    assert_eq!(warnings(&blocks.replacen(faulty, cured, 1)), [""; 0], "{blocks}");
}

#[test]
fn an_output_that_re_energises_with_no_reset() {
    let unlatched = TRIP.replace("true", "false");
    assert_warning(&unlatched, ("false", "true"), "XV follows CEM.EFFECT1 back");
    assert_warning(&unlatched, ("LSDO", "LSDO | REQUIRE_RESET = true"), "re-energises with no reset");
    let beside = format!(
        "{TRIP} \n AND: LSAND | IN_D1 = 'CEM.EFFECT1' | IN_D2 = 'SW.OUT_D' \n XY: LSDO | CAS_IN_D = 'AND.OUT_D'"
    );
    assert_warning(&beside, ("IN_D2 = 'SW.OUT_D'", "IN_D2 = 'CEM.EFFECT1'"), "XY follows AND.OUT_D back");
}

#[test]
fn a_lost_input_that_can_never_lead_to_a_trip() {
    let blind = format!("{TRIP} | ON_BAD = 'One'").replace("LSDO", "LSDO | FSTATE_OPTS = []");
    assert_warning(&blind, ("'One'", "'Zero'"), "if SW is lost");
    let voted = "V: LSAVTR | IN1 = 'PT.OUT' | TRIP_LIM = 5 | STATUS_OPT = 'Will Not Vote if Bad' \n PT: LSAI";
    assert_warning(voted, ("Will Not Vote", "Vote to Trip"), "if PT is lost");
    let monitored = "M: LSMON | IN_D1 = 'SW.OUT_D' | MATRIX = { OUT_D1 = [1] } \n SW: LSDI | ON_BAD = 'Hold'";
    assert_warning(monitored, ("Hold", "Zero"), "can never lead to a trip");
    let guarded = "D: DCC | I_EXP1 = 'PT.OUT > 5' | I_ERROR_OPT = 'Last' \n PT: LSAI";
    assert_warning(guarded, ("Last", "True"), "if PT is lost");
}

#[test]
fn a_cause_with_no_effect_and_an_effect_with_no_cause() {
    assert_warning(
        &TRIP.replace("LSCEM", "LSCEM | CAUSE3 = 'SW.OUT_D'"),
        ("[1]", "[1, 3]"),
        "CEM.CAUSE3 has no effect",
    );
    let idle = TRIP.replace("LSCEM", "LSCEM | DESC_EFFECT2 = 'Vent'");
    assert_warning(&idle, ("[1]", "[1], EFFECT2 = [1]"), "CEM.EFFECT2 has no cause");
    let monitor = "M: LSMON | IN_D1 = 'SW.OUT_D' | IN_D2 = 'SW.OUT_D' | MATRIX = { OUT_D1 = [1] } \n SW: LSDI";
    assert_warning(monitor, ("[1]", "[1, 2]"), "M.IN_D2 has no output");
}

#[test]
fn limits_that_cannot_act_as_meant() {
    let voter = |keys| format!("V: LSAVTR | IN1 = 'PT.OUT' | {keys} \n PT: LSAI | OUT_SCALE = [0, 100]");
    assert_warning(&voter("TRIP_LIM = 80 | PRE_TRIP_LIM = 90"), ("90", "70"), "beyond the trip limit of 80");
    assert_warning(
        &voter("TRIP_LIM = 20 | PRE_TRIP_LIM = 15 | DETECT_TYPE = 'Less Than'"),
        ("15", "25"),
        "after the trip",
    );
    assert_warning(&voter("TRIP_LIM = 800"), ("800", "80"), "never passes the trip limit");
    assert_warning(&voter("TRIP_HYS = 1"), ("TRIP_HYS", "TRIP_LIM"), "is not given");
}

#[test]
fn wires_that_cost_a_scan() {
    let sealed = "A: LSOR | IN_D1 = 'B.OUT_D' \n B: LSNOT | IN_D = 'A.OUT_D'";
    assert_warning(sealed, ("'A.OUT_D'", "true"), "A.IN_D1 reads B.OUT_D one scan late");
    let twice = "D: DCC | P_EXP1 = 'D.I_OUT_D AND D.I_OUT_D'";
    assert_warning(twice, ("D.I_OUT_D AND D.I_OUT_D", "TRUE"), "D.P_EXP1 reads D.I_OUT_D one scan late");
    let masked = format!("{TRIP} \n C: LSCALC | PROGRAM = 'CEM.CAUSE_MASK[1] := CEM.LATENT_TRIP'");
    assert_warning(&masked, ("CEM.LATENT_TRIP", "SW.OUT_D"), "gets what C assigns one scan late");
}

#[test]
fn status_detection_behind_positive_logic() {
    let deluge = "E: LSEFFECT | LOGIC_TYPE = 'Positive' | RESET_OPTS = 'A only' | IN_D1 = 'SW.OUT_D'
                  SW: LSDI | ON_BAD = 'One'
                  XV: LSDO | CAS_IN_D = 'E.OUT_D'";
    assert_warning(deluge, ("LSDO", "LSDO | FSTATE_OPTS = []"), "E is Positive");
}

#[test]
fn settings_that_work_but_hardly_as_meant() {
    let wire = "'SW.OUT_D'";
    let table = [
        ("LSCEM | MATRIX = { EFFECT1 = [1] } | RESET1 = W", ("RESET1", "CAUSE1"), "always active and Bad"),
        ("LSCEM | MATRIX = { EFFECT1 = [1] } | CAUSE1 = true", ("true", wire), "can never trip"),
        ("LSCEM | MATRIX = { EFFECT1 = [1] } | CAUSE1 = W | CAUSE_MASK = [1]", ("K = [1]", "K = []"), "masks causes"),
        ("LSEFFECT | RESET_A = W", ("RESET_A", "IN_D1"), "wire IN_D1"),
        ("LSEFFECT | IN_D1 = W | ENABLE1 = false", ("false", "true"), "disabled from the start"),
        ("LSEFFECT | IN_D1 = W | FORCE_TIMEOUT = 0", ("= 0", "= 9"), "times out at once"),
        ("LSDO | REQUIRE_RESET = true | RDBK_IN_D = W", ("RDBK_IN_D", "CAS_IN_D"), "never goes On"),
        ("LSDO | REQUIRE_RESET = true | CAS_IN_D = 1", ("1", wire), "nothing can trip the output"),
        ("LSMON | MATRIX = { OUT_D1 = [1] } | FIRSTOUT_INH = W", ("FIRSTOUT_INH", "IN_D1"), "never trips"),
        ("LSMON | MATRIX = { OUT_D1 = [1] } | IN_D1 = W | INPUT_MASK = [1]", ("K = [1]", "K = []"), "masks inputs"),
        ("DCC | I_EXP1 = ''", ("''", wire), "is empty"),
        ("DCC | I_EXP1 = W | I_USED_CND = 0", ("= 0", "= 1"), "never evaluated"),
        ("DCC | P_EXP1 = W | P_DISABLE1 = true", ("true", "false"), "disabled from the start"),
        ("DCC | I_EXP1 = W | I_DISABLE1 = 1 | I_HIGHER_MNG1 = true", ("E1 = 1", "E1 = 0"), "does nothing"),
        ("LSDVTR | IN_D2 = W", ("IN_D2", "IN_D1"), "always Bad"),
        ("LSDVTR | IN_D1 = W | STARTUP = W | STARTUP_TIME = 0", ("= 0", "= 9"), "STARTUP_TIME is 0"),
        (
            "LSDVTR | IN_D1 = W | LOGIC_TYPE = 'Positive'",
            ("R |", "R | STATUS_OPT = 'Vote to Trip if Bad' |"),
            "say what you mean",
        ),
        ("LSAND | IN_D2 = W", ("IN_D2", "IN_D1"), "always Bad"),
        ("LSCALC | PROGRAM = ''", ("''", "'OUT1 := 1'"), "is empty"),
        ("LSCALC | PROGRAM = 'OUT1 := IN2' | IN1 = W", ("IN2", "IN1"), "a read error"),
        ("EDC | STATES = ['A', 'B'] | INTERLOCK_D = W", ("C |", "C | OUTPUTS = { B = [1] } |"), "has no OUTPUTS"),
        (
            "EDC | STATES = ['A', 'B'] | OUTPUTS = { B = [1] }",
            ("C |", "C | INTERLOCK_D = 'SW.OUT_D' |"),
            "nothing can trip",
        ),
        (
            "EDC | STATES = ['A', 'B'] | OUTPUTS = {} | INTERLOCK_D = W | CONFIRMS = { B = [1] }",
            ("[1]", "[]"),
            "no state can confirm",
        ),
    ];
    for (block, cure, words) in table {
        assert_warning(
            &format!("B: {} \n SW: LSDI | PUSHBUTTON = true", block.replace("= W", &format!("= {wire}"))),
            cure,
            words,
        );
    }
}

#[test]
fn an_io_block_with_no_channel_and_a_plant_with_no_blocks() {
    assert_eq!(all_warnings(&plant_file("SW: LSDI")), ["SW has no IO_IN; `firstout run` needs one"]);
    assert_eq!(all_warnings(&(plant_file("SW: LSDI | IO_IN = { device = 'RIO', coil = 0 }") + DEVICE)), [""; 0]);
    assert_eq!(all_warnings(&plant_file("")), ["the plant has no blocks"]);
}

#[test]
fn a_reset_that_something_other_than_a_press_could_give() {
    let wired = |source: &str| TRIP.replace("REQUIRE_RESET1", &format!("RESET1 = '{source}' | REQUIRE_RESET1"));
    let gated = wired("G.OUT_D") + "\nG: LSAND | IN_D1 = 'PB.OUT_D' | IN_D2 = 'KEY.OUT_D' \nPB: LSDI \nKEY: LSDI";
    assert_warning(&gated, ("PB: LSDI", "PB: LSDI | PUSHBUTTON = true"), "CEM.RESET1 depends on PB and KEY");
    let measured = wired("C.OUT1") + "\nC: LSCALC | PROGRAM = 'OUT1 := PT.OUT < 5' \nPT: LSAI \nPB: LSDI";
    assert_warning(&measured, ("PT.OUT < 5", "PB.OUT_D"), "a change of PT can give CEM.RESET1");
    let own_cause =
        wired("V.OUT_D") + "\nV: LSDVTR | IN_D1 = 'SW.OUT_D' | NORMAL_DELAY = 5 \nPB: LSDI | PUSHBUTTON = true";
    assert_warning(&own_cause, ("IN_D1 = 'SW", "IN_D1 = 'PB"), "CEM.RESET1 is given some time after SW changes");
}

const FIRE: &str = "E: LSEFFECT | LOGIC_TYPE = 'Positive' | RESET_OPTS = 'A only' | IN_D1 = 'F.OUT_D'
                    F: LSDI | ON_BAD = 'One'";

#[test]
fn whatever_would_hold_back_an_output_that_energises_to_trip_at_any_depth() {
    let valve = |command: &str, keys: &str| format!("{FIRE} \n XV: LSDO | CAS_IN_D = '{command}' | {keys}");
    let twice_inverted =
        "\n G: LSOR | IN_D1 = 'E.OUT_D' \n N1: LSNOT | IN_D = 'G.OUT_D' \n N2: LSNOT | IN_D = 'N1.OUT_D'";
    let cure = ("LSDO", "LSDO | FSTATE_OPTS = []");
    assert_warning(&(valve("N2.OUT_D", "") + twice_inverted), cure, "E is Positive");
    let vent = format!("{TRIP} \n N: LSNOT | IN_D = 'CEM.EFFECT1' \n XY: LSDO | CAS_IN_D = 'N.OUT_D'");
    assert_warning(&vent, ("XY: LSDO", "XY: LSDO | FSTATE_OPTS = []"), "a trip of CEM.EFFECT1 energises XY");
    assert_warning(
        &valve("E.OUT_D", "FSTATE_OPTS = [] | REQUIRE_RESET = true"),
        ("= true", "= false"),
        "its own reset",
    );
    let supervised = "FSTATE_OPTS = ['Enable detection based on PV_D value'] | RDBK_IN_D = 'Z.OUT_D' \n Z: LSDI";
    assert_warning(&valve("E.OUT_D", supervised), ("'Enable detection based on PV_D value'", ""), "a readback");
    let program = valve("C.OUT1", "FSTATE_OPTS = [] \n C: LSCALC | PROGRAM = 'OUT1 := E.OUT_D'");
    assert_warning(&program, ("'C.OUT1'", "'E.OUT_D'"), "one lost operand freezes C.OUT1");
}

#[test]
fn a_monitor_that_hides_a_bad_status_from_one_output_and_not_from_another() {
    let blocks = "SW: LSDI | ON_BAD = 'Hold'
        G: LSAND | IN_D1 = 'SW.OUT_D'
        M: LSMON | IN_D1 = 'G.OUT_D' | MATRIX = { OUT_D1 = [1] }
        CEM: LSCEM | CAUSE1 = 'M.OUT_D1' | CAUSE2 = 'SW.OUT_D' | MATRIX = { EFFECT1 = [1], EFFECT2 = [2] }
        | STATUS_OPT = 'Trip if Bad'";
    assert_warning(blocks, ("Hold", "Zero"), "if SW is lost, M.OUT_D1 stays normal and Good");
}

#[test]
fn one_number_that_trips_a_matrix_and_defeats_an_effect() {
    let blocks = TRIP.replace("REQUIRE_RESET1", "FORCE_EFFECT1 = 'C1.OUT1' | REQUIRE_RESET1")
        + "\n E: LSEFFECT | IN_D1 = 'SW.OUT_D' | FORCE_EFFECT = 'C2.OUT1'
           C1: LSCALC | PROGRAM = 'OUT1 := KEY.OUT_D'
           C2: LSCALC | PROGRAM = 'IF KEY.OUT_D THEN OUT1 := 1 ELSE OUT1 := 0 END_IF'
           KEY: LSDI";
    assert_warning(&blocks, ("OUT1 := 1", "OUT1 := 2"), "KEY.OUT_D drives both CEM.FORCE_EFFECT1");
}

#[test]
fn a_lost_line_fault_and_an_input_that_replaces_a_shared_one() {
    let supervised = TRIP.replace("LSDO", "LSDO | LINE_FAULT = 'N.OUT_D'")
        + "\n N: LSNOT | IN_D = 'OK.OUT_D' \n OK: LSDI | ON_BAD = 'One'";
    assert_warning(&supervised, ("'One'", "'Zero'"), "if OK is lost, XV.LINE_FAULT counts as sound");
    let chain = "M1: LSMON | IN_D1 = 'SW.OUT_D' \n M2: LSMON | EXT_INPUTS = 'M1.RAW_INPUTS' \n SW: LSDI
                 M3: LSMON | EXT_INPUTS = 'M2.MASKED_INPUTS' | IN_D1  = 'SW.OUT_D'";
    assert_warning(chain, ("IN_D1  =", "IN_D2 ="), "M3.IN_D1 replaces number 1 of M1");
}

#[test]
fn an_interlock_that_switches_an_output_on() {
    let device = "P: EDC | STATES = ['Run', 'Stop'] | PASSIVE_STATE = 'Stop' | OUTPUTS = { Run = [1] } \n SW: LSDI";
    let wired = device.replace("EDC", "EDC | INTERLOCK_D = 'D.I_OUT_D' | INTERLOCK_STATE = 'D.I_OUT'");
    assert_warning(
        &format!("D: DCC | I_EXP1 = 'SW.OUT_D' | I_STATE1 = 0 \n {wired}"),
        ("= 0", "= 1"),
        "drives P to Run",
    );
    let constant = device.replace("EDC", "EDC | INTERLOCK_D = 'SW.OUT_D' | INTERLOCK_STATE = 0");
    assert_warning(&constant, ("= 0", "= 255"), "drives P to Run");
}

#[test]
fn a_block_accepts_only_the_warning_that_it_names_and_only_for_itself() {
    let unlatched = TRIP.replace("true", "false") + "\n XY: LSDO | CAS_IN_D = 'CEM.EFFECT1'";
    let accepting = |accept: &str| plant_file(&unlatched.replace("XV: LSDO", &format!("XV: LSDO | accept = {accept}")));
    let loaded = Plant::load(&accepting("{ reopens = 'By design' }"));
    let names = |problems: &[Problem]| -> Vec<String> {
        problems
            .iter()
            .map(|found| format!("{} {}", found.tag.as_ref().unwrap(), found.warning.unwrap().name()))
            .collect()
    };
    assert_eq!(names(&loaded.accepted), ["XV reopens"]);
    assert_eq!(names(&loaded.problems), ["XV no_channel", "SW no_channel", "XY no_channel", "XY reopens"]);
    assert_error(&accepting("{ reopen = 'By design' }"), "reopen", "did you mean `reopens`?");
    assert_error(&accepting("{ reopens = ' ' }"), "' '", "give a reason");
    assert_error(&accepting("'reopens'"), "'reopens'", "accept = { reopens =");
}
