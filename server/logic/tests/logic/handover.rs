//! What passes from a running plant to its next version.

use firstout_logic::{Engine, Handover, ReloadPreview};

use crate::{random::for_random_plants, rig::Rig};

fn moves(preview: &ReloadPreview) -> Vec<String> {
    let word = |step: &firstout_logic::CoilMove| {
        let not = if step.is_prevented { "not " } else { "" };
        format!("{} {not}{} {}", step.tag, if step.on { "On" } else { "Off" }, step.after.seconds())
    };
    preview.moves.iter().map(word).collect()
}

const MATRIX: &str = "
    M: LSCEM | CAUSE1 = 'A.OUT_D' | CAUSE2 = 'B.OUT_D' | MATRIX = { EFFECT1 = [1], EFFECT2 = [2] } | DELAY_TIME1 = 10
    | REQUIRE_RESET1 = true | REQUIRE_RESET2 = true | FORCE_OPTS = ['Forcing of multiple Effects is allowed']
    A: LSDI
    B: LSDI
    X1: LSDO | CAS_IN_D = 'M.EFFECT1'
    X2: LSDO | CAS_IN_D = 'M.EFFECT2'";

fn running() -> Rig {
    let mut rig = Rig::new(MATRIX);
    rig.play("A.IN_D = 1, B.IN_D = 1 \n RESET1 = 1, RESET2 = 1 => X1.OUT_D = 1, X2.OUT_D = 1");
    rig
}

fn forced() -> Rig {
    let mut rig = running();
    rig.play("FORCE_PERMIT = 1, FORCE_EFFECT1 = Force Normal, FORCE_EFFECT2 = Force Normal");
    rig
}

#[test]
fn going_over_to_the_same_plant_at_any_moment_changes_neither_values_nor_events() {
    for_random_plants(100, |case| {
        let mut plain = Engine::new(case.plant.clone());
        let mut changed = plain.clone();
        for round in 0..40 {
            for action in case.actions() {
                assert_eq!(action.apply(&mut changed), action.apply(&mut plain));
            }
            let (mut told, mut expected, scans) = (Vec::new(), Vec::new(), case.dice.pick(&[1, 1, 4]));
            changed.advance(scans, |scan, event| told.push((scan, event)));
            plain.advance(scans, |scan, event| expected.push((scan, event)));
            assert_eq!(told, expected);
            assert!(changed.has_state_of(&plain), "they differ after scan {}", plain.scan());
            if round % 8 == 3 {
                let (handover, preview) = Handover::plan(&changed, case.plant.clone(), |_| {});
                assert!(handover.restarts.is_empty() && preview.moves.is_empty() && preview.ended.is_empty());
                let old = std::mem::replace(&mut changed, Engine::new(case.plant.clone()));
                changed.take_over(&old, &handover);
            }
        }
    });
}

#[test]
fn a_new_description_and_a_new_block_in_front_leave_states_timers_and_overrides_as_they_are() {
    let mut rig = running();
    rig.play("FORCE_PERMIT = 1, FORCE_EFFECT2 = Force Normal, A.IN_D = 0 \n 30 scans => DELAY_TIMER1 = 7");
    let (restarts, preview) = rig.change(&format!("N: LSAND | IN_D1 = 1 {MATRIX} | description = 'Feed'"));
    assert_eq!((restarts, moves(&preview)), (vec!["N: it is new".to_owned()], vec![]));
    let told = rig.tells("=> M.DELAY_TIMER1 = 6.9, M.FIRST_OUT1 = [1], M.OVERRIDES2 = Forced to Normal, X1.OUT_D = 1");
    assert_eq!(told, [""; 0]);
}

