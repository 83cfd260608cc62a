//! Doing the listed steps, and nothing else, brings the output back: on seeded plants, after seeded upsets.

use std::{
    cell::{Cell, RefCell},
    collections::HashSet,
    mem::{Discriminant, discriminant},
};

use firstout_logic::{RequiredAction, Slot, Status, Step};

use crate::{
    random::{Dice, for_random_plants},
    rig::Rig,
};

/// Longer than any delay below.
const SETTLE: u64 = 40;
const SWITCHES: [&str; 4] = ["S1", "S2", "S3", "S4"];
const TRANSMITTERS: [&str; 3] = ["T1", "T2", "T3"];
const HEALTHY_READING: f64 = 50.0;

/// Three layers of judging blocks over the instruments, then a pump and a valve. Healthy is 1 throughout.
fn plant(dice: &mut Dice) -> String {
    let mut text: String = SWITCHES.iter().chain(&["KEY", "BUTTON"]).map(|tag| format!("{tag}: LSDI\n")).collect();
    text.extend(TRANSMITTERS.map(|tag| format!("{tag}: LSAI\n")));
    let mut signals: Vec<String> = SWITCHES.map(|tag| format!("{tag}.OUT_D")).into();
    for n in 0..7 {
        let newest = signals[signals.len() - 1].clone();
        let other = dice.pick(&signals[..signals.len() - 1]);
        let (block, output) = judge(dice, &newest, &other);
        text += &format!("B{n}: {block}\n");
        signals.push(format!("B{n}.{output}"));
    }
    let [last, other] = [signals[signals.len() - 1].clone(), dice.pick(&signals)];
    text + &format!(
        "D: DCC | CMD_IN_D = 'PUMP.CMD_D' | I_EXP1 = 'NOT {last}' | I_EXP2 = 'T1.OUT > 80 OR NOT {other}'
         | I_RESET_REQD_1 = true | I_DELAY_OFF2 = 0.5 | P_EXP1 = 'T2.OUT > 70'
         PUMP: EDC | STATES = ['Stop', 'Run'] | OUTPUTS = {{ Run = [1] }} | INTERLOCK_D = 'D.I_OUT_D'
         | PERMISSIVE_D = 'D.P_OUT_D'
         XY: LSDO | CAS_IN_D = 'PUMP.OUT_D1'
         XV: LSDO | CAS_IN_D = '{last}' | REQUIRE_RESET = {}",
        dice.one_in(2)
    )
}

