use tokio::time::{Instant, sleep};

use super::rig::*;
use crate::EventKind::*;
use crate::sim::Fault;
use crate::wire::Request::{WriteCoil, WriteCoils};
use crate::*;

#[tokio::test(start_paused = true)]
async fn start_up_writes_off_before_anything_else() {
    let mut rig = Rig::new(plant(19_200, 2));
    rig.sim.set(2, Table::Coil, 1, 1);
    rig.until("everything is Good", ms(500), Rig::all_good).await;
    let first: Vec<_> = rig.sim.take_log().into_iter().take(2).map(|(_, unit, request)| (unit, request)).collect();
    assert_eq!(first, [1, 2].map(|unit| (unit, WriteCoils { address: 0, values: vec![false; 2] })));
    assert!(!rig.sim.coil(2, 1));
    assert_eq!(rig.events(), []);
}

#[tokio::test(start_paused = true)]
async fn an_off_goes_out_before_any_further_poll_and_before_any_on() {
    let mut rig = Rig::running(plant(9600, 4)).await;
    for round in 0..20 {
        (rig.wanted[0], rig.wanted[7]) = (false, true);
        rig.run_good(ms(500 + 50 * round)).await;
        (rig.wanted[0], rig.wanted[7]) = (true, false);
        rig.scan().await;
        let published_at = Instant::now();
        rig.run_good(ms(400)).await;
        // A request takes 9 ms to arrive, so a poll that came sooner was already on its way.
        let log = rig.sim.take_log().into_iter();
        let since = log.filter(|(at, _, request)| *at > published_at + ms(if request.is_read() { 9 } else { 0 }));
        let next: Vec<_> = since.take(2).map(|(_, unit, request)| (unit, request)).collect();
        assert_eq!(next, [(4, WriteCoil { address: 1, on: false }), (1, WriteCoil { address: 0, on: true })]);
    }
}

