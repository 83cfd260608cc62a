//! Nothing starts by itself, on seeded plants of every block type. The judge looks only at the coils and at what the
//! people in the story did; it knows nothing of holds, edges or the warnings of `check`.

use std::{cell::RefCell, collections::BTreeMap};

use firstout_logic::{BlockType, Operation, Status, Value};

use crate::{
    random::{Dice, for_random_dice},
    rig::Rig,
};

/// Longer than any chain of the delays below.
const SETTLE: u64 = 100;
const SWITCHES: [&str; 3] = ["S1", "S2", "S3"];
const TRANSMITTERS: [&str; 2] = ["T1", "T2"];
const BUTTONS: [&str; 2] = ["PB1", "PB2"];
const OUTPUTS: [&str; 2] = ["X1", "X2"];

fn delay(dice: &mut Dice) -> &'static str {
    dice.pick(&["0", "0.3", "0", "1"])
}

/// Builds a plant in which 1 is healthy, and in which every way to an output passes a required reset.
struct Builder<'d> {
    dice: &'d mut Dice,
    blocks: Vec<String>,
    /// Every instrument and every signal made of instruments alone.
    process: Vec<String>,
}

impl Builder<'_> {
    fn add(&mut self, block: String, output: &str) -> String {
        self.blocks.push(format!("B{}: {block}", self.blocks.len()));
        format!("B{}.{output}", self.blocks.len() - 1)
    }

    fn any_process(&mut self) -> String {
        self.dice.pick(&self.process)
    }

    /// A block with no memory that is 1 while `a` and `b` are.
    fn combine(&mut self, a: &str, b: &str) -> String {
        let (inputs, wait) = (format!("IN_D1 = '{a}' | IN_D2 = '{b}'"), delay(self.dice));
        let on_bad = self.dice.below(3);
        match self.dice.below(11) {
            0 => self.add(format!("LSAND | {inputs}"), "OUT_D"),
            1 => {
                let [a, b] = [a, b].map(|input| self.add(format!("LSNOT | IN_D = '{input}'"), "OUT_D"));
                let either = self.add(format!("LSOR | IN_D1 = '{a}' | IN_D2 = '{b}'"), "OUT_D");
                self.add(format!("LSNOT | IN_D = '{either}'"), "OUT_D")
            }
            2 => self.add(format!("LSMON | {inputs} | MATRIX = {{ OUT_D1 = [1, 2] }}"), "OUT_D1"),
            3 => {
                let option = ["Vote to Trip if Bad", "Will Not Vote if Bad", "Always Use Value"][on_bad];
                let delays = format!("TRIP_DELAY = {wait} | NORMAL_DELAY = {}", delay(self.dice));
                self.add(format!("LSDVTR | {inputs} | {delays} | STATUS_OPT = '{option}'"), "OUT_D")
            }
            4 => self.add(format!("LSEFFECT | {inputs} | DELAY_TIME1 = {wait}"), "OUT_D"),
            5 => {
                let matrix = self.matrix(a, b);
                self.add(matrix, "EFFECT1")
            }
            6 => {
                let keys = format!("I_DELAY_OFF1 = {wait} | I_ERROR_OPT = '{}'", ["True", "False", "Last"][on_bad]);
                self.add(format!("DCC | I_EXP1 = 'NOT {a}' | I_EXP2 = 'NOT {b}' | {keys}"), "I_OUT_D")
            }
            7 => self.add(format!("LSCALC | IN1 = '{b}' | PROGRAM = 'OUT1 := {a} AND IN1'"), "OUT1"),
            8 => self.add(
                format!("LSCALC | PROGRAM = 'IF NOT {a} OR NOT {b} THEN OUT1 := 0 ELSE OUT1 := 1 END_IF'"),
                "OUT1",
            ),
            9 => {
                let both = self.add(format!("LSAND | {inputs}"), "OUT_D");
                self.add(format!("LSOND | IN_D = '{both}' | TIME_DURATION = {wait}"), "OUT_D")
            }
            _ => {
                let both = self.add(format!("LSAND | {inputs}"), "OUT_D");
                self.add(format!("LSDO | CAS_IN_D = '{both}' | FSTATE_TIME = {wait}"), "OUT_D")
            }
        }
    }

    fn matrix(&mut self, a: &str, b: &str) -> String {
        let option = self.dice.pick(&["Always Use Value", "Use Last Good Value if Bad", "Trip if Bad"]);
        let keys = format!("STATUS_OPT = '{option}' | DELAY_TIME1 = {}", delay(self.dice));
        format!("LSCEM | CAUSE1 = '{a}' | CAUSE2 = '{b}' | MATRIX = {{ EFFECT1 = [1, 2] }} | {keys}")
    }

    /// A button, behind up to two blocks that also want some process signal healthy.
    fn button(&mut self) -> String {
        let mut signal = format!("{}.OUT_D", self.dice.pick(&BUTTONS));
        for _ in 0..self.dice.below(3) {
            let permissive = self.any_process();
            signal = self.combine(&signal, &permissive);
        }
        signal
    }

    /// `key = 'a button'`, or nothing, which leaves the reset to the screen.
    fn reset(&mut self, key: &str) -> String {
        if self.dice.one_in(2) { format!("{key} = '{}'", self.button()) } else { String::new() }
    }

    /// A force to Normal from a key switch, or nothing. `normal` is its number in the block.
    fn force(&mut self, key: &str, normal: u8) -> String {
        if !self.dice.one_in(4) {
            return String::new();
        }
        let program = format!("LSCALC | PROGRAM = 'IF KEY.OUT_D THEN OUT1 := {normal} ELSE OUT1 := 0 END_IF'");
        format!("FORCE_PERMIT = 'PERMIT.OUT_D' | {key} = '{}'", self.add(program, "OUT1"))
    }

    fn latch(&mut self) -> String {
        let (a, b, wait) = (self.any_process(), self.any_process(), delay(self.dice));
        let resets = self.dice.pick(&["A only", "A or B", "A then B", "A and B"]);
        match self.dice.below(6) {
            0 | 1 => {
                let keys = [self.matrix(&a, &b), self.reset("RESET1"), self.force("FORCE_EFFECT1", 2)].join(" | ");
                self.add(format!("{keys} | REQUIRE_RESET1 = true"), "EFFECT1")
            }
            2 => {
                let keys = [self.reset("RESET_A"), self.reset("RESET_B"), self.force("FORCE_EFFECT", 1)].join(" | ");
                let inputs = format!("IN_D1 = '{a}' | IN_D2 = '{b}' | DELAY_TIME1 = {wait}");
                self.add(
                    format!("LSEFFECT | {inputs} | RESET_OPTS = '{resets}' | RST_LATCH_TIME = 60 | {keys}"),
                    "OUT_D",
                )
            }
            3 => {
                let (alarm, reset) = (self.add(format!("LSNOT | IN_D = '{a}'"), "OUT_D"), self.reset("RESET_A"));
                let keys = format!("IN_D1 = '{alarm}' | DELAY_TIME1 = {wait} | RESET_OPTS = 'A only' | {reset}");
                let effect = self.add(format!("LSEFFECT | LOGIC_TYPE = 'Positive' | {keys}"), "OUT_D");
                self.add(format!("LSNOT | IN_D = '{effect}'"), "OUT_D")
            }
            4 => {
                let keys = format!("I_DELAY_ON1 = {wait} | I_RESET_REQD_1 = true | {}", self.reset("RESET_D"));
                self.add(format!("DCC | I_EXP1 = 'NOT {a}' | {keys}"), "I_OUT_D")
            }
            _ => {
                let (device, start) = (format!("B{}", self.blocks.len() + 1), self.dice.pick(&BUTTONS));
                let keys = format!("F_EXP1 = '{start}.OUT_D AND {b}' | F_STATE1 = 1 | F_DELAY_ON1 = {wait}");
                let dcc = self.add(format!("DCC | CMD_IN_D = '{device}.CMD_D' | I_EXP1 = 'NOT {a}' | {keys}"), "");
                let wires = format!(
                    "INTERLOCK_D = '{dcc}I_OUT_D' | INTERLOCK_STATE = '{dcc}I_OUT' | FORCE_SP_D = '{dcc}F_OUT_D' | FORCE_SP_STATE = '{dcc}F_OUT'"
                );
                self.add(format!("EDC | STATES = ['Stop', 'Run'] | OUTPUTS = {{ Run = [1] }} | {wires}"), "OUT_D1")
            }
        }
    }

    fn output(&mut self, tag: &str, latches: &[String]) {
        let has_own_reset = self.dice.one_in(4);
        let mut command = if has_own_reset { self.any_process() } else { self.dice.pick(latches) };
        for _ in 0..self.dice.below(3) {
            let other = self.dice.pick(latches);
            command = self.combine(&command, &other);
        }
        let keys = [
            format!("CAS_IN_D = '{command}' | REQUIRE_RESET = {has_own_reset} | FSTATE_TIME = {}", delay(self.dice)),
            self.dice.pick(&["", "", "FSTATE_OPTS = []", "LINE_FAULT = 'LF.OUT_D'"]).to_owned(),
        ];
        self.blocks.push(format!("{tag}: LSDO | {}", keys.join(" | ")));
        if self.dice.one_in(2) {
            let button = self.button();
            let programs = [
                format!("IF {button} THEN {tag}.RESET := TRUE END_IF"),
                format!("{tag}.RESET := {button} AND NOT OUT1; OUT1 := {button}"),
                format!("{tag}.RESET := {button} AND {tag}.CAS_IN_D AND NOT {tag}.OUT_D"),
            ];
            let program = self.dice.pick(&programs);
            self.add(format!("LSCALC | PROGRAM = '{program}'"), "");
        }
    }
}

