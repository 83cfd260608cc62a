use std::sync::atomic::Ordering::Relaxed;

use super::rig::*;
use crate::EventKind::*;
use crate::sim::{Fault, Quirk};
use crate::*;

/// Two reads of the same shape, whose replies could pass for each other.
fn twin_reads() -> Config {
    let mut config = bare_plant(19_200, 1);
    add_input(&mut config, 0, Table::InputRegister, 0, 1);
    add_input(&mut config, 0, Table::InputRegister, 10, 1);
    config
}

fn assert_twins_unmixed(rig: &mut Rig) {
    for (input, expected) in rig.inputs.iter().zip([111, 222]) {
        assert!(input.quality == Quality::NeverRead || input.words[0] == expected, "{:?}", rig.inputs);
    }
}

async fn twins() -> Rig {
    let mut rig = Rig::new(twin_reads());
    rig.sim.set(1, Table::InputRegister, 0, 111);
    rig.sim.set(1, Table::InputRegister, 10, 222);
    rig.until("both are read", ms(500), Rig::all_good).await;
    rig
}

#[tokio::test(start_paused = true)]
async fn a_late_reply_is_never_taken_for_the_next_one() {
    let mut rig = twins().await;
    for delay in (90..1500).step_by(13) {
        rig.sim.inject(1, Fault::Late(ms(delay)));
        rig.run_checking(ms(delay + 1500), assert_twins_unmixed).await;
        assert!(rig.all_good(), "after a reply {delay} ms late");
    }
}

#[tokio::test(start_paused = true)]
async fn a_module_that_works_through_a_backlog_of_requests_gives_no_wrong_value() {
    let mut rig = twins().await;
    for delay in (105..500).step_by(11) {
        (0..6).for_each(|_| rig.sim.inject(1, Fault::Late(ms(delay))));
        rig.run_checking(ms(6000), assert_twins_unmixed).await;
        assert!(rig.all_good(), "after replies {delay} ms late");
    }
}

#[tokio::test(start_paused = true)]
async fn after_a_time_out_the_whole_bus_is_quiet_and_the_unit_is_probed_with_another_function() {
    let mut rig = Rig::running(plant(19_200, 2)).await;
    rig.sim.inject(1, Fault::ReplyLost);
    rig.run_good(ms(600)).await;
    let log = rig.sim.take_log();
    let missed = log.iter().position(|(_, unit, _)| *unit == 1).unwrap();
    assert!(log[missed + 1].0 - log[missed].0 >= ms(200), "a time-out and a guard of 100 ms each");
    let probe = log[missed + 1..].iter().find(|(_, unit, _)| *unit == 1).unwrap();
    assert_ne!(probe.2.function(), log[missed].2.function());
    assert_eq!(rig.events(), []);
}

#[tokio::test(start_paused = true)]
async fn a_module_that_refuses_the_probe_still_comes_back() {
    let mut config = bare_plant(19_200, 1);
    add_input(&mut config, 0, Table::DiscreteInput, 0, 1);
    let mut rig = Rig::running(config).await;
    rig.sim.restrict(1, Table::DiscreteInput, &[0..=7]);
    rig.sim.inject(1, Fault::ReplyLost);
    rig.run_good(ms(3000)).await;
    assert_eq!(rig.device(0).counters.exceptions, 1);
    assert_eq!(rig.events(), []);
}

#[tokio::test(start_paused = true)]
async fn the_time_out_allows_for_a_long_reply_at_a_low_rate() {
    let mut config = bare_plant(1200, 1);
    (config.devices[0].timeout, config.devices[0].stale) = (ms(40), ms(6000));
    (0..125).for_each(|address| add_input(&mut config, 0, Table::HoldingRegister, address, 1));
    let rig = Rig::running(config).await;
    assert!(rig.device(0).latency > ms(2000));
    assert_eq!(rig.device(0).counters.timeouts, 0);
}

#[tokio::test(start_paused = true)]
async fn a_reply_delivered_in_pieces_16_ms_apart_is_one_frame() {
    let mut config = plant(9600, 1);
    (1..40).for_each(|address| add_input(&mut config, 0, Table::InputRegister, address, 1));
    let mut rig = Rig::running(config).await;
    rig.sim.set_delivery_interval(ms(16));
    rig.sim.set(1, Table::InputRegister, 39, 7);
    rig.run_good(ms(3000)).await;
    assert_eq!(rig.inputs[39].words[0], 7);
    assert_eq!(rig.device(0).counters.timeouts, 0);
}