fn judge(dice: &mut Dice, a: &str, b: &str) -> (String, &'static str) {
    let (inputs, votes) = (format!("IN_D1 = '{a}' | IN_D2 = '{b}'"), 1 + dice.below(2));
    let mut pick = |choices: &[&'static str]| dice.pick(choices);
    match pick(&["LSCEM", "LSEFFECT", "LSCEM", "LSEFFECT", "LSAVTR", "LSDVTR", "LSMON", "LSCALC", "LSAND", "LSOR"]) {
        "LSCEM" => {
            let settings = [
                pick(&["REQUIRE_RESET1 = true", "REQUIRE_RESET1 = false"]),
                pick(&["", "RESET1 = 'BUTTON.OUT_D'"]),
                pick(&["", "RESET_PERMIT1 = 'KEY.OUT_D'", "RESET_PERMIT1 = false"]),
                pick(&["", "START_PERMIT1 = 'KEY.OUT_D'", "START_PERMIT1 = false"]),
                pick(&["", "STATUS_OPT = 'Trip if Bad'", "STATUS_OPT = 'Use Last Good Value if Bad'"]),
                "FORCE_OPTS = ['Force permit is not required to force Effects'] | MATRIX = { EFFECT1 = [1, 2] }",
            ];
            (format!("LSCEM | CAUSE1 = '{a}' | CAUSE2 = '{b}' | {}", settings.join(" | ")), "EFFECT1")
        }
        "LSEFFECT" => {
            let resets = pick(&["None", "A only", "A or B", "A and B", "A then B"]);
            let (all, wire) = (pick(&["Any", "Any", "All"]), pick(&["", "RESET_B = 'BUTTON.OUT_D'"]));
            let resets = format!("RESET_OPTS = '{resets}' | RST_LATCH_TIME = 3600");
            (format!("LSEFFECT | {inputs} | {resets} | INPUT_OPT = '{all}' | {wire}"), "OUT_D")
        }
        "LSAVTR" => {
            let inputs = "IN1 = 'T1.OUT' | IN2 = 'T2.OUT' | IN3 = 'T3.OUT' | TRIP_LIM = 90 | TRIP_HYS = 5";
            (format!("LSAVTR | {inputs} | NUM_TO_TRIP = {votes} | NORMAL_DELAY = {}", pick(&["0", "0.5"])), "OUT_D")
        }
        "LSDVTR" => (format!("LSDVTR | {inputs} | NUM_TO_TRIP = {votes}"), "OUT_D"),
        "LSMON" => (format!("LSMON | {inputs} | MATRIX = {{ OUT_D1 = [1, 2] }}"), "OUT_D1"),
        "LSCALC" => (format!("LSCALC | PROGRAM = 'OUT1 := {a} AND T3.OUT < 75'"), "OUT1"),
        gate => (format!("{gate} | {inputs}"), "OUT_D"),
    }
}

/// A failed instrument is healthy again once it is repaired.
fn heal(rig: &mut Rig, tag: &str) {
    if TRANSMITTERS.contains(&tag) {
        rig.set(&format!("{tag}.IN"), HEALTHY_READING)
    } else {
        rig.set(&format!("{tag}.IN_D"), u8::from(tag != "BUTTON"))
    };
}

fn upset(rig: &mut Rig, dice: &mut Dice) {
    let (switch, transmitter) = (dice.pick(&[&SWITCHES[..], &["KEY"]].concat()), dice.pick(&TRANSMITTERS));
    match dice.below(7) {
        0 | 1 => _ = rig.set(&format!("{switch}.IN_D"), 0),
        2 | 3 => _ = rig.set(&format!("{transmitter}.IN"), 95),
        4 => _ = rig.set(&format!("{switch}.IN_D"), 1).scan(1).set_status(&format!("{switch}.IN_D"), Status::NoComm),
        5 => {
            heal(rig, transmitter);
            rig.scan(1).set_status(&format!("{transmitter}.IN"), Status::SensorFailure);
        }
        _ => {
            let force = format!("B{}.FORCE_EFFECT1", dice.below(7));
            if rig.engine.plant().find(&force).is_ok() {
                rig.set(&force, "Force Trip");
            }
        }
    }
    rig.scan(SETTLE);
}

/// Does the least that the step asks for, and where it offers a choice, takes any. False if it is refused.
fn carry_out(rig: &mut Rig, step: &Step, dice: &mut Dice) -> bool {
    let plant = rig.engine.plant().clone();
    let tag = |slot: &Slot| plant.parameter(*slot).block().tag.as_str();
    let chosen = step.readings.iter().cycle().skip(dice.below(3)).map(tag);
    match &step.action {
        RequiredAction::Switch { level, enough } => {
            chosen.take(*enough).for_each(|tag| _ = rig.set(&format!("{tag}.IN_D"), u8::from(*level)));
        }
        RequiredAction::Move { limit, upward, enough } => {
            assert!(!upward, "every limit here is a high one: {step:?}");
            for input in chosen.take(*enough).map(|tag| format!("{tag}.IN")) {
                let now: f64 = rig.get(&input).parse().unwrap();
                rig.set(&input, now.min(limit - 0.01));
            }
        }
        RequiredAction::Pulse => _ = rig.set("BUTTON.IN_D", 0).scan(1).set("BUTTON.IN_D", 1),
        RequiredAction::Repair { .. } => heal(rig, tag(&step.about)),
        // A shared button may have given this reset already.
        RequiredAction::Command { value, .. } => match rig.engine.check_command(step.about, value) {
            Ok(()) => rig.engine.write(step.about, value).unwrap(),
            Err(refusal) if refusal.name == "nothing_to_reset" || refusal.message.contains("has been given") => {}
            Err(_) => return false,
        },
        RequiredAction::Wait => {}
        RequiredAction::Other => panic!("everything here can be traced: {step:?}"),
    }
    rig.scan(SETTLE);
    true
}

/// Asks why once, and does as it is told. Gives whether the output came On.
fn follow_the_list(
    rig: &mut Rig,
    output: &str,
    dice: &mut Dice,
    tried: &mut HashSet<Discriminant<RequiredAction>>,
) -> bool {
    let steps: Vec<Step> = rig.engine.why(rig.engine.plant().find(output).unwrap()).steps().collect();
    // Shown only on a failure.
    println!("{output} needs {:#?}", steps.iter().map(|step| &step.text).collect::<Vec<_>>());
    assert_eq!(steps.is_empty(), rig.is_on(output));
    tried.extend(steps.iter().map(|step| discriminant(&step.action)));
    steps.iter().all(|step| carry_out(rig, step, dice)) && rig.is_on(output)
}

/// With every signal Good, one list must do. A lost signal can hide a cause behind a held value until it is back, so
/// then the list may have to be read again, as it is on a live faceplate; but that must be rare.
#[test]
fn doing_the_listed_steps_in_order_brings_the_output_back() {
    let (tried, with_loss, read_again) = (RefCell::new(HashSet::new()), Cell::new(0), Cell::new(0));
    for_random_plants(300, |case| {
        let (text, dice, tried) = (plant(&mut case.dice), &mut case.dice, &mut *tried.borrow_mut());
        println!("{text}");
        let mut rig = Rig::new(&text);
        SWITCHES.iter().chain(&TRANSMITTERS).chain(&["KEY", "BUTTON"]).for_each(|tag| heal(&mut rig, tag));
        rig.scan(SETTLE);
        for round in 0..6 {
            (0..round.min(1) * (1 + dice.below(4))).for_each(|_| upset(&mut rig, dice));
            let is_all_good = SWITCHES.iter().chain(&["KEY"]).all(|tag| rig.is_good(&format!("{tag}.OUT_D")))
                && TRANSMITTERS.iter().all(|tag| rig.is_good(&format!("{tag}.OUT")));
            with_loss.set(with_loss.get() + u32::from(!is_all_good));
            let output = dice.pick(&["XV.OUT_D", "XY.OUT_D"]);
            if !follow_the_list(&mut rig, output, dice, tried) {
                assert!(!is_all_good, "one list was not enough");
                assert!((0..3).any(|_| follow_the_list(&mut rig, output, dice, tried)));
                read_again.set(read_again.get() + 1);
            }
        }
    });
    println!("{read_again:?} of {with_loss:?} lists had to be read again");
    assert!(read_again.get() * 20 < with_loss.get());
    assert_eq!(tried.borrow().len(), 6, "every kind of step but Other was tried");
}

#[test]
fn on_any_plant_the_walk_ends_and_an_output_that_is_off_has_a_reason() {
    for_random_plants(150, |case| {
        let mut engine = firstout_logic::Engine::new(case.plant.clone());
        for _ in 0..20 {
            case.actions().iter().for_each(|action| _ = action.apply(&mut engine));
            engine.advance(3, |_, _| {});
            for block in case.plant.blocks() {
                let count = engine.why_block(block).steps().count();
                let effect = block.parameter("EFFECT", 1).map(|effect| engine.value(effect.slot()).to_string());
                assert!(count > 0 || effect.as_deref() != Some("0"), "{} has no reason", block.tag);
            }
        }
    });
}
