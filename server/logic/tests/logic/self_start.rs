//! Nothing starts by itself: the ways in which blocks together could restart an output, one by one.

use firstout_logic::Origin;

use crate::rig::Rig;

const READY: &str = "XV.OUT_D_STATE = Off - Ready to Reset";
const DELAYED: &str = "E: LSEFFECT | IN_D1 = 'A.OUT_D' | DELAY_TIME1 = 30 | RESET_OPTS = 'A only'
                       A: LSDI | description = 'Level switch'";
const VALVE: &str = "XV: LSDO | CAS_IN_D = 'E.OUT_D'";

/// `blocks` drive XV from the effect E, which has been reset.
fn running(blocks: &str, inputs: &str) -> Rig {
    let mut rig = Rig::new(blocks);
    rig.play(&format!("A.IN_D = 1, {inputs} 20 scans \n E.RESET_A = 1, 20 scans => XV.OUT_D = 1")).told();
    rig
}

fn first_outs(rig: &Rig) -> Vec<(String, Origin)> {
    let events = rig.events.iter().filter(|event| event.path == "XV.HOLD");
    events.filter_map(|event| Some((event.message.clone(), event.first_out.as_ref()?.origin))).collect()
}

fn why(rig: &Rig) -> Vec<String> {
    rig.engine.why(rig.engine.plant().find("XV.OUT_D").unwrap()).steps().map(|step| step.text).collect()
}

#[test]
fn an_output_that_a_lost_signal_dropped_waits_for_its_reset_and_names_the_instrument() {
    let mut rig = running(&format!("{DELAYED} \n {VALVE}"), "");
    rig.play(&format!("A.IN_D is No Comm, 20 scans => XV.OUT_D = 0 \n A.IN_D = 1, 6000 scans => {READY}"));
    let message = "XV: held Off until it is reset; first out is Lost signal of A (Level switch)";
    assert_eq!(first_outs(&rig), [(message.to_owned(), Origin::BadStatus)]);
    assert_eq!(why(&rig), ["Reset: XV, because a lost signal dropped it"]);
    rig.change(&format!("N: LSDI \n {DELAYED} \n {VALVE}"));
    rig.scan(1);
    let cause = rig.engine.hold_cause(rig.engine.plant().block_by_tag("XV").unwrap());
    assert_eq!(cause.unwrap(), "Lost signal of A (Level switch)");
    rig.play("XV.RESET = 1 => XV.OUT_D = 1, XV.HOLD = None");
}

#[test]
fn once_the_effect_has_tripped_its_reset_is_the_only_one_needed() {
    let mut rig = running(&format!("{DELAYED} \n {VALVE}"), "");
    rig.play("A.IN_D is No Comm => XV.HOLD = Lost signal \n 300 scans => XV.HOLD = None \n A.IN_D = 1");
    assert_eq!(why(&rig), ["Reset A: E"]);
    rig.play("E.RESET_A = 1 => XV.OUT_D = 1");

    let mut rig = running(&format!("{} \n {VALVE}", DELAYED.replace("30", "0")), "");
    rig.play("A.IN_D is No Comm, 5 scans \n A.IN_D = 1 \n E.RESET_A = 1 => XV.OUT_D = 1");
    assert_eq!(first_outs(&rig), []);
}

#[test]
fn a_reset_given_while_the_signal_is_lost_is_not_kept_for_its_return() {
    running(&format!("{} | ON_BAD = 'One' \n {VALVE}", DELAYED.replace("30", "0")), "").play(&format!(
        "A.IN_D = 0 \n A.IN_D is No Comm \n E.RESET_A = 1, 5 scans => E.STATE = Normal \n A.IN_D = 1, 5 scans => {READY}"
    ));
}