#[tokio::test(start_paused = true)]
async fn stray_bytes_and_noise_before_a_reply_are_skipped_and_counted() {
    let mut rig = Rig::running(plant(19_200, 1)).await;
    for noise in [vec![0x00], vec![0xFF], (100..140).collect()] {
        rig.sim.inject(1, Fault::Noise(noise));
    }
    rig.run_good(ms(1000)).await;
    let counters = rig.device(0).counters;
    assert_eq!((counters.discarded_bytes, counters.timeouts), (42, 0));
}

#[tokio::test(start_paused = true)]
async fn corrupt_short_and_misshapen_replies_are_counted_and_never_used() {
    let mut rig = twins().await;
    for fault in [Fault::Corrupt, Fault::Truncated, Fault::WrongReply] {
        rig.sim.inject(1, fault);
        rig.run_checking(ms(1000), assert_twins_unmixed).await;
    }
    let counters = rig.device(0).counters;
    assert_eq!((counters.timeouts, counters.crc_errors), (3, 1));
}

#[tokio::test(start_paused = true)]
async fn babble_is_one_bus_fault_and_turns_inputs_bad_until_it_ends() {
    let mut rig = Rig::running(plant(19_200, 2)).await;
    rig.sim.set_babble(true);
    // A busy loop would never let the paused clock reach the end of this.
    rig.run(ms(10_000)).await;
    assert!(rig.inputs.iter().all(|input| input.quality == Quality::Stale));
    assert_eq!(rig.bus_status().state, BusState::Babble);
    rig.sim.set_babble(false);
    rig.until("the line recovers", ms(2000), Rig::all_good).await;
    assert_eq!(rig.event_kinds(), [Babble, LineClear]);
}

#[tokio::test(start_paused = true)]
async fn an_unexpected_echo_is_named_and_never_passes_for_a_module() {
    let mut config = bare_plant(19_200, 1);
    add_output(&mut config, 0, 0);
    let mut rig = Rig::new(config);
    rig.sim.silence(1, true);
    rig.sim.set_echo(true);
    rig.run_checking(ms(5000), |rig| assert_eq!(rig.health, [OutputHealth::NeverConfirmed])).await;
    let events = rig.events();
    assert_eq!((events.len(), events[0].kind), (1, Echo));
    assert!(events[0].message.contains("echo = true"));
    assert_eq!(rig.shutdown().await, ["OUT0"]);
}

#[tokio::test(start_paused = true)]
async fn an_expected_echo_is_passed_over_and_its_absence_is_named() {
    let mut config = plant(19_200, 1);
    config.buses[0].echo = true;
    let mut rig = Rig::new(config);
    rig.sim.set_echo(true);
    rig.until("everything is Good", ms(500), Rig::all_good).await;
    rig.wanted[0] = true;
    rig.run_good(ms(2000)).await;
    assert!(rig.sim.coil(1, 0));
    assert_eq!(rig.device(0).counters.discarded_bytes, 0);

    rig.sim.set_echo(false);
    rig.run(ms(3000)).await;
    assert_eq!(rig.event_kinds(), [Echo]);
    assert_eq!(rig.inputs[0].quality, Quality::Stale);
    assert!(!rig.sim.coil(1, 0));
}

#[tokio::test(start_paused = true)]
async fn every_request_follows_the_silence_that_modules_need() {
    let micros = std::time::Duration::from_micros;
    for (baud, gap_ms, needed) in
        [(9600, None, micros(3645)), (115_200, None, micros(1750)), (19_200, Some(20), ms(20))]
    {
        let mut config = plant(baud, 3);
        config.buses[0].gap = gap_ms.map(ms);
        let mut rig = Rig::running(config).await;
        rig.sim.require_gap(needed);
        rig.wanted.fill(true);
        rig.run_good(ms(2000)).await;
        assert!((0..3).all(|device| rig.device(device).counters.timeouts == 0), "at {baud} baud");

        rig.sim.require_gap(needed + ms(3));
        rig.run(ms(1000)).await;
        assert!((0..3).any(|device| rig.device(device).counters.timeouts > 0), "the gap is no longer than needed");
    }
}

