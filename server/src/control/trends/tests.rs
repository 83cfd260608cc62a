use std::sync::Arc;

use firstout_logic::{Millis, Plant, Status};

use super::*;

struct Bench {
    engine: Engine,
    trends: Trends,
    now: Instant,
}

impl Bench {
    fn new() -> Bench {
        let plant = Plant::load("[plant]\nname = 'Test'\n[block.PT]\ntype = 'LSAI'").plant.unwrap();
        let engine = Engine::new(Arc::new(plant));
        Bench { trends: Trends::new(&engine), engine, now: Instant::now() }
    }

    fn read(&mut self, value: f64, status: Status) -> &mut Bench {
        let plant = self.engine.plant().clone();
        self.engine.set_field(&plant.blocks()[0], value, status);
        self.engine.step(Millis(50));
        self.trends.note(&self.engine, self.trends.slots[0]);
        self
    }

    fn pass(&mut self, seconds: u64) -> Vec<Option<f32>> {
        self.now += Duration::from_secs(seconds);
        self.trends.advance(&self.engine, self.now);
        self.trends.samples(self.trends.slots[0])
    }
}

#[test]
fn a_spike_between_two_samples_is_kept_and_the_next_sample_is_steady_again() {
    let mut bench = Bench::new();
    bench.read(10.0, Status::Good).pass(1);
    bench.read(90.0, Status::Good).read(11.0, Status::Good).pass(1);
    assert_eq!(bench.pass(1), [Some(10.0), Some(90.0), Some(11.0)]);
}

#[test]
fn a_bad_signal_and_a_frozen_server_both_leave_gaps() {
    let mut bench = Bench::new();
    bench.read(1.0, Status::Good).pass(1);
    bench.read(2.0, Status::NoComm).pass(1);
    assert_eq!(bench.read(3.0, Status::Good).pass(3), [Some(1.0), None, None, None, Some(3.0)]);
}

#[test]
fn only_the_last_ten_minutes_are_kept() {
    let mut bench = Bench::new();
    let samples = (1..=1000).map(|n| bench.read(n.into(), Status::Good).pass(1)).last().unwrap();
    assert_eq!(samples, (401..=1000).map(|n| Some(n as f32)).collect::<Vec<_>>());
}

#[test]
fn a_large_plant_samples_less_often_and_stays_within_the_budget() {
    assert_eq!([100, 6990, 30_000].map(period_for), [1, 1, 5]);
    assert!([1, 6991, 30_000, 200_000].iter().all(|count| SPAN_S / period_for(*count) * count * 4 <= BUDGET_BYTES));
}
