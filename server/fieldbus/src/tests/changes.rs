//! Going over to another configuration, with the waits of [`FieldChange`] played by the test.

use std::sync::Arc;

use super::rig::*;
use crate::layout::ImageLayout;
use crate::sim::CoilReads;
use crate::wire::Request;
use crate::*;

fn install(rig: &Rig, layout: &Arc<ImageLayout>) {
    assert!(rig.field.control.state.install(layout).unwrap().is_empty());
}

/// Nothing that the scan sees may be Bad at any point.
async fn go_over(rig: &mut Rig, config: Config, wanted: &[bool]) {
    let change = rig.field.control.begin_change(config.clone()).unwrap();
    install(rig, &change.on_trial);
    rig.run_good(ms(1000)).await;
    assert!(rig.is_ready());
    assert!(rig.writes().iter().all(|(_, request)| request.span().0 != Table::Coil), "written before the switch");
    (rig.field.scan, rig.wanted) = (change.scan_io(), wanted.to_vec());
    install(rig, &change.combined);
    rig.run_good(ms(1000)).await;
    install(rig, &Arc::new(rig.field.control.state.lay_out(config)));
    rig.run_good(ms(2000)).await;
}

#[tokio::test(start_paused = true)]
async fn kept_outputs_are_not_written_and_a_watchdog_is_not_armed_again() {
    let mut config = with_watchdogs(plant(19_200, 2));
    let mut rig = Rig::energised(config.clone()).await;
    config.outputs.reverse();
    config.devices[0].name = "Renamed".into();
    add_input(&mut config, 1, Table::InputRegister, 1, 1);
    rig.sim.set(2, Table::InputRegister, 1, 77);
    go_over(&mut rig, config, &[true; 4]).await;
    assert_eq!(rig.inputs[2].words[0], 77);
    let coil_writes = rig.writes().into_iter().filter(|(_, request)| request.span().0 == Table::Coil).count();
    assert_eq!((coil_writes, rig.event_kinds()), (0, vec![]));
    assert_eq!(rig.device(0).name, "Renamed");
}

#[tokio::test(start_paused = true)]
async fn a_moved_output_leaves_its_coil_off_and_finds_the_new_one_off() {
    let mut config = plant(19_200, 1);
    let mut rig = Rig::energised(config.clone()).await;
    config.outputs[1].address = 5;
    rig.sim.set(1, Table::Coil, 5, 1);
    go_over(&mut rig, config, &[true, false]).await;
    let writes = rig.writes();
    let offs = [1, 5].map(|address| (1, Request::WriteCoil { address, on: false }));
    assert!(offs.iter().all(|off| writes.contains(off)) && writes.iter().all(|write| offs.contains(write)));
    assert!(rig.sim.coil(1, 0));
}

#[tokio::test(start_paused = true)]
async fn a_removed_output_is_written_off_and_is_confirmed_only_by_a_read_back_that_is_not_in_doubt() {
    for (reads, is_confirmed) in [(CoilReads::Relay, true), (CoilReads::Always(false), false)] {
        let mut config = plant(19_200, 1);
        let mut rig = Rig::energised(config.clone()).await;
        rig.trips_on_bad = false;
        rig.sim.set_coil_reads(1, reads);
        rig.run(ms(500)).await;
        config.outputs.pop();
        let change = rig.field.control.begin_change(config).unwrap();
        (rig.field.scan, rig.wanted) = (change.scan_io(), vec![true]);
        install(&rig, &change.combined);
        rig.run(ms(500)).await;
        assert!(!rig.sim.coil(1, 1));
        assert_eq!(rig.field.control.state.shared.image().outputs[1].read_off_at.is_some(), is_confirmed);
    }
}

#[tokio::test(start_paused = true)]
async fn a_trip_and_a_fault_get_through_while_the_scan_and_the_bus_have_different_configurations() {
    let mut config = plant(19_200, 1);
    let mut rig = Rig::energised(config.clone()).await;
    config.outputs.reverse();
    let change = rig.field.control.begin_change(config).unwrap();
    rig.sim.set(1, Table::Coil, 0, 0);
    (rig.field.scan, rig.wanted) = (change.scan_io(), vec![false, true]);
    rig.run(ms(500)).await;
    assert_eq!((rig.sim.coil(1, 0), rig.sim.coil(1, 1), rig.wanted), (false, false, vec![false, false]));
}

#[tokio::test(start_paused = true)]
async fn a_new_address_that_the_module_lacks_is_named_and_does_not_spoil_its_neighbours() {
    let mut config = plant(19_200, 1);
    let mut rig = Rig::energised(config.clone()).await;
    rig.sim.restrict(1, Table::InputRegister, &[0..=0]);
    add_input(&mut config, 0, Table::InputRegister, 1, 1);
    install(&rig, &rig.field.control.begin_change(config).unwrap().on_trial);
    rig.run_good(ms(3000)).await;
    let failing = rig.field.control.state.shared.image().buses[0].failing_read.clone().unwrap();
    assert!(failing.starts_with("RIO1 answers, but will not read") && failing.contains("IN1"), "{failing}");
    assert_eq!((rig.event_kinds(), rig.device(0).state), (vec![], DeviceState::Online));
}

#[tokio::test(start_paused = true)]
async fn a_change_is_refused_if_trying_a_silent_new_module_could_make_the_others_stale() {
    let rig = Rig::running(plant(19_200, 1)).await;
    let mut config = plant(19_200, 2);
    config.devices[1].timeout = ms(800);
    let why = rig.field.control.begin_change(config).err().unwrap().to_string();
    assert!(why.contains("RIO1: stale_ms is 1000, but while another unit is dead"), "{why}");
}
