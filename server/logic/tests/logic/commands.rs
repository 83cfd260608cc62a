//! What the command path asks of the logic: refusals, trip counters, overrides and previews.

use firstout_logic::{Millis, Operation, Role, Value};

use crate::rig::Rig;

const CEM: &str = "B: LSCEM | MATRIX = { EFFECT1 = [1] } | REQUIRE_RESET1 = true | DESC_CAUSE1 = 'High level'";
const TWO: &str = "B: LSEFFECT | RESET_OPTS = 'A then B' | TWO_PERSON_RESET = true";
const XV: &str = "B: LSDO | REQUIRE_RESET = true";
const MON: &str = "B: LSMON | FIRSTOUT_OPT = 'Clear on Reset If Normal'";
const DCC: &str = "B: DCC | I_EXP1 = 'A.OUT_D' | I_RESET_REQD_1 = true \n A: LSDI";
const EDC: &str = "B: EDC | STATES = ['Stop', 'Run']";

#[test]
fn a_command_that_would_do_nothing_is_refused_with_its_reason() {
    let shown = "B: LSEFFECT | FORCE_OPTS = ['Force permit control should be visible in operator interface']";
    let table = [
        (CEM, "CAUSE1 = 1", "RESET1 = 1", "ok"),
        (CEM, "CAUSE1 = 0", "RESET1 = 1", "not_ready: High level is still active"),
        (CEM, "CAUSE1 = 1, RESET_PERMIT1 = 0", "RESET1 = 1", "not_ready: Effect 1 is waiting for its reset permit"),
        (CEM, "CAUSE1 = 1 \n RESET1 = 1", "RESET1 = 1", "nothing_to_reset"),
        (CEM, "FORCE_PERMIT = 1, FORCE_EFFECT1 = Force Trip", "RESET1 = 1", "not_ready: Effect 1 is forced to trip"),
        (CEM, "CAUSE1 = 1", "RESET1 = 0", "bad_value"),
        (CEM, "", "FORCE_PERMIT = 1", "key_switch"),
        (CEM, "FORCE_PERMIT = 1", "FORCE_PERMIT = 0", "ok"),
        (CEM, "", "FORCE_EFFECT1 = Force Normal", "permit_needed"),
        (CEM, "", "CAUSE1 = 1", "read_only"),
        (CEM, "", "CAUSE_MASK = [1]", "read_only"),
        (CEM, "", "DELAY_TIME1 = 1", "read_only"),
        (CEM, "", "EFFECT1 = 1", "read_only"),
        (shown, "", "FORCE_PERMIT = 1", "ok"),
        (TWO, "", "FORCE_PERMIT = 1", "key_switch"),
        (TWO, "IN_D1 = 0", "RESET_A = 1", "not_ready: Input 1 is still tripped"),
        (TWO, "IN_D1 = 1", "RESET_B = 1", "not_ready: B is waiting for reset A"),
        (TWO, "IN_D1 = 1 \n RESET_A = 1", "RESET_A = 1", "not_ready: Reset A has been given"),
        (TWO, "IN_D1 = 1 \n RESET_A = 1", "RESET_B = 1", "ok"),
        ("B: LSEFFECT | RESET_A = 'A.OUT_D' \n A: LSDI", "", "RESET_A = 1", "wired: B.RESET_A is wired from A.OUT_D"),
        (XV, "CAS_IN_D = 0", "RESET = 1", "not_ready: B is still commanded Off"),
        (XV, "CAS_IN_D = 1, CAS_IN_D is Bad", "RESET = 1", "not_ready: B is held Off by its fault state"),
        (XV, "CAS_IN_D = 1", "RESET = 1", "ok"),
        (XV, "CAS_IN_D = 1 \n RESET = 1", "RESET = 1", "nothing_to_reset"),
        (MON, "IN_D1 = 1", "FIRSTOUT_RESET = 1", "nothing_to_reset"),
        (MON, "IN_D1 = 0", "FIRSTOUT_RESET = 1", "not_ready"),
        (MON, "IN_D1 = 0 \n IN_D1 = 1", "FIRSTOUT_RESET = 1", "ok"),
        (DCC, "A.IN_D = 0", "RESET_D = 1", "nothing_to_reset"),
        (DCC, "A.IN_D = 1", "RESET_D = 1", "not_ready: Interlock 1 is still active"),
        (DCC, "A.IN_D = 1 \n A.IN_D = 0", "RESET_D = 1", "ok"),
        (EDC, "INTERLOCK_D = 0", "SP_D = Run", "interlocked: An interlock holds B at Stop"),
        (EDC, "PERMISSIVE_D = 0", "SP_D = Run", "not_permitted"),
    ];
    for (plant, script, command, wanted) in table {
        let mut rig = Rig::new(plant);
        let (name, value) = command.split_once(" = ").unwrap();
        let verdict = rig.play(script).engine.clone().check_command(rig.slot(name), &rig.parse(name, value));
        let verdict = verdict.map_or_else(|refusal| format!("{}: {refusal}", refusal.name), |()| "ok".into());
        assert!(verdict.starts_with(wanted), "{command} after `{script}`: {verdict}");
    }
}