/// The plant's blocks, a line each. With `marks_buttons` the buttons have `PUSHBUTTON`.
fn plant(dice: &mut Dice, marks_buttons: bool) -> Vec<String> {
    let mut blocks: Vec<String> = ["KEY", "PERMIT", "LF"].map(|tag| format!("{tag}: LSDI")).into();
    blocks.extend(BUTTONS.map(|tag| format!("{tag}: LSDI | PUSHBUTTON = {marks_buttons}")));
    blocks.extend(SWITCHES.map(|tag| format!("{tag}: LSDI | ON_BAD = '{}'", dice.pick(&["Zero", "Hold", "One"]))));
    blocks.extend(TRANSMITTERS.map(|tag| format!("{tag}: LSAI")));
    let mut builder = Builder { dice, blocks, process: SWITCHES.map(|tag| format!("{tag}.OUT_D")).into() };
    let keys = format!("NUM_TO_TRIP = {} | TRIP_DELAY = {}", 1 + builder.dice.below(2), delay(builder.dice));
    let vote = builder.add(format!("LSAVTR | IN1 = 'T1.OUT' | IN2 = 'T2.OUT' | TRIP_LIM = 90 | {keys}"), "OUT_D");
    builder.process.push(vote);
    for _ in 0..builder.dice.below(3) {
        let (a, b) = (builder.any_process(), builder.any_process());
        let signal = builder.combine(&a, &b);
        builder.process.push(signal);
    }
    let latches: Vec<String> = (0..1 + builder.dice.below(2)).map(|_| builder.latch()).collect();
    OUTPUTS.iter().for_each(|tag| builder.output(tag, &latches));
    builder.blocks
}