#[test]
fn a_loss_that_a_vote_or_an_interlock_turns_into_a_good_trip_holds_the_output_too() {
    let voted = "V: LSDVTR | IN_D1 = 'E.OUT_D' | IN_D2 = true \n XV: LSDO | CAS_IN_D = 'V.OUT_D'";
    let interlocked = "D: DCC | I_EXP1 = 'NOT E.OUT_D' \n XV: LSDO | CAS_IN_D = 'D.I_OUT_D'";
    for blocks in [voted, interlocked] {
        let mut rig = running(&format!("{DELAYED} \n {blocks}"), "");
        rig.play(&format!("A.IN_D is No Comm => XV.CAS_IN_D is Good, XV.OUT_D = 0 \n A.IN_D = 1, 5 scans => {READY}"));
        assert!(first_outs(&rig)[0].0.ends_with("Lost signal of A (Level switch)"));
    }
}

#[test]
fn a_control_signal_beside_the_effect_cycles_the_output_but_neither_ends_a_hold_nor_returns_as_a_start() {
    let gated = "G: LSAND | IN_D1 = 'E.OUT_D' | IN_D2 = 'T.OUT_D' \n T: LSDI \n XV: LSDO | CAS_IN_D = 'G.OUT_D'";
    running(&format!("{DELAYED} \n {gated}"), "T.IN_D = 1,").play(&format!(
        "T.IN_D = 0 => XV.OUT_D = 0 \n T.IN_D = 1 => XV.OUT_D = 1
         T.IN_D is No Comm \n T.IN_D = 1, 5 scans => {READY}
         XV.RESET = 1 => XV.OUT_D = 1
         XV.LINE_FAULT = 1 \n XV.LINE_FAULT = 0, T.IN_D = 0 \n T.IN_D = 1, 5 scans => {READY}"
    ));
}

#[test]
fn an_output_that_energises_to_trip_is_never_held_back() {
    let fire = "E: LSEFFECT | LOGIC_TYPE = 'Positive' | IN_D1 = 'A.OUT_D' | RESET_OPTS = 'A only' \n A: LSDI
                P: EDC | STATES = ['Shut', 'Open'] | OUTPUTS = { Open = [1] }";
    let gate = "G: LSOR | IN_D1 = 'E.OUT_D' | IN_D2 = 'P.OUT_D1' \n XV: LSDO | CAS_IN_D = 'G.OUT_D'";
    let program = "C: LSCALC | PROGRAM = 'OUT1 := P.OUT_D1 XOR E.OUT_D' \n XV: LSDO | CAS_IN_D = 'C.OUT1'";
    for valve in [VALVE, gate, program] {
        let mut rig = Rig::new(&format!("{fire} \n {valve}"));
        rig.play(
            "A.IN_D = 0 \n A.IN_D is No Comm, 5 scans \n A.IN_D = 1 => XV.OUT_D = 1
             A.IN_D is No Comm, 5 scans \n A.IN_D = 1 => XV.OUT_D = 1
             XV.OUT_D is No Comm, 5 scans => XV.OUT_D = 1 \n XV.OUT_D is Good",
        );
        rig.restart().play("=> XV.OUT_D = 1");
    }
    Rig::new(&format!("{fire} \n {gate}")).play(&format!(
        "A.IN_D = 0 \n P.SP_D = Open \n A.IN_D is No Comm \n A.IN_D = 0 => {READY} \n A.IN_D = 1 => XV.OUT_D = 1"
    ));
}

#[test]
fn a_restart_is_no_reset_for_a_latch_that_starts_normal() {
    let fire = "E: LSEFFECT | LOGIC_TYPE = 'Positive' | IN_D1 = 'A.OUT_D' | RESET_OPTS = 'A only'
                N: LSNOT | IN_D = 'E.OUT_D' \n XV: LSDO | CAS_IN_D = 'N.OUT_D'";
    let interlock = "D: DCC | I_EXP1 = 'A.OUT_D' | I_RESET_REQD_1 = true \n XV: LSDO | CAS_IN_D = 'D.I_OUT_D'";
    for blocks in [fire, interlock] {
        let mut rig = Rig::new(&format!("{blocks} \n A: LSDI"));
        rig.play(&format!("A.IN_D = 0, 5 scans => {READY}, XV.HOLD = Restart \n XV.RESET = 1 => XV.OUT_D = 1"));
    }
}