#[tokio::test(start_paused = true)]
async fn an_unplugged_adapter_is_reported_once_retried_slowly_and_reopened() {
    let mut rig = Rig::running(plant(19_200, 2)).await;
    rig.adapter.set_plugged(false);
    rig.run(ms(10_000)).await;
    assert!(rig.inputs.iter().all(|input| input.quality == Quality::Stale));
    assert_eq!((rig.bus_status().state, rig.device(0).state), (BusState::PortLost, DeviceState::Lost));
    assert!(rig.adapter.opens.load(Relaxed) < 16);
    rig.adapter.set_plugged(true);
    rig.until("the port is reopened", ms(1500), Rig::all_good).await;
    assert_eq!(rig.event_kinds(), [PortLost, PortBack]);
}

#[tokio::test(start_paused = true)]
async fn a_port_missing_at_start_is_an_event_and_does_not_hold_up_the_first_scan() {
    let mut rig = Rig::new(plant(19_200, 1));
    rig.adapter.set_plugged(false);
    rig.run(ms(50)).await;
    assert!(rig.is_ready());
    assert_eq!(rig.inputs[0].quality, Quality::NeverRead);
    assert!(rig.events()[0].message.contains("no port /dev/test"));
    rig.adapter.set_plugged(true);
    rig.until("the port is opened", ms(1500), Rig::all_good).await;
}

#[tokio::test(start_paused = true)]
async fn a_refused_read_names_its_points_once_and_spoils_no_other() {
    let mut config = twin_reads();
    config.devices[0].merge_gap = 10;
    add_input(&mut config, 0, Table::DiscreteInput, 0, 1);
    let mut rig = Rig::new(config);
    rig.sim.restrict(1, Table::InputRegister, &[0..=0, 10..=10]);
    rig.run(ms(3000)).await;
    let qualities: Vec<_> = rig.inputs.iter().map(|input| input.quality).collect();
    assert_eq!(qualities, [Quality::NeverRead, Quality::NeverRead, Quality::Good]);
    assert_eq!(rig.device(0).state, DeviceState::Faulty);
    let events = rig.events();
    assert_eq!(events.len(), 1);
    assert!(events[0].message.contains("read input registers 0 to 10 for IN0, IN1: exception 2"), "{events:?}");

    rig.sim.restrict(1, Table::InputRegister, &[0..=10]);
    rig.until("the read is accepted", ms(200), Rig::all_good).await;
    assert_eq!(rig.event_kinds(), [ExceptionCleared]);
}

#[tokio::test(start_paused = true)]
async fn a_gateway_that_cannot_reach_a_unit_counts_as_the_unit_being_lost() {
    let mut rig = Rig::running(plant(19_200, 1)).await;
    (0..8).for_each(|_| rig.sim.inject(1, Fault::Exception(11)));
    rig.run(ms(1500)).await;
    assert_eq!(rig.inputs[0].quality, Quality::Stale);
    assert_eq!(rig.event_kinds(), [DeviceLost]);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_a_living_module_ignores_is_named_and_no_output_is_good_that_cannot_follow() {
    let mut config = plant(19_200, 1);
    add_input(&mut config, 0, Table::DiscreteInput, 0, 1);
    let mut rig = Rig::running(config).await;
    rig.sim.set_quirk(1, 4, Some(Quirk::Silent));
    rig.run(ms(2000)).await;
    assert_eq!((rig.inputs[0].quality, rig.inputs[1].quality), (Quality::Stale, Quality::Good));
    let events = rig.events();
    assert_eq!(events.len(), 1);
    assert!(events[0].message.contains("not the one to read input register 0 for IN0"), "{events:?}");

    rig.wanted[0] = true;
    rig.until("the output is Bad", ms(1500), |rig| rig.health[0] == OutputHealth::Stale).await;
    assert!(!rig.sim.coil(1, 0));
    rig.sim.set_quirk(1, 4, None);
    rig.until("all is well", ms(1000), Rig::all_good).await;
    assert_eq!(rig.event_kinds(), [ExceptionCleared]);
}
