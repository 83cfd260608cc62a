use std::sync::Arc;

use firstout_logic::{Engine, Literal, Millis, Plant, Status};
use jiff::{SignedDuration, Timestamp};
use serde_json::json;
use tempfile::TempDir;

use super::*;
use crate::storage::{
    journal::{self, Entry, Filter, Kind, Origin, Page, entries::entry_about},
    store::{Store, tests::fresh},
};

/// The demo's inputs while all is well.
pub const HEALTHY: [(&str, f64); 17] = [
    ("HS-100", 1.0),
    ("PT-101A", 2400.0),
    ("PT-101B", 2400.0),
    ("PT-101C", 2400.0),
    ("LT-102", 50.0),
    ("TT-103", 120.0),
    ("FS-104A", 1.0),
    ("FS-104B", 1.0),
    ("ZSC-101", 0.0),
    ("ZSC-102", 0.0),
    ("ZSO-103", 0.0),
    ("LT-201", 60.0),
    ("XS-201", 1.0),
    ("GD-301", 0.0),
    ("FD-302A", 0.0),
    ("FD-302B", 0.0),
    ("XV-101", 0.0),
];

pub fn demo_plant() -> Arc<Plant> {
    Arc::new(Plant::load(include_str!("../demo/reactor.toml")).plant.unwrap())
}

/// The demo's logic and its journal, in simulated time.
struct Unit {
    engine: Engine,
    tracker: Tracker,
    entries: Vec<Entry>,
}

impl Unit {
    fn started() -> Unit {
        let tracker = Tracker::new(Overrides::default(), String::new());
        let mut unit = Unit { engine: Engine::new(demo_plant()), tracker, entries: Vec::new() };
        HEALTHY.iter().for_each(|(tag, reading)| unit.field(tag, *reading, Status::Good));
        unit
    }

    fn running() -> Unit {
        let mut unit = Unit::started();
        unit.run(1.0);
        unit.reset();
        unit.command("P-201.SP_D", Literal::Text("Run".into()));
        unit.run(1.0);
        unit
    }

    fn now(&self) -> Timestamp {
        Timestamp::UNIX_EPOCH + SignedDuration::from_millis(self.engine.scan() as i64 * 50)
    }

    fn field(&mut self, tag: &str, reading: f64, status: Status) {
        let plant = self.engine.plant().clone();
        self.engine.set_field(plant.find_block(tag).unwrap(), reading, status);
    }

    fn scan(&mut self, command: Option<firstout_logic::Parameter>) {
        let events: Vec<_> = self.engine.step(Millis(50)).collect();
        if let Some(parameter) = command {
            let entry = entry_about(parameter.block(), Kind::Command, parameter.to_string(), String::new());
            let mut entry = Entry { time: self.now(), user: Some("user".into()), reason: Some("why".into()), ..entry };
            self.tracker.note_command(&self.engine, parameter.slot(), &mut entry);
            self.entries.push(entry);
        }
        let (time, clock) = (self.now(), Millis(self.engine.scan() * 50));
        self.entries.extend(self.tracker.entries(&self.engine, time, clock, events.into_iter()));
    }

    fn run(&mut self, seconds: f64) {
        (0..(seconds * 20.0) as u32).for_each(|_| self.scan(None));
    }

    fn command(&mut self, path: &str, value: Literal) {
        let plant = self.engine.plant().clone();
        let parameter = plant.find(path).unwrap();
        self.engine.write(parameter.slot(), &parameter.parse(&value).unwrap()).unwrap();
        self.scan(Some(parameter));
    }

    fn reset(&mut self) {
        for path in ["ESD-1.RESET1", "ESD-1.RESET2", "ESD-1.RESET3", "I-201.RESET_D"] {
            self.command(path, Literal::Bool(true));
        }
    }

    async fn journal(&self) -> (TempDir, Store) {
        let (folder, store) = fresh().await;
        let mut transaction = store.begin_write().await.unwrap();
        journal::append(&mut transaction, &self.entries.iter().collect::<Vec<_>>()).await.unwrap();
        transaction.commit().await.unwrap();
        (folder, store)
    }

    /// Oldest first.
    async fn reports(&self) -> Vec<Report> {
        let ((_folder, store), mut reports) = (self.journal().await, Vec::new());
        for trip in list(&store, Selection::All, &Filter::default(), Page::after(0, 100)).await.unwrap().records {
            reports.push(Report::of(&store, trip).await.unwrap());
        }
        reports
    }

    async fn origins(&self) -> Vec<Origin> {
        self.reports().await.iter().map(|report| report.trip.origin).collect()
    }
}