#[test]
fn a_command_that_has_never_been_good_gets_no_fault_time() {
    Rig::new("XV: LSDO | CAS_IN_D = 'A.OUT_D' | FSTATE_TIME = 300 \n A: LSDI | ON_BAD = 'One'").play(
        "=> OUT_D = 0 \n 100 scans => OUT_D = 0 \n A.IN_D = 1 => OUT_D = 1 \n A.IN_D is Bad, 100 scans => OUT_D = 1",
    );
}

const ASSIGNED: &str = "XV: LSDO | CAS_IN_D = 'A.OUT_D' | REQUIRE_RESET = true \n A: LSDI \n PB: LSDI";

#[test]
fn an_assigned_reset_acts_on_its_edge() {
    for program in ["IF PB.OUT_D THEN XV.RESET := TRUE; END_IF", "XV.RESET := PB.OUT_D AND A.OUT_D"] {
        Rig::new(&format!("{ASSIGNED} \n C: LSCALC | PROGRAM = '{program}'")).play(&format!(
            "A.IN_D = 1, PB.IN_D = 0 \n PB.IN_D = 1 => OUT_D = 1
             A.IN_D = 0 \n A.IN_D = 1, 5 scans => {READY}
             PB.IN_D is No Comm \n PB.IN_D = 1, 5 scans => {READY}
             PB.IN_D = 0 \n PB.IN_D = 1 => OUT_D = 1"
        ));
    }
}

#[test]
fn one_press_resets_an_effect_and_the_output_behind_it() {
    let effect = "E: LSEFFECT | IN_D1 = true | RESET_OPTS = 'A only' | RESET_A = 'PB.OUT_D'";
    Rig::new(&format!(
        "{} \n {effect} \n C: LSCALC | PROGRAM = 'XV.RESET := PB.OUT_D'",
        ASSIGNED.replace("A.OUT", "E.OUT")
    ))
    .play("PB.IN_D = 0, 3 scans \n PB.IN_D = 1, 2 scans => OUT_D = 1");
}

#[test]
fn a_jammed_button_resets_nothing_whatever_lies_between_it_and_the_reset() {
    let gate = "R: LSAND | IN_D1 = 'PB.OUT_D' | IN_D2 = 'K.OUT_D'";
    let monitor = "R: LSMON | IN_D1 = 'PB.OUT_D' | IN_D2 = 'K.OUT_D' | MATRIX = { OUT_D1 = [1, 2] }";
    let delay = "R: LSDVTR | IN_D1 = 'PB.OUT_D' | IN_D2 = 'K.OUT_D' | NORMAL_DELAY = 1";
    let counter = "R: LSCALC | PROGRAM = 'IF PB.OUT_D AND K.OUT_D THEN OUT2 := MIN(OUT2 + 1, 9) ELSE OUT2 := 0 END_IF; OUT1 := OUT2 = 9'";
    for (between, output) in [(gate, "OUT_D"), (monitor, "OUT_D1"), (delay, "OUT_D"), (counter, "OUT1")] {
        for is_marked in [true, false] {
            let effect = format!("E: LSEFFECT | IN_D1 = 'A.OUT_D' | RESET_OPTS = 'A only' | RESET_A = 'R.{output}'");
            let mut rig = Rig::new(&format!(
                "{effect} \n {between} \n A: LSDI \n K: LSDI \n PB: LSDI | PUSHBUTTON = {is_marked}"
            ));
            rig.play(
                "A.IN_D = 1, K.IN_D = 1, PB.IN_D = 0, 20 scans \n PB.IN_D = 1, 20 scans => OUT_D = 1
                 A.IN_D = 0 \n A.IN_D = 1
                 K.IN_D is No Comm, 20 scans  \n K.IN_D = 1, 20 scans  => OUT_D = 0
                 PB.IN_D is No Comm, 20 scans \n PB.IN_D = 1, 20 scans => OUT_D = 0",
            );
            rig.restart().play("20 scans => OUT_D = 0 \n PB.IN_D = 0 \n PB.IN_D = 1, 20 scans => OUT_D = 1");
            // Only a marked button can be told from the permissive beside it.
            rig.play(&format!(
                "A.IN_D = 0, K.IN_D = 0 \n A.IN_D = 1 \n K.IN_D = 1, 20 scans => OUT_D = {}",
                !is_marked
            ));
        }
    }
}

