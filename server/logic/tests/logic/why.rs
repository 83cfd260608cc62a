//! The steps back to normal, in their words.

use firstout_logic::{RequiredAction, Role, Status};

use crate::rig::Rig;

fn steps(rig: &Rig, name: &str) -> Vec<String> {
    let (engine, plant) = (&rig.engine, rig.engine.plant());
    let why = plant.block_by_tag(name).map_or_else(|| engine.why(plant.find(name).unwrap()), |b| engine.why_block(b));
    why.steps().map(|step| step.text).collect()
}

fn reactor() -> Rig {
    let mut rig = Rig::new(
        "A: LSAI | UNITS = 'kPa'
         B: LSAI | UNITS = 'kPa'
         C: LSAI | UNITS = 'kPa'
         KEY: LSDI | description = 'Reset key'
         V: LSAVTR | description = 'High pressure' | IN1 = 'A.OUT' | IN2 = 'B.OUT' | IN3 = 'C.OUT'
         | NUM_TO_TRIP = 2 | TRIP_LIM = 2950 | TRIP_HYS = 30
         M: LSCEM | CAUSE1 = 'V.OUT_D' | MATRIX = { EFFECT1 = [1], EFFECT2 = [1] } | DESC_EFFECT1 = 'Close feed'
         | REQUIRE_RESET1 = true | RESET_PERMIT1 = 'KEY.OUT_D'
         XV: LSDO | CAS_IN_D = 'M.EFFECT1'",
    );
    rig.set("A.IN", 3000).set("B.IN", 100).set("C.IN", 3000).set("KEY.IN_D", 0).scan(3);
    rig
}

#[test]
fn a_valve_is_traced_to_its_transmitters_then_the_key_then_the_reset() {
    let rig = reactor();
    assert_eq!(
        steps(&rig, "XV"),
        [
            "A and C read above 2950 kPa (2oo3); at least 1 must fall to 2920 kPa",
            "KEY (Reset key) reads 0; it must go to 1",
            "Reset: Close feed (M)",
        ]
    );
    let last = rig.engine.why_block(rig.engine.plant().block_by_tag("XV").unwrap()).steps().last().unwrap();
    assert!(matches!(last.action, RequiredAction::Command { roles: [Role::Operator], .. }));
}

#[test]
fn a_path_picks_its_effect_and_a_tag_covers_all_without_saying_anything_twice() {
    let rig = reactor();
    assert_eq!(steps(&rig, "M.STATE2").len(), 1);
    assert_eq!(steps(&rig, "M"), steps(&rig, "M.EFFECT1"));
}

#[test]
fn a_failed_transmitter_is_named_only_when_its_vote_is_in_the_way() {
    let mut rig = reactor();
    rig.set("C.IN", 0).set_status("B.IN", Status::SensorFailure).scan(1);
    assert_eq!(steps(&rig, "V"), ["A reads above 2950 kPa (2oo3); it must fall to 2920 kPa"]);
    rig.set("A.IN", 0).set_status("C.IN", Status::SensorFailure).scan(1);
    assert_eq!(steps(&rig, "V"), ["B has failed; repair it or its wiring"]);
}

#[test]
fn an_output_that_is_energised_to_act_is_asked_why_it_is_on() {
    let mut rig = Rig::new(
        "FIRE: LSDI
         E: LSEFFECT | LOGIC_TYPE = 'Positive' | IN_D1 = 'FIRE.OUT_D' | RESET_OPTS = 'A and B' | TWO_PERSON_RESET = true
         XV: LSDO | CAS_IN_D = 'E.OUT_D'",
    );
    assert_eq!(steps(rig.set("FIRE.IN_D", 0).scan(2), "XV"), [""; 0]);
    assert_eq!(
        steps(rig.set("FIRE.IN_D", 1).scan(2), "XV"),
        ["FIRE reads 1; it must go to 0", "Reset A: E", "Reset B: E, within 10 s, by another user than the first"]
    );
}

#[test]
fn an_expression_gives_up_its_limit_or_else_is_quoted() {
    let mut rig = Rig::new(
        "L: LSAI | UNITS = '%'
         K: LSAI
         D: DCC | I_EXP1 = 'L.OUT < -5 OR L.OUT > 80' | I_DESC_1 = 'Level' | I_EXP2 = 'K.OUT * K.OUT > L.OUT * L.OUT'",
    );
    assert_eq!(steps(rig.set("L.IN", -9).set("K.IN", 0).scan(2), "D"), ["Level: L must rise above -5 %"]);
    assert_eq!(steps(rig.set("L.IN", 90).scan(2), "D"), ["Level: L must fall below 80 %"]);
    assert_eq!(
        steps(rig.set("L.IN", 50).set("K.IN", 60).scan(2), "D"),
        ["Interlock 2 must change: K.OUT * K.OUT > L.OUT * L.OUT"]
    );
}

#[test]
fn an_input_shared_between_monitors_is_traced_to_its_switch() {
    let mut rig = Rig::new(
        "S: LSDI
         FIRST: LSMON | IN_D2 = 'S.OUT_D'
         SECOND: LSMON | EXT_INPUTS = 'FIRST.RAW_INPUTS' | MATRIX = { OUT_D1 = [2] }",
    );
    assert_eq!(steps(rig.set("S.IN_D", 0).scan(2), "SECOND"), ["S reads 0; it must go to 1"]);
}

#[test]
fn a_loop_that_holds_itself_is_reported_as_one() {
    let mut rig = Rig::new(
        "G: LSAND | IN_D1 = 'G.OUT_D'
         XV: LSDO | CAS_IN_D = 'G.OUT_D' | FSTATE_OPTS = []",
    );
    assert_eq!(steps(rig.scan(2), "XV"), ["G.OUT_D holds itself where it is through a loop in the logic"]);
}

#[test]
fn a_chain_of_twenty_thousand_blocks_is_walked_to_its_end() {
    let links: String = (1..=20_000).map(|n| format!("G{n}: LSAND | IN_D1 = 'G{}.OUT_D'\n", n - 1)).collect();
    let mut rig = Rig::new(&format!("G0: LSDI\n{links}XV: LSDO | CAS_IN_D = 'G20000.OUT_D'"));
    assert_eq!(steps(rig.set("G0.IN_D", 0).scan(1), "XV"), ["G0 reads 0; it must go to 1"]);
}
