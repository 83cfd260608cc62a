//! Off is written, not inferred: one case of each kind, with the requests and what is reported.

use tokio::time::sleep;

use super::rig::*;
use crate::EventKind::*;
use crate::OutputHealth::{Good, OffInDoubt};
use crate::sim::{CoilReads, Fault, Quirk};
use crate::wire::Request::{WriteCoil, WriteCoils};
use crate::*;

fn relay_board(baud: u32, coils: u16) -> Config {
    let mut config = bare_plant(baud, 1);
    (0..coils).for_each(|address| add_output(&mut config, 0, address));
    config
}

fn all_off(rig: &Rig) -> bool {
    (0..16).all(|address| !rig.sim.coil(1, address))
}

#[tokio::test(start_paused = true)]
async fn a_read_back_that_says_off_excuses_no_write_and_stays_in_doubt() {
    let mut rig = Rig::energised(plant(19_200, 1)).await;
    rig.sim.set_coil_reads(1, CoilReads::Always(false));
    rig.until("the relays drop", ms(150), all_off).await;
    rig.run(ms(200)).await;
    rig.run_checking(ms(30_000), |rig| assert_eq!(rig.health, [OffInDoubt; 2])).await;
    assert_eq!((rig.device(0).state, rig.event_kinds()), (DeviceState::Faulty, vec![Mismatch; 2]));
    assert_eq!(rig.device(0).doubted_outputs, ["OUT0", "OUT1"]);
    assert_eq!(rig.shutdown().await, ["OUT0", "OUT1"]);
}

#[tokio::test(start_paused = true)]
async fn an_input_that_passes_for_the_read_back_does_not_end_the_doubt_by_agreeing() {
    let mut rig = Rig::new(relay_board(19_200, 1));
    rig.trips_on_bad = false;
    rig.sim.set_coil_reads(1, CoilReads::Input);
    for (input, wanted) in [(1, false), (1, true), (0, false)] {
        rig.sim.set(1, Table::DiscreteInput, 0, input);
        rig.wanted[0] = wanted;
        rig.run(ms(1000)).await;
        assert_eq!((rig.sim.coil(1, 0), rig.device(0).doubted_outputs.len()), (wanted, 1));
    }
    assert_eq!((rig.health[0], rig.event_kinds()), (OffInDoubt, vec![Mismatch]));
}

#[tokio::test(start_paused = true)]
async fn a_drop_that_the_module_owns_up_to_leaves_no_doubt() {
    let mut rig = Rig::energised(with_watchdogs(plant(19_200, 1))).await;
    rig.sim.power_cycle(1);
    rig.run(ms(1500)).await;
    assert_eq!((rig.device(0).state, rig.health), (DeviceState::Online, vec![Good; 2]));
}