#[test]
fn an_online_change_resets_nothing_through_a_program_a_mask_or_a_delay() {
    let once = format!("{ASSIGNED} \n C: LSCALC | PROGRAM = 'XV.RESET := PB.OUT_D AND NOT OUT1; OUT1 := PB.OUT_D;'");
    let mut rig = Rig::new(&once);
    rig.play("A.IN_D = 0, PB.IN_D = 0 \n PB.IN_D = 1 \n A.IN_D = 1");
    rig.change(&once.replace("OUT1 := PB.OUT_D;", "OUT1 := PB.OUT_D; OUT2 := A.OUT_D;"));
    rig.play(&format!("5 scans => {READY}"));

    let masked = "E: LSEFFECT | IN_D1 = true | RESET_OPTS = 'A only' | RESET_A = 'V.OUT_D'
        V: LSDVTR | IN_D1 = 'M.EFFECT1' | NORMAL_DELAY = 1
        M: LSCEM | CAUSE1 = 'PB.OUT_D' | MATRIX = { EFFECT1 = [1] } \n PB: LSDI
        C: LSCALC | PROGRAM = 'M.CAUSE_MASK[1] := FALSE'";
    let mut rig = Rig::new(masked);
    rig.play("PB.IN_D = 0, 5 scans").change(&masked.replace("FALSE", "TRUE"));
    rig.play("30 scans => RESET_A = 1, STATE = Waiting For Reset A");
}

#[test]
fn an_online_change_that_takes_a_tripped_latch_away_does_not_start_the_output() {
    let blocks = format!("{DELAYED} \n G: LSAND | IN_D1 = 'E.OUT_D' \n XV: LSDO | CAS_IN_D = 'G.OUT_D'");
    for (from, to) in [("'A only'", "'None'"), ("IN_D1 = 'E.OUT_D'", "IN_D1 = 'A.OUT_D'"), ("'G.OUT_D'", "'A.OUT_D'")] {
        let mut rig = Rig::new(&blocks);
        let (_, preview) = rig.play("A.IN_D = 1, 5 scans").change(&blocks.replace(from, to));
        assert_eq!((preview.moves, preview.held.len()), (vec![], 1));
        rig.play(&format!("5 scans => {READY}, XV.HOLD = Online change \n XV.RESET = 1 => XV.OUT_D = 1"));
    }
}

#[test]
fn a_wired_force_stands_in_for_a_reset_only_when_somebody_switches_it_on() {
    let matrix =
        "E: LSCEM | CAUSE1 = false | MATRIX = { EFFECT1 = [1] } | REQUIRE_RESET1 = true | FORCE_EFFECT1 = 'C.OUT2'";
    let effect = "E: LSEFFECT | IN_D1 = false | RESET_OPTS = 'A only' | FORCE_EFFECT = 'C.OUT1'";
    for (block, output) in [(matrix, "EFFECT1"), (effect, "OUT_D")] {
        let mut rig = Rig::new(&format!(
            "{block} | FORCE_PERMIT = 'K.OUT_D' \n K: LSDI \n SW: LSDI
             C: LSCALC | PROGRAM = 'IF SW.OUT_D THEN OUT1 := 1; OUT2 := 2 ELSE OUT1 := 0; OUT2 := 0 END_IF'"
        ));
        let force_again = format!("5 scans => {output} = 0 \n SW.IN_D = 0 \n SW.IN_D = 1 => {output} = 1");
        rig.play("K.IN_D = 1, SW.IN_D = 1").play(&force_again);
        rig.play("K.IN_D is No Comm \n K.IN_D = 1").play(&force_again);
        rig.play("SW.IN_D is No Comm \n SW.IN_D = 1").play(&force_again);
    }
}

