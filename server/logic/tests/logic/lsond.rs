//! LSOND: its timing, a Bad input, and what the rest of the logic makes of it.

use crate::rig::Rig;

const TIMER: &str = "T: LSOND | TIME_DURATION = 1";

#[test]
fn it_goes_on_after_its_time_and_off_at_once() {
    let told = Rig::new(TIMER).tells(
        "IN_D = 1, 10 scans => OUT_D = 0, ELAPSED_TIMER = 0.9, OUT_D is Good
         1 scan             => OUT_D = 1, ELAPSED_TIMER = 1
         50 scans           => OUT_D = 1, ELAPSED_TIMER = 1
         IN_D = 0           => OUT_D = 0, ELAPSED_TIMER = 0
         IN_D = 1, 10 scans \n IN_D = 0 \n IN_D = 1, 10 scans => OUT_D = 0",
    );
    assert_eq!(told, [""; 0]);
    Rig::new("T: LSOND").play("IN_D = 1 => OUT_D = 1");
}

#[test]
fn time_with_a_bad_input_does_not_count_and_the_status_is_passed_on() {
    Rig::new(TIMER).play(
        "IN_D = 1, 9 scans
         IN_D is No Comm, 50 scans => OUT_D = 0, OUT_D is No Comm, ELAPSED_TIMER = 0
         IN_D is Good, 10 scans    => OUT_D = 0
         1 scan                    => OUT_D = 1
         IN_D is Bad               => OUT_D = 1, OUT_D is Bad",
    );
}

#[test]
fn an_online_change_of_its_time_keeps_what_has_passed() {
    let mut rig = Rig::new(TIMER);
    rig.play("IN_D = 1, 6 scans").change("T: LSOND | TIME_DURATION = 2");
    rig.play("14 scans => OUT_D = 0 \n 1 scan => OUT_D = 1").change("T: LSOND | TIME_DURATION = 60");
    rig.play("=> OUT_D = 1");
}

#[test]
fn why_names_its_input_and_then_its_wait_and_it_is_no_trip_or_alarm() {
    let mut rig = Rig::new(&format!("{TIMER} | IN_D = 'AIR.OUT_D' \n AIR: LSDI \n XV: LSDO | CAS_IN_D = 'T.OUT_D'"));
    let plant = rig.play("AIR.IN_D = 0").engine.plant().clone();
    let steps: Vec<String> = rig.engine.why(plant.find("XV.OUT_D").unwrap()).steps().map(|step| step.text).collect();
    assert_eq!(steps, ["AIR reads 0; it must go to 1", "Wait out the delay of 1 s; then T goes to 1"]);
    let timer = &plant.blocks()[0];
    assert!(rig.engine.alarms(timer).is_empty() && rig.engine.trips(timer).next().is_none());
    assert!(rig.engine.summary(timer).iter().all(|remark| !remark.tone.is_abnormal()));
}