#[tokio::test(start_paused = true)]
async fn a_relay_that_something_else_switches_on_is_dropped_at_once_if_it_shows_and_soon_if_not() {
    for (reads, limit, events) in
        [(CoilReads::Relay, 150, vec![Mismatch, MismatchCleared]), (CoilReads::Always(false), 2200, vec![])]
    {
        let mut rig = Rig::running(relay_board(19_200, 8)).await;
        rig.sim.set_coil_reads(1, reads);
        for round in 0..10 {
            rig.sim.set(1, Table::Coil, round % 8, 1);
            rig.until("the relay drops", ms(limit), all_off).await;
            rig.run(ms(300 * u64::from(round + 1))).await;
            assert_eq!(rig.event_kinds(), events);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn repeated_offs_take_a_fiftieth_of_the_line_at_most() {
    for (baud, units) in [(9600, 1), (9600, 8), (115_200, 32)] {
        let mut rig = Rig::running(plant(baud, units)).await;
        rig.run_good(ms(60_000)).await;
        let writes = rig.writes();
        let off = WriteCoils { address: 0, values: vec![false; 2] };
        assert!((1..=units).all(|unit| writes.contains(&(unit, off.clone()))));
        assert!(writes.iter().all(|(_, write)| *write == off));
        let each = crate::timing::WireSpeed::serial(baud, 10).exchange(&off);
        assert!(each * writes.len() as u32 <= ms(60_000) / 50 + each);
    }
}

#[tokio::test(start_paused = true)]
async fn an_off_that_fails_with_one_function_is_written_with_the_other() {
    for quirk in [Quirk::Silent, Quirk::Refuses(1), Quirk::Refuses(4), Quirk::Acknowledges] {
        for (function, coils) in [(15, 8), (5, 1)] {
            let mut rig = Rig::energised(relay_board(19_200, coils)).await;
            rig.sim.set_quirk(1, function, Some(quirk));
            rig.wanted.fill(false);
            rig.until("the relays drop", ms(500), all_off).await;

            let mut rig = Rig::energised(relay_board(19_200, coils)).await;
            rig.sim.set_quirk(1, function, Some(quirk));
            assert!(rig.shutdown().await.is_empty() && all_off(&rig), "{quirk:?} on function {function}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_module_that_lacks_function_15_runs_without_it() {
    for quirk in [Quirk::Silent, Quirk::Refuses(1), Quirk::Refuses(3)] {
        let mut rig = Rig::new(relay_board(19_200, 4));
        rig.sim.set_quirk(1, 15, Some(quirk));
        rig.run(ms(3000)).await;
        let before = rig.device(0).counters;
        for on in [true, false] {
            rig.wanted.fill(on);
            rig.run_good(ms(10_000)).await;
            assert!((0..4).all(|address| rig.sim.coil(1, address) == on));
        }
        let after = rig.device(0).counters;
        assert_eq!((after.timeouts, after.exceptions, rig.events()), (before.timeouts, before.exceptions, vec![]));
    }
}

#[tokio::test(start_paused = true)]
async fn one_failure_of_function_15_does_not_make_later_trips_slower() {
    for fault in [Fault::RequestLost, Fault::Exception(4)] {
        let mut rig = Rig::new(relay_board(19_200, 8));
        rig.sim.inject(1, fault);
        rig.run(ms(1000)).await;
        rig.energise().await;
        rig.sim.take_log();
        rig.wanted.fill(false);
        rig.run_good(ms(500)).await;
        assert_eq!(rig.writes(), [(1, WriteCoils { address: 0, values: vec![false; 8] })]);
    }
}

#[tokio::test(start_paused = true)]
async fn the_other_function_does_not_wait_out_the_back_off_of_a_unit_that_seems_dead() {
    let mut rig = Rig::energised(relay_board(19_200, 2)).await;
    rig.trips_on_bad = false;
    [1, 15].into_iter().for_each(|function| rig.sim.set_quirk(1, function, Some(Quirk::Silent)));
    rig.run(ms(2500)).await;
    assert_eq!(rig.device(0).state, DeviceState::Lost);
    rig.wanted.fill(false);
    rig.until("the relays drop", ms(600), all_off).await;
}

#[tokio::test(start_paused = true)]
async fn a_unit_that_always_ignores_a_read_does_not_shut_out_one_that_was_lost() {
    let mut rig = Rig::energised(plant(19_200, 2)).await;
    rig.sim.set_quirk(2, 4, Some(Quirk::Silent));
    rig.sim.silence(1, true);
    rig.run(ms(10_000)).await;
    rig.sim.silence(1, false);
    rig.until("the relays drop", ms(3000), all_off).await;
}

#[tokio::test(start_paused = true)]
async fn an_on_that_was_never_read_back_is_undone_with_its_own_function() {
    let mut rig = Rig::running(relay_board(19_200, 2)).await;
    rig.sim.set_coil_reads(1, CoilReads::Always(false));
    rig.sim.set_quirk(1, 15, Some(Quirk::Acknowledges));
    rig.trips_on_bad = false;
    for wanted in [[true, false], [true, true], [false, false]] {
        rig.wanted = wanted.into();
        rig.scan().await;
    }
    sleep(ms(100)).await;
    assert!(rig.writes().contains(&(1, WriteCoil { address: 1, on: true })) && all_off(&rig));
}

#[tokio::test(start_paused = true)]
async fn an_off_that_cannot_be_written_is_not_good_and_is_reported_while_the_inputs_stay_good() {
    let mut config = plant(19_200, 1);
    config.devices[0].stale = ms(10_000);
    let mut rig = Rig::energised(config).await;
    [5, 15].into_iter().for_each(|function| rig.sim.set_quirk(1, function, Some(Quirk::Silent)));
    rig.wanted.fill(false);
    rig.scan().await;
    rig.sim.set_coil_reads(1, CoilReads::Always(false));
    rig.run(ms(1000)).await;
    let is_truthful = |rig: &Rig| rig.inputs[0].quality == Quality::Good && !rig.health.contains(&Good);
    rig.run_checking(ms(20_000), |rig| assert!(is_truthful(rig))).await;
    assert_eq!((rig.device(0).state, rig.event_kinds()), (DeviceState::Faulty, vec![Exception; 2]));
    assert_eq!(rig.shutdown().await, ["OUT0", "OUT1"]);
}

#[tokio::test(start_paused = true)]
async fn a_module_that_was_lost_is_written_off_on_its_return_without_waiting_for_its_repeat() {
    let mut rig = Rig::running(plant(9600, 8)).await;
    rig.sim.set_coil_reads(1, CoilReads::Always(false));
    for _ in 0..4 {
        rig.sim.silence(1, true);
        rig.run(ms(3000)).await;
        rig.sim.set(1, Table::Coil, 0, 1);
        rig.sim.silence(1, false);
        rig.until("the relay drops", ms(3000), all_off).await;
        rig.run(ms(2000)).await;
    }
}