/// Changes one block as an engineer might. Whatever it does to the logic, it is nobody's reset.
fn edit(blocks: &mut [String], dice: &mut Dice) -> String {
    let edits = [
        ("= 0.3", "= 0"),
        ("DELAY = 0 ", "DELAY = 2 "),
        ("TIME1 = 1", "TIME1 = 0"),
        ("= 90", "= 99"),
        ("'Zero'", "'One'"),
        ("S1.OUT_D", "S2.OUT_D"),
        ("PB1.OUT_D", "PB2.OUT_D"),
        ("PB2.OUT_D", "PB1.OUT_D"),
        ("PROGRAM = '", "PROGRAM = 'OUT9 := T1.OUT; "),
        ("Trip if Bad' | DELAY", "Always Use Value' | DELAY"),
        ("'A and B'", "'A only'"),
        ("LSDO |", "LSDO | RDBK_IN_D = true |"),
        (": LSDI", ": LSDI | INVERT = true"),
    ];
    for _ in 0..20 {
        let ((from, to), block) = (dice.pick(&edits), &mut blocks[dice.below(blocks.len())]);
        let is_repeated = block.contains(to) && to.contains(from);
        // The story knows an unmarked button by its 1.
        if block.contains(from) && !is_repeated && !block.contains("PUSHBUTTON = false") {
            *block = block.replacen(from, to, 1);
            return block.clone();
        }
    }
    "the same plant".into()
}