#[test]
fn a_value_of_the_wrong_kind_is_refused() {
    let mut rig = Rig::new(CEM);
    assert_eq!(rig.engine.write(rig.slot("RESET1"), &Value::Number(2.0)).unwrap_err().name, "bad_value");
}

#[test]
fn the_trip_counter_of_a_reset_changes_with_a_new_trip_and_only_then() {
    let table = [
        (CEM, "RESET1", "CAUSE1 = 0", "CAUSE1 = 1"),
        (TWO, "RESET_A", "IN_D1 = 0", "IN_D1 = 1"),
        (XV, "RESET", "CAS_IN_D = 0", "CAS_IN_D = 1"),
        (DCC, "RESET_D", "A.IN_D = 1", "A.IN_D = 0"),
        (EDC, "SP_D", "INTERLOCK_D = 0", "INTERLOCK_D = 1"),
        ("B: LSMON", "FIRSTOUT_RESET", "IN_D1 = 0", "IN_D1 = 1"),
    ];
    for (plant, reset, trip, clear) in table {
        let mut rig = Rig::new(plant);
        let slot = rig.slot(reset);
        let first = rig.play(trip).play(clear).engine.trip_counter(slot);
        assert_eq!(rig.scan(20).engine.trip_counter(slot), first, "{plant}");
        assert_ne!(rig.play(trip).play(clear).engine.trip_counter(slot), first, "{plant}");
    }
}

#[test]
fn the_second_reset_of_a_two_person_pair_names_the_first() {
    let other = |plant, script, name| {
        let mut rig = Rig::new(plant);
        let first = rig.play(script).engine.clone().other_reset(rig.slot(name));
        first.map(|slot| rig.engine.plant().parameter(slot).name())
    };
    let both = "B: LSEFFECT | RESET_OPTS = 'A and B' | TWO_PERSON_RESET = true";
    assert_eq!(other(TWO, "IN_D1 = 1", "RESET_A"), None);
    assert_eq!(other(TWO, "IN_D1 = 1 \n RESET_A = 1", "RESET_B").unwrap(), "RESET_A");
    assert_eq!(other(both, "IN_D1 = 1 \n RESET_B = 1", "RESET_A").unwrap(), "RESET_B");
    assert_eq!(other("B: LSEFFECT | RESET_OPTS = 'A then B'", "IN_D1 = 1 \n RESET_A = 1", "RESET_B"), None);
}

#[test]
fn an_override_is_listed_while_it_counts_with_the_time_it_has_left() {
    let forced = "FORCE_PERMIT = 1, FORCE_EFFECT = Force Normal, 11 scans";
    let table = [
        ("B: LSEFFECT", "1 scan", "FORCE_EFFECT", None),
        ("B: LSEFFECT", "1 scan", "ENABLE1", None),
        ("B: LSEFFECT", "ENABLE1 = 0", "ENABLE1", Some((Operation::Enable, None))),
        ("B: LSEFFECT", "ENABLE1 = 0, ENABLE1 is Bad", "ENABLE1", None),
        ("B: LSEFFECT", forced, "FORCE_PERMIT", Some((Operation::OverridePermit, None))),
        ("B: LSEFFECT", forced, "FORCE_EFFECT", Some((Operation::Force, Some(Millis(28_799_000))))),
        ("B: LSDVTR", "BYPASS_PERMIT = 1, BYPASS1 = 1", "BYPASS1", Some((Operation::Bypass, Some(Millis(28_800_000))))),
        (DCC, "I_DISABLE1 = 1", "I_DISABLE1", Some((Operation::Disable, None))),
        (
            CEM,
            "FORCE_PERMIT = 1, FORCE_EFFECT1 = Force Trip, FORCE_EFFECT1 is Bad",
            "FORCE_EFFECT1",
            Some((Operation::Force, None)),
        ),
    ];
    for (plant, script, name, wanted) in table {
        let mut rig = Rig::new(plant);
        let slot = rig.slot(name);
        let found = rig.play(script).engine.override_at(slot);
        assert_eq!(found.map(|found| (found.operation, found.time_left)), wanted, "{name} after `{script}`");
    }
}

