use tokio::time::sleep;

use super::rig::*;
use crate::EventKind::*;
use crate::sim::Fault;
use crate::wire::Request::{self, WriteCoil, WriteCoils, WriteRegister, WriteRegisters};
use crate::*;

fn with_profile(profile: Profile) -> Config {
    let mut config = plant(19_200, 1);
    config.devices[0].profile = Some(profile);
    config
}

#[tokio::test(start_paused = true)]
async fn a_watchdog_is_armed_at_start_and_polling_keeps_it_fed() {
    let mut rig = Rig::new(with_watchdogs(plant(19_200, 1)));
    rig.until("everything is Good", ms(1000), Rig::all_good).await;
    assert!(rig.sim.watchdog_armed(1), "no output is Good before that");
    rig.wanted[0] = true;
    rig.run_good(ms(10_000)).await;
    assert!(rig.sim.coil(1, 0));
    assert_eq!(rig.event_kinds(), [WatchdogArmed]);
    assert_eq!(rig.device(0).watchdog_state, WatchdogState::Armed);
}

#[tokio::test(start_paused = true)]
async fn a_killed_master_loses_its_outputs_and_the_next_one_clears_the_trip() {
    let config = with_watchdogs(plant(19_200, 1));
    let killed = Rig::energised(config.clone()).await;
    killed.bus.abort();
    sleep(ms(900)).await;
    assert!(killed.sim.coil(1, 0));
    sleep(ms(150)).await;
    assert!(!killed.sim.coil(1, 0) && killed.sim.watchdog_tripped(1));

    let mut rig = Rig::on(killed.sim.clone(), config);
    rig.until("everything is Good", ms(1000), Rig::all_good).await;
    assert_eq!(rig.event_kinds(), [WatchdogFoundTripped, WatchdogArmed]);
    rig.wanted[0] = true;
    rig.run_good(ms(500)).await;
    assert!(rig.sim.coil(1, 0));
}

#[tokio::test(start_paused = true)]
async fn a_stalled_scan_has_its_outputs_written_off_and_the_watchdogs_starved() {
    let mut config = with_watchdogs(plant(19_200, 2));
    config.devices[1].watchdog = Some(WatchdogKind::None);
    let mut rig = Rig::energised(config).await;
    sleep(ms(1200)).await;
    assert!(!rig.sim.coil(1, 0) && !rig.sim.coil(2, 0));
    rig.sim.take_log();
    sleep(ms(5000)).await;
    assert_eq!(rig.sim.take_log(), []);
    assert!(rig.sim.watchdog_tripped(1));
    assert_eq!(rig.bus_status().state, BusState::ScanStalled);

    rig.scan().await;
    assert_eq!(rig.health, [OutputHealth::ScanStalled; 4]);
    rig.until("the bus resumes", ms(1000), Rig::all_good).await;
    assert_eq!(rig.event_kinds(), [ScanStalled, ScanResumed, WatchdogTripped]);
    assert!(!rig.sim.coil(1, 0) && !rig.sim.watchdog_tripped(1));
}

#[tokio::test(start_paused = true)]
async fn during_a_stall_a_module_with_no_watchdog_is_written_off_when_it_returns() {
    let rig = Rig::energised(plant(19_200, 1)).await;
    rig.sim.silence(1, true);
    sleep(ms(5000)).await;
    assert!(rig.sim.coil(1, 0));
    rig.sim.silence(1, false);
    sleep(ms(1500)).await;
    assert!(!rig.sim.coil(1, 0));
}

