use std::sync::Arc;

use firstout_logic::{Access, Engine, Kind, Literal, Millis, Parameter, Plant, Scenario, Status};
use jiff::Timestamp;

use super::{
    LogicSnapshot, RecordedCommand, Recorder, Recording, format,
    history::{FinishedRecording, HistoryBuffer, MEMORY_BUDGET},
    threads::RecordingWriter,
};
use crate::{
    control::trips::tests::{HEALTHY, demo_plant},
    storage::{
        journal::{self, Anchor, Attachment, Filter, Journal, Page},
        store::tests::fresh,
    },
};

/// The scan and the recorder's thread, taking turns.
struct Rig {
    engine: Engine,
    recorder: Recorder,
    history: HistoryBuffer,
    clock: Millis,
    recordings: Vec<FinishedRecording>,
    seed: u64,
}

impl Rig {
    fn new(plant: Arc<Plant>, seed: u64, budget: usize) -> Rig {
        let engine = Engine::new(plant);
        let history = HistoryBuffer::new(LogicSnapshot::at_start(engine.clone(), Timestamp::UNIX_EPOCH), budget);
        Rig { engine, recorder: Recorder::default(), history, clock: Millis::ZERO, recordings: Vec::new(), seed }
    }

    fn below(&mut self, bound: usize) -> usize {
        self.seed = self.seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.seed >> 33) as usize % bound
    }

    /// Mostly healthy readings, so that the plant gets as far as running and has something to trip.
    fn disturb_an_input(&mut self) {
        let plant = self.engine.plant().clone();
        let block = &plant.blocks()[self.below(plant.blocks().len())];
        let [low, high] = block.scale.unwrap_or([0.0, 1.0]);
        let wild = if block.scale.is_some() {
            low + (high - low) * self.below(997) as f64 / 997.0
        } else {
            self.below(2) as f64
        };
        let healthy = HEALTHY.iter().find(|(tag, _)| *tag == block.tag).filter(|_| self.below(8) > 0);
        let status = [Status::NoComm, Status::SensorFailure].get(self.below(30)).copied().unwrap_or(Status::Good);
        self.engine.set_field(block, healthy.map_or(wild, |(_, reading)| *reading), status);
    }

    fn try_a_command(&mut self) -> Option<RecordedCommand> {
        let plant = self.engine.plant().clone();
        let parameters = plant.blocks().iter().flat_map(|block| block.parameters());
        let writable: Vec<Parameter> = parameters.filter(|parameter| parameter.row().operation.is_some()).collect();
        let parameter = writable[self.below(writable.len())];
        let literal = match parameter.row().kind {
            Kind::Name(names) => Literal::Text(names[self.below(names.len())].into()),
            _ => Literal::Number(self.below(3).min(1) as f64),
        };
        let slot = parameter.slot();
        let value = parameter.parse(&literal).ok()?;
        self.engine.check_command(slot, &value).and_then(|()| self.engine.write(slot, &value)).ok()?;
        Some(RecordedCommand { slot, value: serde_json::json!(value), user: Some("user".into()), reason: None })
    }

    fn scan(&mut self, periods: u64, command: Option<RecordedCommand>) {
        let elapsed = Millis(self.engine.plant().scan.0 * periods);
        self.engine.step(elapsed);
        self.clock.0 += elapsed.0;
        self.recorder.note_scan(&mut self.engine, self.clock, Timestamp::UNIX_EPOCH, command);
    }

    fn random_scan(&mut self) {
        for _ in 0..self.below(8).saturating_sub(5) {
            self.disturb_an_input();
        }
        let command = (self.below(3) == 0).then(|| self.try_a_command()).flatten();
        let periods = if self.below(20) == 0 { 2 + self.below(40) as u64 } else { 1 };
        self.scan(periods, command);
    }

    fn collect_batches(&mut self, is_ending: bool) {
        let batch = &mut self.recorder.mailbox.lock().unwrap().batch;
        self.history.add(batch.take_frames(), batch.trips.drain(..));
        self.recordings.extend(self.history.poll(is_ending));
    }

    fn trip(&mut self) {
        self.recorder.note_trip(Anchor::default(), self.clock);
    }

    fn rest(&mut self, seconds: u64) {
        for _ in 0..seconds * 1000 / self.engine.plant().scan.0 {
            self.scan(1, None);
            self.collect_batches(false);
        }
    }

    /// Trips, stops, and reads the recording back.
    fn finish(&mut self) -> Recording {
        self.trip();
        self.scan(1, None);
        self.collect_batches(true);
        format::read(&self.recordings.pop().unwrap().body, self.engine.plant().clone()).unwrap()
    }

    fn spans(&self) -> Vec<Vec<(u64, u64)>> {
        let spans = |finished: &FinishedRecording| {
            finished.trips.iter().map(|(_, lead, tail)| (lead.0 / 1000, tail.0 / 1000)).collect()
        };
        self.recordings.iter().map(spans).collect()
    }
}

