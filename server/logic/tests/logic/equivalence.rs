//! Every short cut and every copy of an engine gives what plain scanning gives.

use std::{cell::Cell, collections::HashSet};

use firstout_logic::{Block, Change, Engine, Event, Millis, Value};

use crate::random::{Case, for_random_plants};

/// Runs every block in every scan.
fn plod(engine: &mut Engine, scans: u64) -> Vec<(u64, Event)> {
    let mut events = Vec::new();
    for _ in 0..scans {
        let (scan, period) = (engine.scan() + 1, engine.plant().scan);
        engine.wake_all();
        events.extend(engine.step(period).map(|event| (scan, event)));
    }
    events
}

fn stride(engine: &mut Engine, scans: u64) -> Vec<(u64, Event)> {
    let mut events = Vec::new();
    engine.advance(scans, |scan, event| events.push((scan, event)));
    events
}

/// Gives both engines the same random life, one by striding and one by plodding.
fn assert_alike(case: &mut Case, quick: &mut Engine, plain: &mut Engine, rounds: usize) {
    for _ in 0..rounds {
        for action in case.actions() {
            assert_eq!(action.apply(quick), action.apply(plain), "{action:?}");
        }
        let scans = case.dice.pick(&[1, 1, 2, 4, 13]);
        assert_eq!(stride(quick, scans), plod(plain, scans));
        assert!(quick.has_state_of(plain), "they differ after scan {}", plain.scan());
    }
}

fn aged(case: &mut Case) -> Engine {
    let mut engine = Engine::new(case.plant.clone());
    for _ in 0..30 {
        case.actions().iter().for_each(|action| _ = action.apply(&mut engine));
        stride(&mut engine, 1);
    }
    engine
}

#[test]
fn resting_blocks_and_strides_change_neither_values_nor_events() {
    for_random_plants(150, |case| {
        let mut quick = Engine::new(case.plant.clone());
        let mut plain = quick.clone();
        assert_alike(case, &mut quick, &mut plain, 50);
    });
}

#[test]
fn resting_blocks_change_nothing_when_scans_come_unevenly() {
    for_random_plants(60, |case| {
        let (mut resting, mut woken) = (Engine::new(case.plant.clone()), Engine::new(case.plant.clone()));
        for _ in 0..80 {
            for action in case.actions().iter().take(2) {
                assert_eq!(action.apply(&mut resting), action.apply(&mut woken));
            }
            let elapsed = Millis(case.dice.pick(&[100, 0, 1, 700]));
            woken.wake_all();
            assert!(resting.step(elapsed).eq(woken.step(elapsed)));
            assert!(resting.has_state_of(&woken));
        }
    });
}

#[test]
fn a_cloned_engine_behaves_the_same() {
    for_random_plants(50, |case| {
        let original = aged(case);
        assert_alike(case, &mut original.clone(), &mut original.clone(), 10);
    });
}

#[test]
fn a_follower_holds_the_same_state_and_can_take_over() {
    for_random_plants(50, |case| {
        let mut leader = Engine::new(case.plant.clone());
        stride(&mut leader, 3);
        let mut follower = leader.clone();
        for _ in 0..30 {
            case.actions().iter().for_each(|action| _ = action.apply(&mut leader));
            stride(&mut leader, 1);
            let changes: Vec<Change> = leader.take_changes().collect();
            follower.follow(leader.scan(), &changes);
            assert!(follower.has_state_of(&leader));
        }
        assert_alike(case, &mut follower, &mut leader, 10);
    });
}

#[test]
fn a_preview_tells_what_then_happens() {
    let outputs_moved = Cell::new(0);
    for_random_plants(200, |case| {
        let (plant, start) = (case.plant.clone(), aged(case));
        // A preview of logic that never rests runs to its limit, which is slow and is tested apart.
        let rests = |engine: &Engine| {
            let mut engine = engine.clone();
            stride(&mut engine, 100);
            engine.take_changes().for_each(drop);
            stride(&mut engine, 50);
            let changed: Vec<Change> = engine.take_changes().collect();
            changed.iter().all(|change| matches!(engine.value(change.slot), Value::Time(_)))
        };
        for _ in 0..6 {
            let Some((slot, value)) = case.write() else { continue };
            let (mut with, mut without) = (start.clone(), start.clone());
            if let Err(refusal) = with.write(slot, &value) {
                assert_eq!(start.clone().preview(slot, &value), Err(refusal));
                continue;
            } else if !rests(&with) || !rests(&without) {
                continue;
            }
            let told = start.clone().preview(slot, &value).unwrap().consequences;
            for now in (0..30).map(|scan| Millis(scan * plant.scan.0)) {
                plod(&mut with, 1);
                plod(&mut without, 1);
                let mut explained = HashSet::new();
                for news in told.iter().filter(|news| news.after <= now && news.until.is_none_or(|until| now < until)) {
                    assert_eq!(with.value(news.slot), news.to);
                    assert!(news.after < now || without.value(news.slot) == news.from);
                    explained.insert(news.slot);
                }
                let differs = |block: &&Block| with.coil(block) != without.coil(block);
                for output in plant.blocks().iter().filter(differs) {
                    assert!(explained.contains(&output.find("OUT_D").unwrap().slot()), "{} at {now}", output.tag);
                    outputs_moved.set(outputs_moved.get() + 1);
                }
            }
        }
    });
    assert!(outputs_moved.get() > 0);
}

#[test]
fn no_coil_moves_unless_an_output_is_said_to_have_run() {
    let coils = |engine: &Engine| Vec::from_iter(engine.plant().blocks().iter().map(|block| engine.coil(block)));
    for_random_plants(100, |case| {
        let mut engine = Engine::new(case.plant.clone());
        for _ in 0..50 {
            let before = (engine.output_runs(), coils(&engine));
            case.actions().iter().for_each(|action| _ = action.apply(&mut engine));
            stride(&mut engine, 1);
            assert!(engine.output_runs() != before.0 || coils(&engine) == before.1);
        }
    });
}
