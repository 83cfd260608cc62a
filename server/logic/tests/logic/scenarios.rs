//! Scenario files: the shipped ones, and the rules of the format.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use firstout_logic::{Plant, Scenario};

use crate::rig::{load, plant_file};

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// Runs every scenario in `folder`, and gives their number.
fn run_all(folder: &Path, plant: &Arc<Plant>) -> usize {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let run = |path: &PathBuf| {
        let scenario = Scenario::load(&fs::read_to_string(path).unwrap(), plant).unwrap();
        assert_eq!(scenario.run(), [], "{}", path.display());
    };
    paths.filter(|path| path.to_string_lossy().ends_with(".scenario.toml")).inspect(run).count()
}

/// The errors of a scenario that does not load, or else its failures.
fn verdict(text: &str) -> Vec<String> {
    let plant = load(&plant_file(
        "CEM: LSCEM | MATRIX = { EFFECT1 = [2, 3] } | CAUSE1 = 'SW.OUT_D' | DELAY_TIME1 = 1
         SW: LSDI
         10-PT: LSAI
         E: LSEFFECT",
    ));
    match Scenario::load(text, &plant) {
        Ok(scenario) => scenario.run().into_iter().map(|failure| failure.message).collect(),
        Err(problems) => problems.into_iter().map(|problem| format!("error: {}", problem.message)).collect(),
    }
}

fn step(keys: &str) -> Vec<String> {
    verdict(&format!("[[step]]\n{}", keys.replace(" | ", "\n")))
}

#[test]
fn the_core_scenarios_pass() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/scenarios");
    assert_eq!(run_all(&folder, &load(&fs::read_to_string(folder.join("core.plant.toml")).unwrap())), 6);
}

#[test]
fn the_examples_pass_their_scenarios_and_give_no_warning() {
    for name in ["fired-heater", "pump", "fire-and-gas"] {
        let folder = repository().join("examples").join(name);
        let loaded = Plant::load(&fs::read_to_string(folder.join("plant.toml")).unwrap());
        assert_eq!(loaded.problems, []);
        assert!(run_all(&folder, &Arc::new(loaded.plant.unwrap())) >= 2, "{name}");
    }
}

#[test]
fn values_are_compared_by_their_meaning() {
    let passing = [
        "expect = { CEM.FIRST_OUT1 = 6, CEM.ACTIVE_CAUSES1 = [3, 2], cem.state1 = 'TRIPPED', CEM.EFFECT1 = false }",
        "set = { E.FORCE_PERMIT = true, E.FORCE_EFFECT = 'force tripped', E.IN_D1 = 1 } | expect = { E.EFFECT_ALERTS = ['Trip', 'Forced'] }",
        "set = { 10-PT.IN = 0.3333333333 } | expect = { '10-PT.OUT' = 0.3333333 }",
        "expect_status = { CEM.CAUSE2 = 'Bad', CEM.CAUSE3 = 'not connected', SW.IN_D = 'Bad' }",
        "status = { SW.IN_D = 'No Comm' } | set = { SW.IN_D = 1 } | expect_status = { SW.OUT_D = 'No Comm' }",
        "refused = { CEM.CAUSE1 = 1, CEM.DELAY_TIME1 = 0, CEM.EFFECT1 = 1 }",
    ];
    for keys in passing {
        assert_eq!(step(keys), [""; 0], "{keys}");
    }
}

#[test]
fn writes_land_in_the_order_written_and_refusals_are_tried_last() {
    assert_eq!(step("set = { E.FORCE_PERMIT = 1, SW.IN_D = 1, E.FORCE_EFFECT = 'Force Normal' }"), [""; 0]);
    assert_eq!(step("set = { E.FORCE_EFFECT = 'Force Normal', E.FORCE_PERMIT = 1 }").len(), 1);
    let lost = "refused = { E.FORCE_EFFECT = 'Force Normal' } | status = { E.FORCE_PERMIT = 'Bad' } | set = { E.FORCE_PERMIT = 1 }";
    assert_eq!(step(lost), [""; 0]);
}

#[test]
fn a_step_runs_one_scan_or_as_many_as_cover_its_time() {
    for (length, left) in
        [("", 1.0), ("scans = 4", 0.7), ("seconds = 0.3", 0.8), ("seconds = 0.31", 0.7), ("scans = 0", 0.0)]
    {
        let text = format!(
            "[[step]]\nset = {{ CEM.CAUSE2 = 1, CEM.CAUSE3 = 1 }}
             [[step]]\nset = {{ CEM.CAUSE2 = 0 }}\n{length}\nexpect = {{ CEM.DELAY_TIMER1 = {left} }}"
        );
        assert_eq!(verdict(&text), [""; 0], "{length}");
    }
}

#[test]
fn the_first_failing_step_is_told_in_full_and_ends_the_run() {
    let text = "[[step]]\n[[step]]\nname = 'Start'\nexpect = { CEM.STATE1 = 'Normal', CEM.FIRST_OUT1 = [1] }
                expect_status = { SW.OUT_D = 'No Comm' }\n[[step]]\nexpect = { CEM.EFFECT1 = 1 }";
    assert_eq!(
        verdict(text),
        [
            "step 2 (Start): CEM.STATE1: expected \"Normal\", actual \"Tripped\"",
            "step 2 (Start): CEM.FIRST_OUT1: expected [1], actual [2, 3]",
            "step 2 (Start): SW.OUT_D: expected status No Comm, actual Bad",
        ]
    );
}

#[test]
fn a_wrong_write_fails_its_step_and_a_wrong_file_does_not_load() {
    let table = [
        ("set = { CEM.CAUSE1 = 1 }", "step 1", "is wired from SW.OUT_D"),
        ("set = { CEM.DELAY_TIME1 = 0 }", "step 1", "is a setting"),
        ("status = { CEM.EFFECT1 = 'Bad' }", "step 1", "is set by the block"),
        ("refused = { SW.IN_D = 1 }", "step 1", "but it was accepted"),
        ("expct = {}", "error", "did you mean `expect`?"),
        ("set = { SW.IND = 1 }", "error", "did you mean `IN_D`?"),
        ("set = { SW = 1 }", "error", "not of the form TAG.PARAMETER"),
        ("set = { SW.IN_D = 2 }", "error", "takes 0, 1, false or true"),
        ("set = { CEM.CAUSE_MASK = 6 }", "error", "a list of numbers"),
        ("status = { SW.IN_D = 'Broken' }", "error", "is not one of"),
        ("status = { SW.IN_D = 0 }", "error", "a status is a name"),
        ("scans = 1 | seconds = 1", "error", "not both"),
        ("seconds = -1", "error", "must be from 0"),
        ("scans = 100_000_000 | [[step]] | scans = 1", "error", "at most 100000000 scans"),
    ];
    for (keys, start, words) in table {
        let found = step(keys);
        assert!(found.len() == 1 && found[0].starts_with(start) && found[0].contains(words), "{keys}: {found:?}");
    }
    assert_eq!(verdict("name = 'Empty'"), ["error: a scenario needs at least one [[step]]"]);
}