/// Ends it with a step that expects every output as the real engine has it, timers and measurements too.
fn assert_passes(recording: &Recording, engine: &Engine, case: &str) -> String {
    let mut text = recording.scenario("trip", engine.scan()).unwrap() + "\n[[step]]\nscans = 0\n";
    for parameter in engine.plant().blocks().iter().flat_map(|block| block.parameters()) {
        if parameter.row().access == Access::Output {
            text += &format!("expect.{parameter} = {}\n", serde_json::json!(engine.value(parameter.slot())));
        }
    }
    let scenario = Scenario::load(&text, engine.plant()).unwrap_or_else(|problems| panic!("{case}: {problems:?}"));
    assert_eq!(scenario.run(), [], "{case}");
    text
}

#[test]
fn any_history_comes_back_exactly_and_as_a_scenario_that_passes() {
    let heater = Plant::load(include_str!("../../../../examples/fired-heater/plant.toml")).plant.unwrap();
    let plants = [demo_plant(), demo_plant(), demo_plant(), Arc::new(heater)];
    let mut texts = String::new();
    let chosen = std::env::var("FIRSTOUT_SEED").ok().map(|seed| seed.parse::<u64>().expect("FIRSTOUT_SEED"));
    for seed in chosen.map_or(0..=23, |seed| seed..=seed) {
        println!("FIRSTOUT_SEED={seed}");
        let mut rig = Rig::new(plants[seed as usize % plants.len()].clone(), seed, MEMORY_BUDGET);
        for _ in 0..rig.below(2500) {
            rig.random_scan();
            rig.collect_batches(false);
        }
        let recording = rig.finish();
        assert!(recording.after(usize::MAX).engine.has_state_of(&rig.engine), "seed {seed}");
        texts += &assert_passes(&recording, &rig.engine, &format!("seed {seed}"));
    }
    let hard_cases =
        ["restore.ESD-1.FORCE_EFFECT", ".DELAY_TIMER", "restore.I-201.LATCHED", ".COIL", "late =", "OUT_D = \"No Comm"];
    // The usual seeds must reach every hard case between them. A single seed need not.
    if chosen.is_none() {
        assert_eq!(hard_cases.map(|case| texts.contains(case)), [true; 6]);
    }
}

#[test]
fn a_scenario_fails_against_a_plant_that_would_have_acted_otherwise() {
    let mut rig = Rig::new(demo_plant(), 0, MEMORY_BUDGET);
    for (tag, reading) in HEALTHY.into_iter().chain([("LT-102", 91.0)]) {
        rig.engine.set_field(demo_plant().find_block(tag).unwrap(), reading, Status::Good);
        rig.rest(1);
    }
    let text = rig.finish().scenario("trip", 0).unwrap();
    let changed = include_str!("../demo/reactor.toml").replace("TRIP_LIM = 90", "TRIP_LIM = 95");
    let failures = Scenario::load(&text, &Arc::new(Plant::load(&changed).plant.unwrap())).unwrap().run();
    assert!(failures.iter().any(|failure| failure.message.contains("LSHH-102.OUT_D")), "{failures:?}");
}

#[test]
fn a_recorder_that_falls_behind_misses_scans_but_no_change() {
    let mut rig = Rig::new(demo_plant(), 1, MEMORY_BUDGET);
    rig.trip();
    (0..1200).for_each(|_| rig.random_scan());
    for _ in 0..50 {
        rig.history.add(rig.recorder.mailbox.lock().unwrap().batch.take_frames(), [].into_iter());
        rig.random_scan();
    }
    rig.history.add(rig.recorder.mailbox.lock().unwrap().batch.take_frames(), [].into_iter());
    let recording = rig.finish();
    assert!(recording.frames.len() < 1100);
    assert!(assert_passes(&recording, &rig.engine, "a gap").contains("scans that were not recorded"));
}

#[test]
fn a_trip_gets_a_minute_before_and_half_a_minute_after_and_near_ones_share() {
    let mut rig = Rig::new(demo_plant(), 0, MEMORY_BUDGET);
    for seconds in [70, 100, 10] {
        rig.rest(seconds);
        rig.trip();
    }
    rig.rest(31);
    assert_eq!(rig.spans(), [vec![(60, 30)], vec![(60, 40), (70, 30)]]);
}

#[test]
fn a_storm_of_trips_stays_within_the_budget_and_each_is_recorded() {
    for budget in [40_000, MEMORY_BUDGET] {
        let mut rig = Rig::new(demo_plant(), 2, budget);
        for _ in 0..3000 {
            rig.trip();
            rig.random_scan();
            rig.collect_batches(false);
            assert!(rig.history.bytes() <= budget);
        }
        rig.collect_batches(true);
        assert_eq!(rig.spans().concat().len(), 3000);
        assert!(rig.recordings.len() > 1 && rig.recordings.len() < 150, "{} recordings", rig.recordings.len());
    }
}

#[tokio::test]
async fn past_the_disk_budget_a_recording_is_declined_and_none_is_deleted() {
    let (_folder, store) = fresh().await;
    let journal = Journal::start(&store).await.unwrap();
    let mut writer = RecordingWriter::new(journal.clone(), String::new(), 100);
    for byte in 0..2 {
        writer.save(FinishedRecording { body: vec![byte; 95], trips: vec![Default::default()] }).await;
    }
    while journal.flush().await > 0 {}
    let notes = journal::events(&store, &Filter::default(), Page::after(0, 9)).await.unwrap();
    assert!(notes[0].message.contains("nearly used up") && notes[1].message.contains("not kept"));
    assert_eq!(Attachment::bytes_of_recordings(&store).await.unwrap(), 95);
}