struct Story {
    rig: Rig,
    blocks: Vec<String>,
    marks_buttons: bool,
    /// What each instrument would read, whether or not its signal arrives.
    truth: BTreeMap<&'static str, f64>,
    is_on: [bool; 2],
    told: Vec<String>,
    /// How often an output came On after a person's act, and how often one dropped.
    starts: usize,
    drops: usize,
}

impl Story {
    fn field(tag: &str) -> String {
        format!("{tag}.{}", if TRANSMITTERS.contains(&tag) { "IN" } else { "IN_D" })
    }

    /// Moves the real thing. A lost signal stays lost.
    fn set(&mut self, tag: &'static str, value: f64) {
        self.told.push(format!("{tag} = {value}"));
        self.truth.insert(tag, value);
        if self.rig.is_good(&Story::field(tag)) {
            self.rig.set(&Story::field(tag), value);
        }
    }

    fn restore(&mut self, tag: &'static str) {
        self.told.extend((!self.rig.is_good(&Story::field(tag))).then(|| format!("{tag} returns")));
        self.rig.set(&Story::field(tag), self.truth[tag]);
    }

    /// Runs scan by scan. An output may come On only if `after_an_act`.
    fn run(&mut self, scans: u64, after_an_act: bool) {
        self.told.push(format!("{scans} scans"));
        for _ in 0..scans {
            self.rig.scan(1).events.clear();
            for (tag, was_on) in OUTPUTS.iter().zip(&mut self.is_on) {
                let is_on = self.rig.engine.coil(self.rig.engine.plant().block_by_tag(tag).unwrap());
                assert!(*was_on || !is_on || after_an_act, "{tag} started by itself after:\n{}", self.told.join("\n"));
                self.starts += usize::from(is_on && !*was_on);
                self.drops += usize::from(*was_on && !is_on);
                *was_on = is_on;
            }
        }
    }

    fn heal(&mut self) {
        for tag in Vec::from_iter(self.truth.keys().copied()) {
            self.restore(tag);
        }
        self.run(SETTLE, false);
        // Only a marked button can be told from a permissive, so others are let go before the process moves.
        if !self.marks_buttons {
            self.release_buttons();
        }
        SWITCHES.iter().for_each(|tag| self.set(tag, 1.0));
        TRANSMITTERS.iter().for_each(|tag| self.set(tag, 50.0));
        self.set("LF", 0.0);
        self.run(SETTLE, false);
    }

    fn release_buttons(&mut self) {
        BUTTONS.iter().for_each(|tag| self.set(tag, 0.0));
        self.run(SETTLE, true);
    }

