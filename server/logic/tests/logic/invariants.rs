//! The safety rules, checked after every scan of random plants under random writes.

use std::{cell::Cell, collections::HashSet};

use firstout_logic::{Access, Block, BlockType, Engine, Status};

use crate::{random::for_random_plants, rig::Rig};

/// One block around one scan. `before` has the writes, and not yet the scan.
struct Scan<'a> {
    block: &'a Block,
    before: &'a Engine,
    after: &'a Engine,
}

impl Scan<'_> {
    fn was(&self, name: &str) -> String {
        self.before.value(self.block.find(name).unwrap().slot()).to_string()
    }

    fn now(&self, name: &str) -> String {
        self.after.value(self.block.find(name).unwrap().slot()).to_string()
    }

    fn is_good(&self, name: &str) -> bool {
        self.after.status(self.block.find(name).unwrap().slot()) == Status::Good
    }

    fn is_granted(&self, name: &str) -> bool {
        self.now(name) == "1" && self.is_good(name)
    }

    /// Written before the scan, or carried by a wire in it.
    fn was_given(&self, reset: &str) -> bool {
        self.was(reset) == "1" || self.is_granted(reset)
    }
}

/// `rule` gives a premise and what must follow from it. The premise must come up for each of `types`.
fn assert_always(types: &[&str], rule: impl Fn(&Scan) -> (bool, bool)) {
    let met: Cell<HashSet<&str>> = Cell::default();
    for_random_plants(150, |case| {
        let (plant, mut engine) = (case.plant.clone(), Engine::new(case.plant.clone()));
        for _ in 0..100 {
            case.actions().iter().for_each(|action| _ = action.apply(&mut engine));
            let before = engine.clone();
            engine.step(plant.scan);
            for block in plant.blocks().iter().filter(|block| types.contains(&block.kind.name)) {
                let (premise, follows) = rule(&Scan { block, before: &before, after: &engine });
                assert!(!premise || follows, "{} in scan {}", block.tag, engine.scan());
                met.set(met.take().into_iter().chain(premise.then_some(block.kind.name)).collect());
            }
        }
    });
    assert_eq!(met.take(), types.iter().copied().collect());
}

#[test]
fn no_output_is_on_under_an_unforced_trip() {
    assert_always(&["LSCEM", "LSEFFECT", "LSDO", "DCC", "EDC"], |scan| match scan.block.kind.name {
        "LSCEM" => (
            scan.now("CAUSE1") == "0"
                && scan.is_good("CAUSE1")
                && !scan.now("CAUSE_MASK").contains('1')
                && scan.now("FORCE_EFFECT1") != "Force Normal",
            scan.now("EFFECT1") == "0" || scan.now("DELAY_TIMER1") != "0",
        ),
        "LSEFFECT" => {
            let tripped = ["IN_STATE1", "IN_STATE2"].iter().filter(|name| scan.now(name) == "Tripped").count();
            let needed = if scan.now("INPUT_OPT") == "All" { 2 } else { 1 };
            let at_trip_level = (scan.now("OUT_D") == "1") == (scan.now("LOGIC_TYPE") == "Positive");
            (tripped >= needed && scan.now("FORCE_EFFECT") != "Force Normal", at_trip_level)
        }
        "LSDO" => (scan.now("CAS_IN_D") == "0" || scan.now("FAULT_STATE") == "Active", !scan.after.coil(scan.block)),
        "DCC" => (
            scan.now("I_PRE_OUT_D1") == "1" && !scan.is_granted("I_DISABLE1"),
            scan.now("I_OUT_D") == "0" && scan.now("P_OUT_D") == "0",
        ),
        _ => (scan.now("INTERLOCK_D") == "0" && scan.now("INTERLOCK_STATE") == "255", scan.now("OUT_D1") == "0"),
    });
}

#[test]
fn no_effect_returns_to_normal_without_its_required_reset() {
    assert_always(&["LSCEM", "LSEFFECT", "DCC"], |scan| match scan.block.kind.name {
        "LSCEM" => {
            let is_held = |state: String| state == "Tripped" || state.contains("Reset");
            let required = scan.now("REQUIRE_RESET1") == "1" || scan.was("STATE1") != "Tripped";
            let released = is_held(scan.was("STATE1")) && !is_held(scan.now("STATE1"));
            (
                released && required && scan.now("OVERRIDES1") != "Forced to Normal",
                scan.was_given("RESET1") && scan.was("STATE1") == "Ready to Reset",
            )
        }
        "LSEFFECT" => (
            scan.was("STATE") != "Normal"
                && scan.now("STATE") == "Normal"
                && scan.now("RESET_OPTS") != "None"
                && scan.now("OVERRIDES") == "None",
            scan.was("STATE") != "Tripped" && (scan.was_given("RESET_A") || scan.was_given("RESET_B")),
        ),
        _ => (
            scan.now("I_RESET_REQD_1") == "1" && scan.was("I_L_OUT_D1") == "1" && scan.now("I_L_OUT_D1") == "0",
            scan.was_given("RESET_D"),
        ),
    });
}

#[test]
fn no_force_or_bypass_holds_without_its_permit() {
    assert_always(&["LSCEM", "LSEFFECT", "LSAVTR", "LSDVTR"], |scan| match scan.block.kind.name {
        "LSCEM" => (
            scan.now("OVERRIDES2") == "Forced to Normal" && !scan.now("FORCE_OPTS").contains("not required"),
            scan.is_granted("FORCE_PERMIT"),
        ),
        "LSEFFECT" => (scan.now("OVERRIDES") == "Forced to Normal", scan.is_granted("FORCE_PERMIT")),
        _ => (scan.now("BYPASS1") == "1", scan.is_granted("BYPASS_PERMIT") && scan.now("BYPASS2") == "0"),
    });
}

#[test]
fn the_first_scan_produces_every_output() {
    for_random_plants(200, |case| {
        let mut engine = Engine::new(case.plant.clone());
        engine.step(case.plant.scan);
        // An output that the scan left alone is still Bad. These others are Bad when their inputs are.
        let may_be_bad = ["OUT", "I_OUT", "OUT_D", "PRE_OUT_D", "PV_D", "EFFECT"];
        for parameter in case.plant.blocks().iter().flat_map(Block::parameters) {
            let row = parameter.row();
            let is_condition = row.name.ends_with("_PRE_OUT_D") || row.name.ends_with("_OUT_D_");
            if row.access == Access::Output && !may_be_bad.contains(&row.name) && !is_condition {
                assert_eq!(engine.status(parameter.slot()), Status::Good, "{parameter}");
            }
        }
    });
}

#[test]
fn with_good_inputs_every_output_of_every_block_is_good_after_the_first_scan() {
    for kind in BlockType::all() {
        let keys = match kind.name {
            "DCC" => "I_EXP1 = 'TRUE' | P_EXP1 = 'TRUE' | F_EXP1 = 'FALSE'",
            "EDC" => "STATES = ['Stop', 'Run']",
            _ => "",
        };
        let mut rig = Rig::new(&format!("B: {} | {keys}", kind.name));
        let plant = rig.engine.plant().clone();
        let with_access = |access| plant.blocks()[0].parameters().filter(move |p| p.row().access == access);
        for input in with_access(Access::Input).chain(with_access(Access::Field)) {
            rig.set_status(&input.name(), Status::Good);
        }
        assert!(with_access(Access::Output).all(|output| !rig.is_good(&output.name())), "{}", kind.name);
        rig.scan(1);
        assert!(with_access(Access::Output).all(|output| rig.is_good(&output.name())), "{}", kind.name);
    }
}