#[test]
fn a_shorter_time_cuts_a_running_timer_and_a_longer_one_does_not_put_it_off() {
    for (time, expected, left) in [("2", vec!["X1 Off 2"], "2"), ("60", vec![], "6.9")] {
        let mut rig = running();
        rig.play("A.IN_D = 0 \n 30 scans");
        let (_, preview) = rig.change(&MATRIX.replace("DELAY_TIME1 = 10", &format!("DELAY_TIME1 = {time}")));
        assert_eq!(moves(&preview), expected);
        rig.play(&format!("=> DELAY_TIMER1 = {left}"));
    }
}

#[test]
fn only_the_effect_whose_wiring_changed_starts_afresh_and_loses_its_force() {
    for (from, to, why) in [
        ("EFFECT2 = [2]", "EFFECT2 = [1, 2]", "its causes changed"),
        ("CAUSE2 = 'B.OUT_D'", "CAUSE2 = 'A.OUT_D'", "its causes changed"),
        ("REQUIRE_RESET2 = true", "REQUIRE_RESET2 = 'A.OUT_D'", "its wiring changed"),
    ] {
        let mut rig = forced();
        let force = rig.slot("FORCE_EFFECT2");
        let (restarts, preview) = rig.change(&MATRIX.replace(from, to));
        assert_eq!(restarts, [format!("M effect 2: {why}")]);
        assert_eq!((moves(&preview), preview.ended), (vec!["X2 Off 0".to_owned()], vec![force]));
        rig.play(
            "=> STATE2 = Ready to Reset, OVERRIDES2 = None, X2.OUT_D = 0, OVERRIDES1 = Forced to Normal, X1.OUT_D = 1",
        );
    }
}

#[test]
fn outputs_that_change_places_take_neither_force_nor_reset_from_each_other() {
    let mut rig = forced();
    let swapped = MATRIX.replace("X1:", "X3:").replace("X2:", "X1:").replace("X3:", "X2:");
    let (_, preview) = rig.change(&swapped);
    assert_eq!((preview.ended.len(), preview.held.len()), (2, 2));
    assert_eq!(moves(&preview), ["X2 Off 0", "X1 Off 0"]);
    rig.play(
        "5 scans => OVERRIDES1 = None, OVERRIDES2 = None, STATE1 = Normal, X1.OUT_D_STATE = Off - Ready to Reset
        X1.RESET = 1 => X1.OUT_D = 1, X2.OUT_D = 0
        A.IN_D = 0, 101 scans => X2.OUT_D_STATE = Off
        A.IN_D = 1
        RESET1 = 1 => X2.OUT_D = 1",
    );
}

#[test]
fn a_new_output_that_a_restart_would_energise_goes_on_by_itself() {
    let deluge = "E: LSEFFECT | LOGIC_TYPE = 'Positive' | IN_D1 = 'F.OUT_D' | RESET_OPTS = 'A only' \n F: LSDI";
    let mut rig = Rig::new(deluge);
    rig.play("F.IN_D = 1 => OUT_D = 1");
    let (_, preview) = rig.change(&format!("{deluge} \n V: LSDO | CAS_IN_D = 'E.OUT_D'"));
    assert_eq!((moves(&preview), preview.held), (vec!["V On 0".to_owned()], vec![]));
    rig.play("=> V.OUT_D = 1");
}

#[test]
fn a_removed_output_goes_off_and_a_trip_that_will_no_longer_come_is_told() {
    let mut rig = running();
    rig.play("A.IN_D = 0");
    let edited = MATRIX.replace("X2: LSDO | CAS_IN_D = 'M.EFFECT2'", "").replace("'M.EFFECT1'", "1");
    let (_, preview) = rig.change(&edited);
    assert_eq!(moves(&preview), ["X2 Off 0", "X1 not Off 9.9"]);
    assert!(preview.moves[0].is_removed);
}

