use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::rig::*;
use crate::EventKind::*;
use crate::sim::Fault;
use crate::wire::Request;
use crate::*;

/// When a unit's inputs were read.
fn polls(log: &[(Instant, u8, Request)], unit: u8) -> Vec<Instant> {
    log.iter().filter(|(_, to, request)| *to == unit && request.function() == 4).map(|(at, ..)| *at).collect()
}

fn worst_refresh(rig: &Rig, units: &[u8]) -> Duration {
    let log = rig.sim.take_log();
    let worst = |&unit: &u8| polls(&log, unit).windows(2).map(|pair| pair[1] - pair[0]).max().unwrap();
    units.iter().map(worst).max().unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_fast_line_is_polled_once_a_scan_and_just_before_it() {
    let mut rig = Rig::energised(with_watchdogs(plant(115_200, 1))).await;
    for _ in 0..100 {
        rig.sim.take_log();
        rig.scan().await;
        let polls = polls(&rig.sim.take_log(), 1);
        assert_eq!(polls.len(), 1);
        assert!(polls[0].elapsed() < ms(15), "read {:?} before the scan", polls[0].elapsed());
        assert!(rig.device(0).age.unwrap() < ms(10), "the reply is in before the scan");
    }
}

#[tokio::test(start_paused = true)]
async fn a_line_slower_than_the_scan_is_polled_back_to_back() {
    let mut rig = Rig::energised(plant(9600, 4)).await;
    rig.run_good(ms(3000)).await;
    let longest_pause = rig.sim.take_log().windows(2).map(|pair| pair[1].0 - pair[0].0).max().unwrap();
    assert!(longest_pause < ms(26), "{longest_pause:?} is more than one exchange");
}

#[tokio::test(start_paused = true)]
async fn the_slowest_scan_keeps_default_watchdogs_fed() {
    let mut config = with_watchdogs(plant(19_200, 2));
    config.scan = ms(1000);
    let mut rig = Rig::energised(config).await;
    rig.sim.inject(1, Fault::ReplyLost);
    rig.run_good(ms(20_000)).await;
    assert!(rig.sim.coil(1, 0));
}

#[tokio::test(start_paused = true)]
async fn dead_units_cost_the_living_one_time_out_and_its_guard() {
    for (baud, dead) in [(9600, &[2][..]), (115_200, &[1]), (115_200, &[4]), (19_200, &[1, 3])] {
        let config = plant(baud, 4);
        let allowed = check(&config).buses[0].dead_unit;
        let living: Vec<u8> = (1..=4).filter(|unit| !dead.contains(unit)).collect();
        let mut rig = Rig::energised(config).await;
        rig.run(ms(2000)).await;
        let healthy = worst_refresh(&rig, &living);

        for &unit in dead {
            rig.sim.silence(unit, true);
            if unit != dead[0] {
                // Its first miss cannot be foreseen, and may fall in the same round as a try of the other.
                rig.run(ms(600)).await;
                rig.sim.take_log();
            }
            rig.run_checking(ms(10_000), |rig| {
                for device in living.iter().map(|&unit| usize::from(unit) - 1) {
                    assert_eq!(
                        (rig.inputs[device].quality, rig.health[2 * device]),
                        (Quality::Good, OutputHealth::Good)
                    );
                }
            })
            .await;
        }
        let worst = worst_refresh(&rig, &living);
        // The clock's millisecond steps round up the time-out, the guard and the gap.
        assert!(worst <= healthy + allowed + ms(3), "{baud} baud: {worst:?} against {healthy:?} + {allowed:?}");
        assert_eq!(rig.bus_status().state, BusState::Running);
    }
}

#[tokio::test(start_paused = true)]
async fn loss_and_recovery_are_reported_once_each_and_the_dead_are_backed_off() {
    let mut rig = Rig::running(plant(19_200, 2)).await;
    rig.sim.silence(2, true);
    rig.run(ms(20_000)).await;
    assert_eq!((rig.inputs[1].quality, rig.health[2]), (Quality::Stale, OutputHealth::Stale));
    assert_eq!(rig.device(1).state, DeviceState::Lost);
    assert!(rig.device(1).counters.timeouts < 25);
    rig.sim.silence(2, false);
    rig.until("the unit is back", ms(1500), Rig::all_good).await;
    let events: Vec<_> = rig.events().into_iter().map(|event| (event.kind, event.source)).collect();
    assert_eq!(events, [(DeviceLost, "RIO2".into()), (DeviceBack, "RIO2".into())]);
}

#[tokio::test(start_paused = true)]
async fn a_bus_on_which_nothing_answers_is_not_shown_as_running() {
    let mut rig = Rig::running(plant(19_200, 2)).await;
    (1..=2).for_each(|unit| rig.sim.silence(unit, true));
    rig.run(ms(3000)).await;
    assert_eq!(rig.bus_status().state, BusState::NoReplies);
}

#[tokio::test(start_paused = true)]
async fn inputs_and_outputs_go_bad_on_time_when_the_bus_task_is_gone() {
    let mut rig = Rig::running(plant(19_200, 1)).await;
    rig.bus.abort();
    rig.run_good(ms(900)).await;
    rig.run(ms(100)).await;
    assert_eq!((rig.inputs[0].quality, rig.health[0]), (Quality::Stale, OutputHealth::Stale));
    assert_eq!(rig.device(0).state, DeviceState::Lost);
}

#[tokio::test(start_paused = true)]
async fn the_field_is_ready_once_every_device_has_answered_or_timed_out() {
    let mut rig = Rig::new(with_watchdogs(plant(19_200, 4)));
    (2..=3).for_each(|unit| rig.sim.silence(unit, true));
    let started = Instant::now();
    while !rig.is_ready() {
        assert!(started.elapsed() < ms(2500));
        sleep(ms(1)).await;
    }
    rig.scan().await;
    let qualities: Vec<_> = rig.inputs.iter().map(|input| input.quality).collect();
    assert_eq!(qualities, [Quality::Good, Quality::NeverRead, Quality::NeverRead, Quality::Good]);
    assert!(rig.health[0].is_good() && rig.health[7].is_good() && rig.sim.watchdog_armed(4));
}

#[tokio::test(start_paused = true)]
async fn thirty_two_units_share_one_port_within_the_times_that_check_gives() {
    let config = with_watchdogs(plant(115_200, 32));
    let timing = check(&config).buses.remove(0);
    let mut rig = Rig::energised(config).await;
    (1..=32).for_each(|unit| rig.sim.set(unit, Table::InputRegister, 0, unit.into()));
    rig.run_good(ms(3000)).await;
    assert!(rig.inputs.iter().map(|input| input.words[0]).eq(1..=32));
    assert!(rig.bus_status().cycle <= timing.cycle);
    assert!(worst_refresh(&rig, &[1, 16, 32]) <= timing.input_delay);
}

#[tokio::test(start_paused = true)]
async fn an_input_reaches_an_output_within_the_time_that_check_gives() {
    for baud in [9600, 19_200, 115_200] {
        let config = with_watchdogs(plant(baud, 2));
        let limit = check(&config).buses[0].input_to_output;
        let mut rig = Rig::running(config).await;
        let sim = rig.sim.clone();
        let mut worst = Duration::ZERO;
        let field = async {
            for step in 1..200 {
                sleep(ms(step)).await;
                let changed_at = Instant::now();
                let on = step % 2 == 1;
                sim.set(1, Table::InputRegister, 0, on.into());
                while sim.coil(2, 0) != on && changed_at.elapsed() <= limit {
                    sleep(ms(1)).await;
                }
                worst = worst.max(changed_at.elapsed());
            }
        };
        rig.logic = |inputs, wanted| wanted[2] = inputs[0].bit();
        tokio::select! { () = field => {}, () = rig.run_good(ms(600_000)) => {} }
        println!("{baud} baud: worst {worst:?}, check gives {limit:?}, cycle {:?}", rig.bus_status().cycle);
        assert!(worst <= limit, "{baud} baud: {worst:?} against {limit:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn bits_and_register_pairs_arrive_raw_and_in_order_of_address() {
    let mut config = bare_plant(19_200, 1);
    add_input(&mut config, 0, Table::HoldingRegister, 7, 2);
    add_input(&mut config, 0, Table::InputRegister, 65_534, 2);
    add_input(&mut config, 0, Table::Coil, 3, 1);
    (0..10).for_each(|address| add_input(&mut config, 0, Table::DiscreteInput, address, 1));
    let mut rig = Rig::running(config).await;
    rig.sim.set_words(1, Table::HoldingRegister, 7, &[0x1234, 0x5678]);
    rig.sim.set_words(1, Table::InputRegister, 65_534, &[0x5678, 0x1234]);
    rig.sim.set(1, Table::Coil, 3, 1);
    rig.sim.set(1, Table::DiscreteInput, 8, 1);
    rig.run_good(ms(300)).await;
    assert_eq!((rig.inputs[0].words, rig.inputs[1].words), ([0x1234, 0x5678], [0x5678, 0x1234]));
    let bits_set: Vec<usize> = (2..13).filter(|&input| rig.inputs[input].bit()).collect();
    assert_eq!(bits_set, [2, 11]);
}

#[tokio::test(start_paused = true)]
async fn events_that_nobody_reads_are_dropped_and_counted_while_polling_goes_on() {
    let mut rig = Rig::energised(plant(115_200, 1)).await;
    for _ in 0..520 {
        rig.sim.inject(1, Fault::Exception(4));
        rig.run_good(ms(150)).await;
    }
    assert_eq!(rig.field.monitor.snapshot().events_dropped, 2 * 520 - 1024);
    assert_eq!(rig.events().len(), 1024);
}

#[tokio::test(start_paused = true)]
async fn the_shortest_scan_does_not_spin_when_every_unit_is_dead() {
    let mut config = plant(115_200, 1);
    config.scan = ms(1);
    let mut rig = Rig::running(config).await;
    rig.sim.silence(1, true);
    // A busy loop would never let the paused clock reach the end of this.
    rig.run(ms(3000)).await;
    assert_eq!(rig.device(0).state, DeviceState::Lost);
}

#[tokio::test(start_paused = true)]
async fn a_module_may_take_its_whole_allowance_but_no_more() {
    let mut rig = Rig::running(plant(9600, 1)).await;
    rig.sim.set_turnaround(1, ms(98));
    rig.run_good(ms(2000)).await;
    assert_eq!(rig.device(0).counters.timeouts, 0);
    rig.sim.set_turnaround(1, ms(110));
    rig.until("it is too slow", ms(1200), |rig| rig.inputs[0].quality == Quality::Stale).await;
    assert!(rig.device(0).last_error.is_some());
}
