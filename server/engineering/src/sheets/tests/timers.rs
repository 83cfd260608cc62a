//! The sheets know nothing of LSOND. They go by what the block says of itself.

use super::*;
use crate::sheets::{export::Export, verify::verify};

const SWITCH: &str = "ZS-1 = { type = 'LSDI' }";
const OUTPUT: &str = "XV-1 = { type = 'LSDO', CAS_IN_D = 'TO_OUTPUT' }";

fn on_delay(input: &str) -> String {
    format!("T = {{ type = 'LSOND', IN_D = '{input}', TIME_DURATION = 30 }}")
}

/// Between two inverters, an on-delay delays a fall to 0.
fn trip_delay(input: &str) -> String {
    format!(
        "A = {{ type = 'LSNOT', IN_D = '{input}' }}\nB = {{ type = 'LSNOT', IN_D = 'T.OUT_D' }}\n{}",
        on_delay("A.OUT_D")
    )
}

fn matrix(cause: &str) -> String {
    format!(
        "ESD = {{ type = 'LSCEM', CAUSE1 = '{cause}', REQUIRE_RESET1 = true, STATUS_OPT = 'Trip if Bad', MATRIX.EFFECT1 = [1] }}"
    )
}

fn plant(effect: &str, timer: &str, command: &str) -> String {
    format!("plant.name = 'Timed'\n[block]\n{SWITCH}\n{effect}\n{timer}\n{}", OUTPUT.replace("TO_OUTPUT", command))
}

/// Returns the delays of the cause, the mark and the effect in seconds, and what the sheet leaves out.
/// The plant must pass against its own sheet, and with a longer timer must be late if the timer delays the trip.
fn exported(text: &str) -> ([f64; 3], Vec<String>) {
    let export = Export::of(&load(text)).unwrap();
    let read = |path: &Path| Sheet::read(path, &SheetOptions::default(), SheetUse::Verify).unwrap();
    let matrix = with_file("sheet.csv", export.to_csv().unwrap(), read).matrix;
    let [cause] = &matrix.causes[..] else { panic!("{:?}", matrix.causes) };
    let delays = [cause.delay, cause.links[0].delay, matrix.effects[0].delay].map(|delay| delay.seconds());

    let findings = |text: &str| -> Vec<&str> {
        verify(&load(text), &matrix).findings.iter().map(|finding| finding.fault.name()).collect()
    };
    assert_eq!(findings(text), [""; 0]);
    let expected: &[&str] = if delays == [0.0; 3] { &[] } else { &["late"] };
    assert_eq!(findings(&text.replace("= 30", "= 90")), expected);
    (delays, export.omissions)
}

#[test]
fn a_timer_that_delays_the_trip_is_a_delay_of_the_cause_or_of_the_effect() {
    let before = plant(&matrix("B.OUT_D"), &trip_delay("ZS-1.OUT_D"), "ESD.EFFECT1");
    assert_eq!(exported(&before), ([30.0, 0.0, 0.0], vec![]));
    let after = plant(&matrix("ZS-1.OUT_D"), &trip_delay("ESD.EFFECT1"), "B.OUT_D");
    assert_eq!(exported(&after), ([0.0, 0.0, 30.0], vec![]));
}

#[test]
fn after_an_effect_that_does_not_latch_the_cause_must_last_for_the_time() {
    let after = plant(&matrix("ZS-1.OUT_D").replace("true", "false"), &trip_delay("ESD.EFFECT1"), "B.OUT_D");
    assert_eq!(exported(&after), ([0.0, 30.0, 0.0], vec![]));
}

#[test]
fn an_output_behind_a_timer_still_energises_to_trip() {
    let effect = "FIRE = { type = 'LSEFFECT', LOGIC_TYPE = 'Positive', RESET_OPTS = 'A only', IN_D1 = 'ZS-1.OUT_D' }";
    let deluge = plant(effect, &on_delay("FIRE.OUT_D"), "T.OUT_D");
    assert_eq!(exported(&deluge).0, [0.0, 0.0, 30.0]);
    assert!(Export::of(&load(&deluge)).unwrap().matrix.effects[0].energises.is_some());
}

#[test]
fn a_timer_that_delays_only_the_return_is_no_delay_and_gets_a_note() {
    let note = || vec!["T delays the return after a trip by 30 s".to_owned()];
    assert_eq!(exported(&plant(&matrix("T.OUT_D"), &on_delay("ZS-1.OUT_D"), "ESD.EFFECT1")), ([0.0; 3], note()));
    assert_eq!(exported(&plant(&matrix("ZS-1.OUT_D"), &on_delay("ESD.EFFECT1"), "T.OUT_D")), ([0.0; 3], note()));
}

#[test]
fn a_timer_that_no_trip_passes_through_is_listed_as_left_out() {
    let aside = plant(&matrix("ZS-1.OUT_D"), &on_delay("ZS-1.OUT_D"), "ESD.EFFECT1");
    assert_eq!(exported(&aside).1, ["the setting TIME_DURATION of T"]);
}