#[test]
fn a_new_limit_keeps_a_voters_bypass_and_another_logic_type_does_not() {
    let voter = "V: LSAVTR | IN1 = 'P.OUT' | IN2 = 'P.OUT' | TRIP_LIM = 100 \n P: LSAI";
    for (to, restarts, checks) in [
        ("TRIP_LIM = 40", 0, "BYPASS1 = 1, TRIP_VOTES = [2]"),
        ("TRIP_LIM = 100 | LOGIC_TYPE = 'Positive'", 1, "BYPASS1 = 0, BYPASS_PERMIT = 0, OUT_D = 0"),
    ] {
        let mut rig = Rig::new(voter);
        rig.play("P.IN = 50, BYPASS_PERMIT = 1, BYPASS1 = 1 => OUT_D = 1");
        assert_eq!(rig.change(&voter.replace("TRIP_LIM = 100", to)).0.len(), restarts);
        rig.play(&format!("=> {checks}"));
    }
}

#[test]
fn a_change_makes_no_edge_on_a_wired_reset() {
    let plant = "E: LSEFFECT | IN_D1 = 1 | RESET_OPTS = 'A only' | RESET_A = 'G.OUT_D' \n G: LSOR | IN_D1 = 'R.OUT_D' \n R: LSDI";
    let mut rig = Rig::new(plant);
    rig.play("R.IN_D = 0, 3 scans => STATE = Waiting For Reset A");
    rig.change(&format!("{plant} | INVERT = true"));
    rig.play("3 scans => RESET_A = 1, STATE = Waiting For Reset A \n R.IN_D = 1 \n R.IN_D = 0 => STATE = Normal");
}

#[test]
fn half_a_reset_is_forgotten_under_another_rule() {
    let plant = "E: LSEFFECT | IN_D1 = 1 | RESET_OPTS = 'A and B'";
    let mut rig = Rig::new(plant);
    rig.play("2 scans \n RESET_A = 1 => STATE = Waiting For Reset B");
    rig.change(&plant.replace("A and B", "A only"));
    rig.play("3 scans => STATE = Waiting For Reset A \n RESET_A = 1 => STATE = Normal");
}

#[test]
fn a_force_that_gains_a_time_limit_has_all_of_it() {
    let plant = "E: LSEFFECT | IN_D1 = 0 | FORCE_TIMEOUT = 60";
    let mut rig = Rig::new(&format!("{plant} | FORCE_OPTS = ['No timeout when forced to normal']"));
    rig.play("FORCE_PERMIT = 1, FORCE_EFFECT = Force Normal => OUT_D = 1");
    rig.change(plant);
    rig.play("=> OUT_D = 1, FORCE_TIMER = 59.9");
}

#[test]
fn a_mask_ends_with_the_program_that_set_it() {
    let mut rig =
        Rig::new(&format!("{MATRIX} \n C: LSCALC | PROGRAM = 'M.CAUSE_MASK[1] := TRUE; M.CAUSE_MASK[2] := TRUE;'"));
    rig.play("=> CAUSE_MASK = [1, 2]");
    rig.change(&format!("{MATRIX} \n C: LSCALC | PROGRAM = 'M.CAUSE_MASK[2] := TRUE;'"));
    rig.play("=> CAUSE_MASK = [2]");
    rig.change(MATRIX);
    rig.play("=> CAUSE_MASK = []");
}

#[test]
fn an_interlock_keeps_its_latch_through_a_new_limit_and_a_new_neighbour() {
    let plant = "D: DCC | CMD_IN_D = 1 | I_EXP1 = 'P.OUT > 10' | I_RESET_REQD_1 = true \n P: LSAI";
    let mut rig = Rig::new(plant);
    rig.play("P.IN = 0 \n P.IN = 20 \n P.IN = 0 => I_RESET_REQD = 1");
    let (restarts, _) = rig.change(&plant.replace("10' |", "15' | I_EXP2 = 'P.OUT < 0' |"));
    assert_eq!(restarts, ["D interlock 2: it is new"]);
    rig.play("=> I_OUT_INT = [1], I_FIRST_OUT = [1] \n RESET_D = 1 => I_OUT_D = 1");
}