#[test]
fn a_written_reset_reaches_the_blocks_that_are_wired_from_it() {
    Rig::new(
        "M1: LSMON | IN_D1 = 'A.OUT_D' | FIRSTOUT_OPT = 'Clear on Reset' \n A: LSDI
         M2: LSMON | IN_D1 = 'A.OUT_D' | FIRSTOUT_OPT = 'Clear on Reset' | FIRSTOUT_RESET = 'M1.FIRSTOUT_RESET'
         E1: LSEFFECT | IN_D1 = true | RESET_OPTS = 'A only'
         E2: LSEFFECT | IN_D1 = true | RESET_OPTS = 'A only' | RESET_A = 'E1.RESET_A'",
    )
    .play(
        "A.IN_D = 0, 3 scans => M2.FIRSTOUT_VAL = [1]
         FIRSTOUT_RESET = 1  => FIRSTOUT_VAL = [], M2.FIRSTOUT_VAL = [], FIRSTOUT_RESET = 0
         E1.RESET_A = 1      => E1.OUT_D = 1, E2.OUT_D = 1, E1.RESET_A = 0",
    );
}

fn pump(conditions: &str) -> Rig {
    Rig::new(&format!(
        "D: DCC | CMD_IN_D = 'P.CMD_D' | {conditions}
         P: EDC | STATES = ['Stop', 'Run'] | OUTPUTS = {{ Run = [1] }} | INTERLOCK_D = 'D.I_OUT_D'
         | INTERLOCK_STATE = 'D.I_OUT' | PERMISSIVE_D = 'D.P_OUT_D' | FORCE_SP_D = 'D.F_OUT_D' | FORCE_SP_STATE = 'D.F_OUT'
         XV: LSDO | CAS_IN_D = 'P.OUT_D1'
         LT: LSAI
         HIGH: LSAVTR | IN1 = 'LT.OUT' | TRIP_LIM = 60 | TRIP_DELAY = 1 | LOGIC_TYPE = 'Positive' | STATUS_OPT = 'Will Not Vote if Bad'"
    ))
}

#[test]
fn a_force_setpoint_starts_a_pump_when_the_level_rises_and_not_when_its_signal_returns() {
    for condition in ["F_EXP1 = 'LT.OUT > 60'", "F_EXP1 = 'LT.OUT > 60' | F_DELAY_ON1 = 1", "F_EXP1 = 'HIGH.OUT_D'"] {
        pump(&format!("{condition} | F_STATE1 = 1")).play(
            "LT.IN = 70, 30 scans => XV.OUT_D = 0
             LT.IN is No Comm, 5 scans \n LT.IN = 70, 5 scans \n LT.IN = 71, 30 scans => XV.OUT_D = 0
             LT.IN is No Comm \n LT.IN = 50 \n LT.IN = 70, 30 scans => XV.OUT_D = 1",
        );
    }
}

#[test]
fn a_returning_signal_may_stop_a_pump_and_a_lost_one_may_start_it_where_the_file_says_so() {
    pump("F_EXP1 = 'LT.OUT > 60' | F_STATE1 = 0")
        .play("LT.IN = 50 \n P.SP_D = Run \n LT.IN is No Comm => XV.OUT_D = 1 \n LT.IN = 70 => XV.OUT_D = 0");
    pump("F_EXP1 = 'LT.OUT > 60' | F_STATE1 = 1 | F_ERROR_OPT = 'True'")
        .play("5 scans => XV.OUT_D = 0 \n LT.IN = 50 \n LT.IN is No Comm => XV.OUT_D = 1");
}

#[test]
fn an_interlock_runs_a_pump_for_a_real_demand_and_not_for_a_restart() {
    let interlock = "I_EXP1 = 'LT.OUT > 90' | I_STATE1 = 1 | I_DELAY_ON1 = 1";
    for more in ["", "I_ERROR_OPT = 'False'", "I_DELAY_OFF1 = 1", "I_RESET_REQD_1 = true"] {
        let blocks = format!("{interlock} | {more}");
        pump(&blocks).play("30 scans => XV.OUT_D = 0 \n LT.IN = 5 => XV.OUT_D = 0 \n 30 scans => XV.OUT_D = 0");
        pump(&blocks).play("LT.IN = 95, 10 scans => XV.OUT_D = 0 \n 1 scan => XV.OUT_D = 1");
    }
}