#[tokio::test(start_paused = true)]
async fn an_off_that_lasted_one_scan_still_reaches_the_coil() {
    for fault in [None, Some(Fault::RequestLost), Some(Fault::WrongReply), Some(Fault::Exception(6))] {
        let mut config = plant(9600, 2);
        config.scan = ms(1);
        let mut rig = Rig::energised(config).await;
        rig.wanted[0] = false;
        rig.scan().await;
        rig.wanted[0] = true;
        fault.iter().for_each(|fault| (0..2).for_each(|_| rig.sim.inject(1, fault.clone())));
        rig.until("the coil drops", ms(800), |rig| !rig.sim.coil(1, 0)).await;
        rig.until("the coil is On again", ms(800), |rig| rig.sim.coil(1, 0)).await;
        assert!(rig.sim.coil(1, 1));
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_never_touches_a_coil_that_the_plant_does_not_own() {
    let mut config = bare_plant(19_200, 1);
    config.devices[0].merge_gap = 8;
    [4, 0, 1, 3, 6].into_iter().for_each(|address| add_output(&mut config, 0, address));
    let mut rig = Rig::new(config);
    [2, 5].into_iter().for_each(|address| rig.sim.set(1, Table::Coil, address, 1));
    rig.until("everything is Good", ms(500), Rig::all_good).await;
    rig.wanted.fill(true);
    rig.run_good(ms(500)).await;
    assert!(rig.shutdown().await.is_empty());
    for (_, request) in rig.writes() {
        assert!(matches!(request.span(), (Table::Coil, 0 | 3, 2) | (Table::Coil, 6, 1)), "{request}");
    }
    assert!(rig.sim.coil(1, 2) && rig.sim.coil(1, 5));
}

#[tokio::test(start_paused = true)]
async fn a_coil_that_is_on_is_never_written_again_with_its_neighbour() {
    let mut rig = Rig::energised(plant(19_200, 1)).await;
    for on in [false, true] {
        rig.wanted[1] = on;
        rig.run_good(ms(1000)).await;
    }
    assert_eq!(rig.writes(), [false, true].map(|on| (1, WriteCoil { address: 1, on })));
}

#[tokio::test(start_paused = true)]
async fn an_output_that_changes_every_scan_stays_good_and_starves_no_poll() {
    let mut config = plant(9600, 3);
    config.scan = ms(5);
    let mut rig = Rig::running(config).await;
    rig.logic = |_, wanted| wanted.iter_mut().for_each(|on| *on = !*on);
    rig.run_good(ms(5000)).await;
    assert!(rig.writes().len() > 50);
}

#[tokio::test(start_paused = true)]
async fn after_a_lost_link_the_present_value_is_written() {
    let mut rig = Rig::running(plant(19_200, 1)).await;
    rig.trips_on_bad = false;
    rig.wanted = vec![true, false];
    rig.run_good(ms(200)).await;
    rig.adapter.set_plugged(false);
    rig.wanted = vec![false, true];
    rig.run(ms(3000)).await;
    assert_eq!(rig.health, [OutputHealth::Stale; 2]);
    rig.adapter.set_plugged(true);
    rig.until("the coils follow", ms(1500), |rig| rig.all_good() && !rig.sim.coil(1, 0) && rig.sim.coil(1, 1)).await;
}

#[tokio::test(start_paused = true)]
async fn an_off_reaches_a_module_whose_replies_are_lost() {
    let mut rig = Rig::energised(plant(19_200, 1)).await;
    (0..64).for_each(|_| rig.sim.inject(1, Fault::ReplyLost));
    rig.until("the outputs go Bad", ms(1100), |rig| rig.health[0] == OutputHealth::Stale).await;
    rig.until("the coils drop", ms(300), |rig| !rig.sim.coil(1, 0) && !rig.sim.coil(1, 1)).await;
}

#[tokio::test(start_paused = true)]
async fn a_power_cycle_makes_the_outputs_bad_and_they_stay_off() {
    let mut rig = Rig::energised(plant(19_200, 1)).await;
    rig.sim.power_cycle(1);
    rig.until("the drop is seen", ms(150), |rig| rig.health == [OutputHealth::Mismatch; 2]).await;
    rig.run(ms(1000)).await;
    assert_eq!(rig.writes(), [(1, WriteCoils { address: 0, values: vec![false; 2] })]);
    assert_eq!(rig.health, [OutputHealth::OffInDoubt; 2], "nothing tells this from a read-back that has failed");
    rig.energise().await;
    rig.wanted.fill(false);
    rig.run_good(ms(1000)).await;
    let events = rig.events();
    assert!(events[0].message.starts_with("OUT0 (coil 0 of RIO1) reads Off but was written On."));
    assert!(events.iter().map(|event| event.kind).eq([Mismatch, Mismatch, MismatchCleared, MismatchCleared]));
}

#[tokio::test(start_paused = true)]
async fn a_dropped_coil_is_energised_again_only_after_a_scan_has_seen_it_and_still_asks_for_on() {
    let mut rig = Rig::energised(plant(115_200, 1)).await;
    let publish_on = |rig: &mut Rig| rig.field.scan.publish(&[true, true], (Instant::now() + ms(50)).into_std());

    assert!(rig.field.scan.read().1[0].is_good());
    rig.sim.power_cycle(1);
    sleep(ms(300)).await;
    publish_on(&mut rig);
    sleep(ms(300)).await;
    assert!(!rig.sim.coil(1, 0), "that scan had read before the drop");

    assert_eq!(rig.field.scan.read().1[0], OutputHealth::Mismatch);
    sleep(ms(300)).await;
    assert!(!rig.sim.coil(1, 0), "this scan has not answered yet");
    publish_on(&mut rig);
    sleep(ms(100)).await;
    assert!(rig.sim.coil(1, 0));
}

#[tokio::test(start_paused = true)]
async fn a_coil_stuck_either_way_stays_bad_and_is_reported_once() {
    for stuck_on in [true, false] {
        let mut rig = Rig::running(plant(19_200, 1)).await;
        rig.trips_on_bad = false;
        rig.sim.stick_coil(1, 0, Some(stuck_on));
        rig.wanted[0] = !stuck_on;
        rig.until("the coil is found stuck", ms(300), |rig| !rig.health[0].is_good()).await;
        let expected = [OutputHealth::Mismatch, OutputHealth::Good];
        rig.run_checking(ms(3000), |rig| assert_eq!(rig.health, expected)).await;
        rig.sim.stick_coil(1, 0, None);
        rig.run(ms(400)).await;
        rig.energise().await;
        assert_eq!(rig.event_kinds(), [Mismatch, MismatchCleared]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_read_back_that_lags_its_write_a_little_is_no_fault() {
    let mut rig = Rig::running(plant(115_200, 1)).await;
    rig.sim.stick_coil(1, 0, Some(false));
    rig.wanted[0] = true;
    rig.run_good(ms(100)).await;
    rig.sim.stick_coil(1, 0, None);
    rig.run_good(ms(2000)).await;
}

#[tokio::test(start_paused = true)]
async fn a_refused_write_makes_the_output_bad_and_names_it() {
    let mut rig = Rig::running(plant(115_200, 1)).await;
    rig.wanted[1] = true;
    rig.scan().await;
    rig.sim.inject(1, Fault::Exception(4));
    rig.scan().await;
    assert_eq!(rig.health, [OutputHealth::Good, OutputHealth::Refused]);
    assert!(rig.events()[0].message.contains("write coil 1 for OUT1: exception 4"));
    rig.until("Off reads back", ms(300), Rig::all_good).await;
    rig.run(ms(100)).await;
    assert_eq!(rig.device(0).state, DeviceState::Online);
}

#[tokio::test(start_paused = true)]
async fn one_bad_address_does_not_keep_its_neighbour_on() {
    let mut rig = Rig::new(plant(19_200, 1));
    rig.sim.set(1, Table::Coil, 1, 1);
    rig.sim.restrict(1, Table::Coil, &[1..=7]);
    rig.run(ms(2000)).await;
    assert!(!rig.sim.coil(1, 1));
    assert_eq!((rig.health[0], rig.inputs[0].quality), (OutputHealth::Refused, Quality::Good));
}

#[tokio::test(start_paused = true)]
async fn shutdown_writes_off_says_which_outputs_it_could_not_and_can_be_repeated() {
    let mut rig = Rig::energised(plant(9600, 3)).await;
    rig.sim.silence(1, true);
    rig.sim.inject(2, Fault::RequestLost);
    rig.sim.stick_coil(3, 1, Some(true));
    assert_eq!(rig.shutdown().await, ["OUT0", "OUT1", "OUT5"]);
    assert!(!rig.sim.coil(2, 0) && !rig.sim.coil(2, 1) && !rig.sim.coil(3, 0));
    assert_eq!(rig.field.control.shutdown().len(), 3);
    rig.scan().await;
    assert_eq!(rig.health, [OutputHealth::Stopped; 6]);
    assert_eq!(rig.bus_status().state, BusState::Stopped);
}

#[tokio::test(start_paused = true)]
async fn shutdown_tries_a_lost_port_once_more() {
    for (plugged_again, unconfirmed) in [(true, 0), (false, 2)] {
        let mut rig = Rig::energised(plant(19_200, 1)).await;
        rig.adapter.set_plugged(false);
        rig.run(ms(2000)).await;
        rig.adapter.set_plugged(plugged_again);
        assert_eq!(rig.shutdown().await.len(), unconfirmed);
        assert_eq!(rig.sim.coil(1, 0), !plugged_again);
    }
}

#[tokio::test(start_paused = true)]
async fn dropping_the_handles_writes_off() {
    let Rig { sim, field, bus, .. } = Rig::energised(plant(19_200, 1)).await;
    drop(field);
    bus.await.unwrap();
    assert!(!sim.coil(1, 0));
}

#[test]
fn a_bus_that_panics_still_writes_off_and_stops_the_field() {
    let sim = crate::sim::Simulator::start(115_200, [1]).unwrap();
    sim.set(1, Table::Coil, 0, 1);
    let (mut field, mut buses) = crate::fieldbus::assemble(plant(115_200, 1)).unwrap();
    let link = LinkConfig::serial(sim.path(), 115_200);
    let mut first = true;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    crate::fieldbus::run_until_stopped(runtime, buses.remove(0), || {
        assert!(!std::mem::take(&mut first), "this panic is the fault under test");
        crate::port::open(&link)
    });
    assert!(field.control.is_stopping());
    assert_eq!(field.events.try_recv().unwrap().kind, BusFailed);
    assert!(!sim.coil(1, 0));
}

#[tokio::test(start_paused = true)]
async fn many_dead_units_do_not_keep_a_shutdown_from_retrying_a_living_one() {
    let mut rig = Rig::new(plant(115_200, 32));
    (1..32).for_each(|unit| rig.sim.silence(unit, true));
    rig.run(ms(40_000)).await;
    rig.wanted.fill(true);
    rig.until("the living unit is On", ms(500), |rig| rig.sim.coil(32, 0)).await;
    (0..2).for_each(|_| rig.sim.inject(32, Fault::RequestLost));
    rig.field.control.state.shared.begin_shutdown();
    sleep(ms(1000)).await;
    assert!(!rig.sim.coil(32, 0));
}

#[tokio::test(start_paused = true)]
async fn an_on_whose_acknowledgement_is_lost_is_confirmed_by_reading_back() {
    let mut rig = Rig::running(plant(115_200, 1)).await;
    rig.wanted[0] = true;
    rig.scan().await;
    rig.sim.inject(1, Fault::ReplyLost);
    rig.run_good(ms(3000)).await;
    let to_this_coil: Vec<_> = rig.writes().into_iter().filter(|(_, request)| request.span().1 == 0).collect();
    assert_eq!(to_this_coil, [(1, WriteCoil { address: 0, on: true })]);
    assert_eq!(rig.device(0).counters.timeouts, 1);
}

#[tokio::test(start_paused = true)]
async fn the_write_for_a_discrete_input_does_not_wait_behind_a_long_read() {
    let mut config = bare_plant(19_200, 2);
    add_input(&mut config, 0, Table::DiscreteInput, 0, 1);
    add_output(&mut config, 0, 0);
    (0..100).for_each(|address| add_input(&mut config, 1, Table::InputRegister, address, 1));
    let cycle = check(&config).buses[0].cycle;
    let mut rig = Rig::running(config).await;
    rig.logic = |inputs, outputs| outputs[0] = inputs[0].bit();
    for change in 1..=20 {
        let on = change % 2 == 1;
        rig.sim.set(1, Table::DiscreteInput, 0, on.into());
        rig.until("the coil follows", cycle + ms(50 + 25), |rig| rig.sim.coil(1, 0) == on).await;
        rig.run_good(ms(200 + 50 * (change % 5))).await;
    }
}
