use std::{collections::HashSet, time::Duration};

use firstout_logic::Priority;

use super::{
    AlarmState::{self, *},
    AlarmTime, Board,
    alarm::Condition,
};

/// One condition, on a clock that the test moves.
struct Bench {
    board: Board,
    now: AlarmTime,
}

impl Bench {
    fn new() -> Bench {
        Bench { board: Board::default(), now: AlarmTime::now() }
    }

    fn set(&mut self, is_wrong: bool) -> &mut Bench {
        let condition = Condition::of_system("test", Priority::Low, "Wrong".into());
        self.board.update("T", is_wrong.then_some(condition).into_iter().collect(), self.now);
        self
    }

    fn pass(&mut self, seconds: u64) -> &mut Bench {
        let time = Duration::from_secs(seconds);
        self.now = AlarmTime { instant: self.now.instant + time, time: self.now.time + time };
        self.board.tick(self.now);
        self
    }

    fn ids(&self) -> HashSet<u64> {
        self.board.alarms().map(|alarm| alarm.id).collect()
    }

    fn acknowledge(&mut self) -> &mut Bench {
        self.board.acknowledge(&self.ids(), "operator", self.now);
        self
    }

    fn shelve(&mut self, seconds: u64) -> &mut Bench {
        self.board.shelve(&self.ids(), "operator", "Known", Duration::from_secs(seconds), self.now);
        self
    }

    fn standing(&self) -> AlarmState {
        self.board.alarms().next().map_or(Normal, |alarm| alarm.standing())
    }
}

#[test]
fn an_alarm_leaves_only_once_it_is_both_acknowledged_and_back_to_normal() {
    let mut bench = Bench::new();
    assert_eq!(bench.set(true).standing(), Unacknowledged);
    assert_eq!(bench.acknowledge().standing(), Acknowledged);
    assert_eq!(bench.set(true).pass(3600).standing(), Acknowledged);
    assert_eq!(bench.set(false).standing(), Normal);
    assert_eq!(bench.set(true).set(false).pass(3600).standing(), Returned);
    assert_eq!(bench.acknowledge().standing(), Normal);
    assert!(bench.pass(60).board.alarms.is_empty());
}

#[test]
fn an_acknowledgement_does_not_cover_a_later_coming() {
    let mut bench = Bench::new();
    let seen = bench.set(true).ids();
    bench.set(false).set(true);
    assert_eq!(bench.board.acknowledge(&seen, "operator", bench.now), 0);
    assert_eq!(bench.standing(), Unacknowledged);
}

#[test]
fn a_chattering_condition_is_one_alarm_with_a_handful_of_records() {
    let mut bench = Bench::new();
    for _ in 0..1000 {
        bench.set(true).pass(1).set(false).pass(1);
    }
    assert_eq!(bench.board.take_records().len(), 5);
    assert_eq!(bench.acknowledge().set(true).set(false).pass(14).standing(), Acknowledged);
    assert_eq!(bench.pass(1).standing(), Normal);
}

#[test]
fn a_trip_after_the_acknowledgement_sounds_again_even_while_it_chatters() {
    let mut bench = Bench::new();
    for cause in ["A", "A", "A", "B"] {
        let trip = Condition::of_system("test", Priority::High, format!("Tripped by {cause}"));
        bench.board.update("T", vec![trip], bench.now);
        assert_eq!(bench.standing(), Unacknowledged);
        assert!(bench.board.alarms().all(|alarm| alarm.condition.message.ends_with(cause)));
        bench.acknowledge().set(false).pass(2);
    }
}

#[test]
fn a_shelved_alarm_is_silent_and_asks_again_when_its_time_is_up() {
    let mut bench = Bench::new();
    bench.set(true).acknowledge().shelve(600).board.take_records();
    assert_eq!(bench.set(false).pass(100).set(true).pass(499).standing(), Shelved);
    assert!(bench.board.groups().is_empty() && !bench.board.has_news());
    assert_eq!(bench.pass(1).standing(), Unacknowledged);
    assert_eq!(bench.shelve(10).set(false).pass(10).standing(), Normal);
}

#[test]
fn a_shelf_read_back_from_its_record_has_only_the_rest_of_its_time() {
    let mut bench = Bench::new();
    let records = bench.set(true).shelve(600).pass(500).board.take_records();
    bench.board = Board::default();
    for record in records.into_iter().rev() {
        bench.board.restore(serde_json::from_value(record.detail.unwrap()).unwrap(), bench.now);
    }
    assert_eq!(bench.pass(99).standing(), Shelved);
    assert_eq!(bench.pass(1).standing(), Unacknowledged);
}