#[test]
fn a_preventing_permissive_gets_no_delay_until_it_has_been_clear() {
    pump("P_EXP1 = 'LT.OUT < 20' | P_DELAY_ON1 = 1").play(
        "LT.IN = 5 => P_OUT_D = 0 \n LT.IN = 50 => P_OUT_D = 1 \n LT.IN = 5, 10 scans => P_OUT_D = 1 \n => P_OUT_D = 0",
    );
    pump("P_EXP1 = 'LT.OUT < 20' | P_ERROR_OPT = 'Last'").play("5 scans => P_OUT_D = 0");
}

#[test]
fn a_fire_starts_its_pump_through_a_force_setpoint_whatever_signal_was_lost_before() {
    let fire = "F_EXP1 = 'E.OUT_D' | F_STATE1 = 1
        E: LSEFFECT | LOGIC_TYPE = 'Positive' | IN_D1 = 'A.OUT_D' | IN_D2 = 'B.OUT_D' \n A: LSDI \n B: LSDI";
    pump(fire).play("A.IN_D = 0, B.IN_D = 0 \n B.IN_D is No Comm, 5 scans \n A.IN_D = 1 => XV.OUT_D = 1");
    pump(fire).play("A.IN_D = 1, B.IN_D = 0 => XV.OUT_D = 1");
}

#[test]
fn a_standby_that_a_trip_starts_is_still_held_behind_its_own_shutdown() {
    let gate = "N: LSNOT | IN_D = 'K.OUT_D' \n G: LSAND | IN_D1 = 'E.OUT_D' | IN_D2 = 'N.OUT_D' \n XV: LSDO | CAS_IN_D = 'G.OUT_D'";
    let program = "C: LSCALC | PROGRAM = 'OUT1 := E.OUT_D AND NOT K.OUT_D' \n XV: LSDO | CAS_IN_D = 'C.OUT1'";
    for blocks in [gate, program] {
        running(&format!("{DELAYED} \n K: LSEFFECT | IN_D1 = false \n {blocks}"), "").play(&format!(
            "XV.OUT_D is No Comm \n XV.OUT_D is Good, 5 scans => {READY} \n XV.RESET = 1 => XV.OUT_D = 1
             A.IN_D is No Comm \n A.IN_D = 1, 5 scans => {READY}"
        ));
    }
}

#[test]
fn the_effects_own_button_frees_an_output_that_is_held_behind_it() {
    let wired = DELAYED.replace("RESET_OPTS", "RESET_A = 'PB.OUT_D' | RESET_OPTS");
    Rig::new(&format!("{wired} \n PB: LSDI \n {VALVE}")).play(&format!(
        "A.IN_D = 1, PB.IN_D = 0 \n PB.IN_D = 1 \n A.IN_D is No Comm \n A.IN_D = 1, 5 scans => {READY}
         PB.IN_D = 0 \n PB.IN_D = 1 => XV.OUT_D = 1"
    ));
}

#[test]
fn a_jammed_button_beside_a_flasher_resets_once() {
    Rig::new(
        "E: LSEFFECT | IN_D1 = 'A.OUT_D' | RESET_OPTS = 'A only' | RESET_A = 'C.OUT2' \n A: LSDI \n PB: LSDI | PUSHBUTTON = true
         C: LSCALC | PROGRAM = 'OUT1 := NOT OUT1; OUT2 := OUT1 AND PB.OUT_D'",
    )
    .play("A.IN_D = 1, PB.IN_D = 0, 5 scans \n PB.IN_D = 1, 5 scans => OUT_D = 1 \n A.IN_D = 0 \n A.IN_D = 1, 9 scans => OUT_D = 0");
}