#[tokio::test]
async fn an_overpressure_is_one_trip_from_its_transmitters_to_its_resets() {
    let mut unit = Unit::running();
    unit.command("LSHH-102.BYPASS_PERMIT", Literal::Bool(true));
    unit.field("PT-101A", 2960.0, Status::Good);
    unit.field("PT-101C", 2975.5, Status::Good);
    unit.run(1.5);
    unit.field("ZSC-101", 1.0, Status::Good);
    unit.run(6.0);
    ["PT-101A", "PT-101C"].iter().for_each(|tag| unit.field(tag, 2400.0, Status::Good));
    unit.run(1.0);
    unit.reset();

    let [report] = &unit.reports().await[..] else { panic!("not one trip") };
    let Trip { circumstances, origin, effect_count, ended, .. } = &report.trip;
    let trace: Vec<_> = circumstances.trace.iter().map(|link| format!("{} {}", link.tag, link.reading)).collect();
    assert_eq!(trace, ["PSHH-101 Tripped, 2oo3 above 2950", "PT-101A 2960.0 kPa", "PT-101C 2975.5 kPa"]);
    assert_eq!((*origin, *effect_count, ended.is_some()), (Origin::Process, 5, true));
    assert_eq!(json!(circumstances.overrides[0])["user"], "user");

    let outputs: Vec<_> = report.outputs.iter().map(|o| (o.tag.as_str(), o.stroke_s, o.failed_to_confirm)).collect();
    let unconfirmed = [("XV-102", None, true), ("XY-201", None, false), ("XV-103", None, false)];
    assert_eq!((outputs[0], &outputs[1..]), (("XV-101", Some(1.5), false), &unconfirmed[..]));
    let resets: Vec<_> = report.effects.iter().map(|effect| (effect.resets.len(), effect.normal.is_some())).collect();
    assert_eq!(resets, [(1, true), (1, true), (1, true), (0, true), (1, true)]);
}

#[tokio::test]
async fn a_fire_that_reaches_four_blocks_over_five_seconds_is_one_trip() {
    let mut unit = Unit::running();
    unit.field("FD-302A", 1.0, Status::Good);
    unit.run(1.0);
    unit.field("FD-302B", 1.0, Status::Good);
    unit.run(5.0);
    let [report] = &unit.reports().await[..] else { panic!("not one trip") };
    let effects: Vec<_> = report.effects.iter().map(|effect| effect.name.as_str()).collect();
    assert_eq!(effects, ["FG-300", "ESD-1.EFFECT1", "ESD-1.EFFECT2", "ESD-1.EFFECT4", "I-201", "UZ-304"]);
    assert!(report.outputs.iter().any(|output| output.tag == "XV-304" && output.to == "On"));
}

#[tokio::test]
async fn another_cause_or_the_same_one_after_a_reset_is_another_trip() {
    let mut unit = Unit::running();
    for (tag, reading) in [("LT-102", 95.0), ("TT-103", 180.0), ("TT-103", 120.0)] {
        unit.field(tag, reading, Status::Good);
        unit.run(3.0);
    }
    unit.command("ESD-1.RESET2", Literal::Bool(true));
    unit.field("TT-103", 180.0, Status::Good);
    unit.run(1.0);
    let causes: Vec<u32> = unit.reports().await.iter().map(|report| report.trip.causes[0].number).collect();
    assert_eq!(causes, [3, 4, 4]);
}

#[tokio::test]
async fn start_up_lost_signals_and_forces_are_told_from_demands() {
    let mut starting = Unit::started();
    starting.field("HS-100", 0.0, Status::Good);
    starting.run(1.0);
    assert_eq!(starting.origins().await, [Origin::StartUp]);

    // The monitor's output is Good, so only the trace can tell that the matrix tripped on a lost signal.
    let mut lost = Unit::running();
    lost.field("GD-301", 0.0, Status::NoComm);
    lost.run(3.0);
    assert_eq!(lost.origins().await, [Origin::BadStatus]);

    let mut forced = Unit::running();
    forced.command("ESD-1.FORCE_PERMIT", Literal::Bool(true));
    forced.command("ESD-1.FORCE_EFFECT4", Literal::Text("Force Trip".into()));
    forced.run(1.0);
    assert_eq!(forced.origins().await, [Origin::Forced]);
}

#[tokio::test]
async fn each_effect_counts_its_demands_its_strokes_and_overlapping_overrides_once() {
    let mut unit = Unit::running();
    for path in ["LSHH-102.BYPASS_PERMIT", "TSHH-103.BYPASS_PERMIT", "LSHH-102.BYPASS1", "TSHH-103.BYPASS1"] {
        unit.command(path, Literal::Bool(true));
    }
    unit.run(35.95);
    unit.command("TSHH-103.BYPASS1", Literal::Bool(false));
    unit.field("HS-100", 0.0, Status::Good);
    unit.run(2.0);
    unit.field("ZSC-101", 1.0, Status::Good);
    unit.run(1.0);

    let (_folder, store) = unit.journal().await;
    let period = (Timestamp::UNIX_EPOCH, unit.now());
    let rows = Performance::of(&store, unit.engine.plant(), "reactor", period).await.unwrap();
    let seconds: Vec<_> = rows.iter().map(|row| (row.demands, (row.bypassed_hours * 3600.0).round())).collect();
    assert_eq!(seconds, [(1, 39.0), (1, 36.0), (1, 0.0), (1, 39.0)]);
    assert_eq!((rows[0].outputs[0].count, rows[0].outputs[0].longest_s), (1, Some(2.0)));
}

#[tokio::test]
async fn a_proof_test_is_in_date_then_due_soon_then_overdue() {
    let mut unit = Unit::started();
    let result: TestResult =
        serde_json::from_value(json!({ "tag": "", "as_found": "pass", "as_left": "pass" })).unwrap();
    unit.entries.push(result.entry(unit.engine.plant().find_block("HS-100").unwrap(), "user").unwrap());
    let (_folder, store) = unit.journal().await;
    for (days, state) in [(0, ProofState::InDate), (85, ProofState::DueSoon), (91, ProofState::Overdue)] {
        let then = Timestamp::now() + SignedDuration::from_hours(days * 24);
        let tests = schedule(&store, unit.engine.plant(), then).await.unwrap();
        assert!(
            tests.iter().all(|test| test.state == if test.tag == "HS-100" { state } else { ProofState::NeverTested })
        );
        assert_eq!(tests.len(), 5);
    }
}