    /// People give every reset and start that the screen offers, and press each button. Some buttons then jam.
    fn recover(&mut self, dice: &mut Dice) {
        self.heal();
        let plant = self.rig.engine.plant().clone();
        for _ in 0..2 {
            self.release_buttons();
            BUTTONS.iter().for_each(|tag| self.set(tag, 1.0));
            self.run(SETTLE / 2, true);
            for parameter in plant.blocks().iter().flat_map(|block| block.parameters()) {
                let value = match parameter.row().operation {
                    Some(Operation::Reset) => Value::Flag(true),
                    Some(Operation::Command) => Value::Text("Run".into()),
                    _ => continue,
                };
                if self.rig.engine.check_command(parameter.slot(), &value).is_ok() {
                    self.told.push(format!("{parameter} = {value}"));
                    self.rig.engine.write(parameter.slot(), &value).unwrap();
                    self.run(2, true);
                }
            }
            self.run(SETTLE / 2, true);
        }
        BUTTONS.iter().for_each(|tag| self.set(tag, dice.below(2) as f64));
        ["KEY", "PERMIT"].iter().for_each(|tag| self.set(tag, f64::from(!dice.one_in(3))));
        self.run(SETTLE, true);
        self.told =
            vec![self.blocks.join("\n"), format!("recovered: outputs {:?}, field {:?}", self.is_on, self.truth)];
    }

    /// Something that is nobody's act.
    fn upset(&mut self, dice: &mut Dice) {
        let instrument = dice.pick(&Vec::from_iter(self.truth.keys().copied()));
        let may_clear = self.marks_buttons || BUTTONS.iter().all(|tag| self.truth[tag] == 0.0);
        match dice.below(12) {
            0..=3 => {
                self.told.push(format!("{instrument} is lost"));
                self.rig.set_status(&Story::field(instrument), Status::NoComm);
            }
            4..=6 => {
                let tags = Vec::from_iter(self.truth.keys().copied());
                let lost: Vec<_> = tags.into_iter().filter(|tag| !self.rig.is_good(&Story::field(tag))).collect();
                lost.into_iter().filter(|_| !dice.one_in(4)).for_each(|tag| self.restore(tag));
            }
            7 if may_clear => self.set(dice.pick(&SWITCHES), dice.below(2) as f64),
            8 if may_clear => self.set(dice.pick(&TRANSMITTERS), dice.pick(&[95.0, 50.0])),
            9 => {
                self.told.push("restart".into());
                self.rig.restart();
                self.is_on = [false; 2];
            }
            10 => {
                self.told.push(format!("change to {}", edit(&mut self.blocks, dice)));
                self.rig.change(&self.blocks.join("\n"));
            }
            _ => {
                let (output, status) = (dice.pick(&OUTPUTS), dice.pick(&[Status::Good, Status::NoComm]));
                self.told.push(format!("the module of {output} is {status}"));
                self.rig.set_status(&format!("{output}.OUT_D"), status);
                self.set("LF", f64::from(dice.one_in(2)));
            }
        }
        self.run(dice.pick(&[1, 2, 5, 15, 40]), false);
    }
}

#[test]
fn no_output_behind_a_required_reset_comes_on_without_a_persons_act() {
    let tally = RefCell::new((0, 0, 0, std::collections::BTreeSet::new()));
    let tell_a_story = |mut dice: Dice| {
        let marks_buttons = !dice.one_in(3);
        let blocks = plant(&mut dice, marks_buttons);
        let rig = Rig::new(&blocks.join("\n"));
        let instruments = ["KEY", "PERMIT", "LF"].iter().chain(&BUTTONS).chain(&SWITCHES).chain(&TRANSMITTERS);
        let truth = instruments.map(|tag| (*tag, 0.0)).collect();
        let told = blocks.clone();
        let mut story = Story { rig, blocks, marks_buttons, truth, is_on: [false; 2], told, starts: 0, drops: 0 };
        for _ in 0..3 {
            story.recover(&mut dice);
            (0..15).for_each(|_| story.upset(&mut dice));
        }
        story.heal();
        let (stories, starts, drops, types) = &mut *tally.borrow_mut();
        (*stories, *starts, *drops) = (*stories + 1, *starts + story.starts, *drops + story.drops);
        types.extend(story.rig.engine.plant().blocks().iter().map(|block| block.kind.name));
    };
    for_random_dice(200, tell_a_story, |_| String::new());
    let (stories, starts, drops, types) = tally.into_inner();
    println!("{stories} stories, {starts} starts, {drops} drops");
    assert!(starts > 3 * stories && drops > 2 * stories, "the outputs must really run and drop");
    assert_eq!(types.len(), BlockType::all().len(), "every type of block takes part");
}