#[test]
fn what_the_file_now_says_goes_before_what_someone_wrote() {
    let mut rig = running();
    rig.play("START_PERMIT1 = 0, RESET_PERMIT1 = 0");
    rig.change(&MATRIX.replace("DELAY_TIME1 = 10", "START_PERMIT1 = true"));
    rig.play("=> START_PERMIT1 = 1, RESET_PERMIT1 = 0");
}

#[test]
fn a_new_limit_makes_no_edge_on_a_wired_reset_either() {
    let plant = "E: LSEFFECT | IN_D1 = 1 | RESET_OPTS = 'A only' | RESET_A = 'V.OUT_D'
        V: LSAVTR | IN1 = 'P.OUT' | TRIP_LIM = 40
        P: LSAI";
    let mut rig = Rig::new(plant);
    rig.play("P.IN = 50, 3 scans => STATE = Waiting For Reset A");
    rig.change(&plant.replace("40", "60"));
    rig.play("3 scans => RESET_A = 1, STATE = Waiting For Reset A");
}

#[test]
fn an_earlier_reset_does_not_reach_an_output_through_a_gate_now_or_later() {
    let gated = |effect| {
        format!(
            "{MATRIX} \n G: LSAND | IN_D1 = 'M.{effect}' | IN_D2 = 'C.OUT_D' \n C: LSDI \n X3: LSDO | CAS_IN_D = 'G.OUT_D'"
        )
    };
    for (before, input) in [(gated("EFFECT2"), 1), (gated("EFFECT2"), 0), (format!("{MATRIX} \n C: LSDI"), 0)] {
        let mut rig = Rig::new(&before);
        rig.play(&format!("A.IN_D = 1, B.IN_D = 1, C.IN_D = {input} \n RESET1 = 1 => X1.OUT_D = 1"));
        let (_, preview) = rig.change(&gated("EFFECT1"));
        assert_eq!((moves(&preview), preview.held.len()), (vec![], 1));
        rig.play(
            "3 scans \n C.IN_D = 1, 3 scans => X3.OUT_D_STATE = Off - Ready to Reset \n X3.RESET = 1 => X3.OUT_D = 1",
        );
    }
}

#[test]
fn a_new_output_that_a_trip_energises_is_never_held() {
    let mut rig = running();
    let (_, preview) =
        rig.change(&format!("{MATRIX} \n N: LSNOT | IN_D = 'M.EFFECT2' \n VENT: LSDO | CAS_IN_D = 'N.OUT_D'"));
    assert_eq!(preview.held, []);
    rig.play("3 scans => VENT.OUT_D = 0 \n B.IN_D = 0 => VENT.OUT_D = 1");
}

#[test]
fn a_bypass_ends_when_its_instrument_starts_afresh_and_not_when_another_does() {
    let voter = "V: LSDVTR | IN_D1 = 'A.OUT_D' | IN_D2 = 'B.OUT_D' \n A: LSDI \n B: LSDI";
    for (instrument, kept) in [("A: LSDI", 0), ("B: LSDI", 1)] {
        let mut rig = Rig::new(voter);
        rig.play("A.IN_D = 1, B.IN_D = 1, BYPASS_PERMIT = 1, BYPASS1 = 1");
        let (_, preview) = rig.change(&voter.replace(instrument, &format!("{instrument} | INVERT = true")));
        assert_eq!(preview.ended.len(), 1 - kept);
        rig.play(&format!("=> BYPASS1 = {kept}"));
    }
}

#[test]
fn a_force_that_the_new_options_do_not_allow_is_among_those_that_end() {
    let plant = "M: LSCEM | CAUSE1 = 1 | MATRIX = { EFFECT1 = [1] }";
    let mut rig = Rig::new(&format!("{plant} | FORCE_OPTS = ['Force permit is not required to force Effects']"));
    let force = rig.play("FORCE_EFFECT1 = Force Normal").slot("FORCE_EFFECT1");
    assert_eq!(rig.change(plant).1.ended, [force]);
}
