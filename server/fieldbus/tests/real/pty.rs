use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use firstout_fieldbus::sim::Simulator;
use firstout_fieldbus::*;

use crate::support::*;

const BAUD: u32 = 115_200;
/// Turns the kill test into the master that gets killed.
const VICTIM_PORT: &str = "FIELDBUS_TEST_VICTIM_PORT";

fn line() -> (Simulator, LinkConfig) {
    let sim = Simulator::start(BAUD, [1, 2]).unwrap();
    let link = LinkConfig::serial(sim.path(), BAUD);
    (sim, link)
}

#[test]
fn two_buses_run_side_by_side_and_shut_down_from_any_thread() {
    let (first, first_link) = line();
    let (second, second_link) = line();
    let mut plant = Plant::start(plant([first_link, second_link]));
    first.set(1, Table::DiscreteInput, 0, 1);
    second.set_words(2, Table::InputRegister, 4, &[7, 8]);
    plant.wanted.fill(true);
    plant.until("inputs arrive", |plant| plant.all_good() && plant.inputs[0].bit() && plant.inputs[7].words == [7, 8]);
    plant.until("outputs are On", |_| first.coil(1, 0) && second.coil(2, 1));

    let control = plant.field.control.clone();
    let other_thread = std::thread::spawn(move || control.shutdown());
    assert_eq!((plant.field.control.shutdown(), other_thread.join().unwrap()), (vec![], vec![]));
    assert!(!first.coil(1, 0) && !second.coil(2, 1));
}

#[test]
fn a_missing_port_holds_up_no_other_bus() {
    let (sim, link) = line();
    let folder = tempfile::tempdir().unwrap();
    let mut plant =
        Plant::start(plant([LinkConfig::serial(folder.path().join("absent").to_str().unwrap(), BAUD), link]));
    plant.wanted.fill(true);
    plant.until("the other bus works", |plant| sim.coil(1, 0) && plant.has_event(EventKind::PortLost));
    let unconfirmed: Vec<u16> = plant.field.control.shutdown().iter().map(|output| output.address).collect();
    assert_eq!(unconfirmed, [0, 1, 0, 1]);
}

#[test]
fn an_adapter_that_comes_back_under_a_new_device_name_is_reopened_by_its_path() {
    let folder = tempfile::tempdir().unwrap();
    let by_id = folder.path().join("by-id");
    let (unplugged, _) = line();
    let (replacement, _) = line();
    std::os::unix::fs::symlink(unplugged.path(), &by_id).unwrap();
    let mut plant = Plant::start(plant([LinkConfig::serial(by_id.to_str().unwrap(), BAUD)]));
    plant.until("everything is Good", Plant::all_good);

    std::fs::remove_file(&by_id).unwrap();
    drop(unplugged);
    plant.until("the loss is reported", |plant| plant.has_event(EventKind::PortLost));
    replacement.set(1, Table::DiscreteInput, 0, 1);
    std::os::unix::fs::symlink(replacement.path(), &by_id).unwrap();
    plant.until("it is back", |plant| plant.has_event(EventKind::PortBack) && plant.inputs[0].bit());
}

#[test]
fn killing_the_master_drops_the_outputs_and_the_next_master_takes_over() {
    let guarded = |link| {
        let mut config = plant([link]);
        for device in &mut config.devices {
            (device.profile, device.watchdog_time) = (Profile::built_in("simulated"), Duration::from_secs(2));
        }
        config
    };
    if let Ok(port) = std::env::var(VICTIM_PORT) {
        let mut plant = Plant::start(guarded(LinkConfig::serial(port, BAUD)));
        plant.wanted.fill(true);
        return plant.until("this process is killed", |_| false);
    }

    let (sim, link) = line();
    let mut victim = Command::new(std::env::current_exe().unwrap())
        .arg("killing_the_master")
        .env(VICTIM_PORT, sim.path())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    wait_for("the outputs are On", || sim.coil(1, 0) && sim.coil(2, 1));
    victim.kill().unwrap();
    victim.wait().unwrap();
    wait_for("the watchdogs trip", || sim.watchdog_tripped(1) && sim.watchdog_tripped(2));
    assert!(!sim.coil(1, 0) && !sim.coil(2, 1));

    let mut plant = Plant::start(guarded(link));
    plant.wanted[0] = true;
    plant.until("the output works again", |plant| plant.all_good() && sim.coil(1, 0));
}

#[test]
fn reading_and_publishing_allocate_nothing() {
    let (_sim, link) = line();
    let mut plant = Plant::start(plant([link]));
    plant.until("everything is Good", Plant::all_good);
    let counted = allocation_counter::measure(|| {
        for scan in 0..100 {
            plant.field.scan.read();
            plant.field.scan.publish(&[scan % 2 == 0; 4], Instant::now());
            std::thread::sleep(Duration::from_millis(1));
        }
    });
    assert_eq!(counted.count_total, 0);
}