#[tokio::test(start_paused = true)]
async fn a_trip_shorter_than_stale_ms_is_still_seen_by_the_logic_each_time() {
    let mut config = with_watchdogs(plant(19_200, 1));
    (config.devices[0].watchdog_time, config.devices[0].stale) = (ms(300), ms(5000));
    let mut rig = Rig::running(config).await;
    for _ in 0..2 {
        rig.wanted[0] = true;
        rig.run_good(ms(500)).await;
        assert!(rig.sim.coil(1, 0));
        rig.sim.silence(1, true);
        rig.run_good(ms(350)).await;
        rig.sim.silence(1, false);
        rig.until("the trip is seen", ms(1000), |rig| rig.health == [OutputHealth::WatchdogTripped; 2]).await;
        rig.until("the trip is cleared", ms(1000), Rig::all_good).await;
        assert!(!rig.sim.coil(1, 0));
        assert_eq!(rig.event_kinds().into_iter().filter(|kind| *kind == WatchdogTripped).count(), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_restart_is_noticed_with_every_output_off_and_the_watchdog_is_armed_again() {
    let mut rig = Rig::running(with_watchdogs(plant(19_200, 1))).await;
    for phase in 0..4 {
        rig.run(ms(500 * phase)).await;
        rig.sim.power_cycle(1);
        rig.until("the restart is seen", ms(2000), |rig| rig.health == [OutputHealth::Restarted; 2]).await;
        rig.until("it is armed again", ms(1000), Rig::all_good).await;
        assert!(rig.sim.watchdog_armed(1));
        assert!(rig.event_kinds().ends_with(&[Restart, WatchdogArmed]));
    }
}

#[tokio::test(start_paused = true)]
async fn a_module_absent_at_start_is_written_off_and_armed_when_it_appears() {
    let mut rig = Rig::new(with_watchdogs(plant(19_200, 2)));
    rig.sim.silence(2, true);
    rig.sim.set(2, Table::Coil, 0, 1);
    rig.run(ms(20_000)).await;
    assert_eq!(rig.health[2], OutputHealth::NeverConfirmed);
    rig.sim.silence(2, false);
    rig.until("it appears", ms(2500), Rig::all_good).await;
    assert!(rig.sim.watchdog_armed(2) && !rig.sim.coil(2, 0));
    let about_it = rig.events().into_iter().filter(|event| event.source == "RIO2").map(|event| event.kind);
    assert_eq!(about_it.collect::<Vec<_>>(), [DeviceLost, DeviceBack, WatchdogArmed]);
}

#[tokio::test(start_paused = true)]
async fn outputs_are_held_off_while_the_watchdog_cannot_be_armed() {
    let mut rig = Rig::new(with_watchdogs(plant(19_200, 1)));
    rig.sim.restrict(1, Table::HoldingRegister, &[]);
    (rig.trips_on_bad, rig.wanted[0]) = (false, true);
    rig.run_checking(ms(25_000), |rig| assert!(!rig.sim.coil(1, 0) && !rig.health[0].is_good())).await;
    assert_eq!((rig.health[0], rig.inputs[0].quality), (OutputHealth::WatchdogNotArmed, Quality::Good));
    assert_eq!(rig.device(0).watchdog_state, WatchdogState::NotArmed);
    assert_eq!(rig.event_kinds(), [Exception, WatchdogNotArmed]);

    rig.sim.restrict(1, Table::HoldingRegister, &[65_000..=65_000]);
    rig.until("arming is tried again", ms(11_000), |rig| rig.all_good() && rig.sim.coil(1, 0)).await;
}

#[tokio::test(start_paused = true)]
async fn a_manual_watchdog_is_only_read_and_must_read_as_enabled() {
    let mut config = bare_plant(19_200, 1);
    config.devices[0].profile = Profile::built_in("advantech-adam-4056so");
    add_output(&mut config, 0, 16);
    let mut rig = Rig::new(config);
    rig.sim.set(1, Table::HoldingRegister, 214, 1);
    rig.until("everything is Good", ms(1000), Rig::all_good).await;
    rig.wanted[0] = true;
    rig.run_good(ms(2000)).await;

    rig.sim.set(1, Table::HoldingRegister, 214, 0);
    rig.until("it reads as disabled", ms(1500), |rig| rig.health == [OutputHealth::WatchdogNotArmed]).await;
    rig.run(ms(30_000)).await;
    let mut writes = rig.writes();
    writes.dedup();
    assert_eq!(writes, [false, true, false].map(|on| (1, WriteCoil { address: 16, on })));
    assert_eq!(rig.event_kinds(), [WatchdogArmed, WatchdogNotArmed]);
}

#[tokio::test(start_paused = true)]
async fn an_m_7000_gets_its_time_out_and_safe_values_before_it_is_enabled() {
    let mut rig = Rig::new(with_profile(Profile::built_in("icpdas-m-7000").unwrap()));
    rig.until("everything is Good", ms(1000), Rig::all_good).await;
    let writes: Vec<Request> = rig.writes().into_iter().map(|(_, request)| request).collect();
    let off = |address| WriteCoils { address, values: vec![false; 2] };
    assert_eq!(
        writes,
        [off(0), WriteRegister { address: 488, value: 10 }, off(128), WriteCoil { address: 260, on: true }]
    );
}

#[tokio::test(start_paused = true)]
async fn a_profile_can_ask_for_a_keep_alive_and_for_functions_15_and_16_only() {
    let text = r#"
        description = "test"
        writes = "multiple"
        watchdog = { kind = "manual", keep_alive = { holding_register = 9, value = 7 } }"#;
    let mut rig = Rig::running(with_profile(Profile::parse(text).unwrap())).await;
    rig.wanted[0] = true;
    rig.run_good(ms(1000)).await;
    let (keep_alives, others): (Vec<_>, _) =
        rig.writes().into_iter().partition(|(_, request)| *request == WriteRegisters { address: 9, values: vec![7] });
    assert!(keep_alives.len() >= 15);
    assert_eq!(others, [(1, WriteCoils { address: 0, values: vec![true] })]);
    assert_eq!(rig.device(0).watchdog_state, WatchdogState::Unverified);
}

#[tokio::test(start_paused = true)]
async fn a_busy_module_is_asked_again_and_nothing_goes_bad() {
    let mut rig = Rig::energised(with_watchdogs(plant(19_200, 1))).await;
    for _ in 0..40 {
        rig.sim.inject(1, Fault::Exception(6));
        rig.run_good(ms(150)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_restart_just_after_an_unacknowledged_on_is_not_mistaken_for_a_lost_request() {
    let mut rig = Rig::running(plant(115_200, 1)).await;
    rig.wanted[0] = true;
    rig.scan().await;
    rig.sim.inject(1, Fault::ReplyLost);
    rig.until("the coil is On", ms(100), |rig| rig.sim.coil(1, 0)).await;
    rig.sim.power_cycle(1);
    rig.run_checking(ms(3000), |rig| assert!(!rig.sim.coil(1, 0))).await;
    assert!(!rig.wanted[0]);
}

#[tokio::test(start_paused = true)]
async fn a_module_that_restarts_halfway_through_arming_is_not_taken_as_armed() {
    let mut rig = Rig::new(with_watchdogs(plant(19_200, 1)));
    let time = |rig: &Rig| rig.sim.get(1, Table::HoldingRegister, 65_000);
    while time(&rig) == 0 {
        sleep(ms(1)).await;
    }
    rig.sim.power_cycle(1);
    rig.until("it is armed in full", ms(12_000), Rig::all_good).await;
    assert_eq!(time(&rig), 1000);
}