#[test]
fn maintenance_grants_a_permit_and_three_roles_may_withdraw_it() {
    assert_eq!(Operation::OverridePermit.roles(&Value::Flag(true)), [Role::Maintenance]);
    assert_eq!(
        Operation::OverridePermit.roles(&Value::Flag(false)),
        [Role::Operator, Role::Maintenance, Role::Supervisor]
    );
    assert_eq!(Operation::Reset.roles(&Value::Flag(true)), [Role::Operator]);
}

#[test]
fn a_preview_tells_which_outputs_move_when_and_for_how_long() {
    let mut rig = Rig::new("B: LSEFFECT | FORCE_TIMEOUT = 3600 \n XV: LSDO | CAS_IN_D = 'B.OUT_D'");
    rig.play("IN_D1 = 0, FORCE_PERMIT = 1");
    let preview =
        rig.engine.clone().preview(rig.slot("FORCE_EFFECT"), &rig.parse("FORCE_EFFECT", "Force Normal")).unwrap();
    let first = &preview.consequences[0];
    assert_eq!(preview.moves(|consequence| consequence.is_field_output), [(rig.slot("XV.OUT_D"), true)]);
    assert_eq!((first.after, first.until, preview.cut_short), (Millis::ZERO, Some(Millis(3_600_000)), None));
}

#[test]
fn a_preview_tells_of_a_delayed_trip_and_of_a_prevented_one() {
    let mut rig =
        Rig::new("B: LSCEM | MATRIX = { EFFECT1 = [1] } | DELAY_TIME1 = 30 \n XV: LSDO | CAS_IN_D = 'B.EFFECT1'");
    let output = |rig: &Rig, name, value| {
        let first = rig.engine.clone().preview(rig.slot(name), &rig.parse(name, value)).unwrap().consequences.remove(0);
        (first.is_field_output, first.to.to_string(), first.after.seconds(), first.is_prevented)
    };
    rig.play("CAUSE1 = 1, FORCE_PERMIT = 1 \n CAUSE1 = 0, 100 scans");
    assert_eq!(output(&rig, "FORCE_EFFECT1", "Force Normal"), (true, "1".into(), 20.0, true));
    rig.play("FORCE_EFFECT1 = Force Normal");
    assert_eq!(output(&rig, "FORCE_PERMIT", "0"), (true, "0".into(), 30.0, false));
}

#[test]
fn a_preview_comes_to_rest_beside_an_interlock_never_read_and_a_long_latch() {
    let mut rig = Rig::new(
        "B: LSEFFECT | RESET_OPTS = 'A and B' | RST_LATCH_TIME = 1000000
         D: DCC | I_EXP1 = 'A.OUT_D' | I_ERROR_OPT = 'False'
         A: LSDI",
    );
    rig.play("IN_D1 = 1");
    assert_eq!(rig.engine.clone().preview(rig.slot("RESET_A"), &Value::Flag(true)).unwrap().cut_short, None);
}

#[test]
fn a_preview_of_logic_that_never_rests_says_that_it_was_cut_short() {
    let rig = Rig::new("A: LSAND | IN_D1 = 'N.OUT_D' | IN_D2 = false \n N: LSNOT | IN_D = 'A.OUT_D'");
    assert!(rig.engine.clone().preview(rig.slot("IN_D2"), &Value::Flag(true)).unwrap().cut_short.is_some());
}
