//! Every fault at once, at random, with the invariants checked at each scan.

use std::collections::VecDeque;
use std::time::Duration;

use fastrand::Rng;
use tokio::time::Instant;

use super::rig::*;
use crate::sim::Fault;
use crate::wire::Request::{self, WriteCoil, WriteCoils};
use crate::*;

const UNITS: u8 = 3;
const STALE: Duration = Duration::from_secs(1);

/// Each device has three register pairs whose reads have the same shape, and only the last has no watchdog.
fn soak_plant(baud: u32) -> Config {
    let mut config = with_watchdogs(bare_plant(baud, UNITS));
    config.devices[usize::from(UNITS) - 1].profile = None;
    for device in 0..UNITS.into() {
        [0, 10, 20].into_iter().for_each(|address| add_input(&mut config, device, Table::InputRegister, address, 2));
        (0..3).for_each(|address| add_output(&mut config, device, address));
    }
    config
}

pub fn random_fault(rng: &mut Rng) -> Fault {
    match rng.u8(0..9) {
        0 => Fault::RequestLost,
        1 => Fault::ReplyLost,
        2 | 3 => Fault::Late(ms(rng.u64(50..900))),
        4 => Fault::Noise((0..rng.usize(1..60)).map(|_| rng.u8(..)).collect()),
        5 => Fault::Corrupt,
        6 => Fault::Truncated,
        7 => Fault::WrongReply,
        _ => Fault::Exception([2, 4, 6, 11][rng.usize(0..4)]),
    }
}

/// Starts each lasting fault rarely and ends it soon, so that the plant is often Good in between.
fn disturb(rig: &Rig, rng: &mut Rng) {
    let unit = rng.u8(1..=UNITS);
    match rng.u16(0..1000) {
        0..35 => (0..rng.u8(1..3)).for_each(|_| rig.sim.inject(unit, random_fault(rng))),
        35..41 => rig.sim.power_cycle(unit),
        41..45 => rig.sim.silence(unit, true),
        45 => rig.sim.set_babble(true),
        46 => rig.sim.set_echo(true),
        47 => rig.adapter.set_plugged(false),
        48..52 => rig.sim.set_delivery_interval(ms(16)),
        52..90 => heal(rig),
        _ => {}
    }
}

fn heal(rig: &Rig) {
    (1..=UNITS).for_each(|unit| rig.sim.silence(unit, false));
    rig.sim.set_babble(false);
    rig.sim.set_echo(false);
    rig.sim.set_delivery_interval(Duration::ZERO);
    rig.adapter.set_plugged(true);
}

/// What is known about one output, from outside the master.
#[derive(Default, Clone)]
struct Watch {
    /// What the logic asked for in the last scans, the latest first.
    asked: VecDeque<bool>,
    was_on: bool,
    /// The coil dropped by itself, and the logic has neither seen it Bad nor asked for Off since.
    dropped_unseen: bool,
    /// Since when the coil has differed from the logic while the output was Good.
    wrong_since: Option<Instant>,
}

impl Watch {
    fn observe(&mut self, on: bool, wanted: bool, good: bool, written: &[bool]) {
        // A write may have been on the wire when the last scan changed its mind.
        let recently_asked_on = self.asked.iter().any(|&asked| asked);
        assert!(!written.contains(&true) || recently_asked_on, "written On against the logic");
        assert!(!(on && self.dropped_unseen), "energised again before the logic saw the drop");
        let steady = self.asked.iter().all(|&asked| asked);
        self.dropped_unseen |= self.was_on && !on && written.is_empty() && steady;
        self.dropped_unseen &= good && wanted;
        self.was_on = on && written.is_empty();

        let changed = self.asked.front() != Some(&wanted);
        self.wrong_since = (good && on != wanted && !changed).then(|| self.wrong_since.unwrap_or_else(Instant::now));
        assert!(self.wrong_since.is_none_or(|since| since.elapsed() <= STALE + ms(100)), "wrong and Good for too long");
        self.asked.push_front(wanted);
        self.asked.truncate(2);
    }
}

fn values_written(writes: &[(u8, Request)], unit: u8, coil: u16) -> Vec<bool> {
    let value = |(to, request): &(u8, Request)| match request {
        WriteCoil { address, on } if (*to, *address) == (unit, coil) => Some(*on),
        WriteCoils { address, values } if *to == unit => values.get(usize::from(coil.checked_sub(*address)?)).copied(),
        _ => None,
    };
    writes.iter().filter_map(value).collect()
}

async fn soak(seed: u64, scans: u16) {
    let mut rng = Rng::with_seed(seed);
    let config = soak_plant([38_400, 115_200][seed as usize % 2]);
    let mut rig = Rig::running(config.clone()).await;
    rig.trips_on_bad = seed % 4 < 2;
    let mut watches = vec![Watch::default(); config.outputs.len()];
    let first_checked = 30;
    let mut good_readings = 0;
    let mut energised = 0;

    for scan in 0..scans {
        // Every pair holds its own number and the scan's, so a misplaced or an old value shows.
        for (index, point) in config.inputs.iter().enumerate() {
            rig.sim.set_words(point.device as u8 + 1, point.table, point.address, &[index as u16, scan]);
        }
        if scan > first_checked {
            disturb(&rig, &mut rng);
        }
        if rng.u8(0..5) == 0 {
            rig.wanted[rng.usize(0..watches.len())] = rng.u8(0..3) > 0;
        }
        rig.scan().await;

        for (index, input) in rig.inputs.iter().enumerate().filter(|_| scan > first_checked) {
            if input.quality == Quality::Good {
                assert_eq!(usize::from(input.words[0]), index, "another point's value");
                assert!(config.scan * u32::from(scan - input.words[1]) <= STALE, "an old value");
                good_readings += 1;
            }
        }
        let writes = rig.writes();
        for (index, (watch, point)) in watches.iter_mut().zip(&config.outputs).enumerate() {
            let unit = point.device as u8 + 1;
            let on = rig.sim.coil(unit, point.address);
            let written = values_written(&writes, unit, point.address);
            watch.observe(on, rig.wanted[index], rig.health[index].is_good(), &written);
            energised += usize::from(on);
        }
        rig.events();
    }
    let readings = usize::from(scans) * config.inputs.len();
    assert!((readings / 4..readings * 49 / 50).contains(&good_readings), "{good_readings} of {readings} were Good");
    assert!(energised > readings / 20, "too few outputs were ever On for the soak to mean much");

    heal(&rig);
    rig.run(ms(30_000)).await;
    rig.energise().await;
    rig.run_good(ms(3000)).await;
    assert!(config.outputs.iter().all(|point| rig.sim.coil(point.device as u8 + 1, point.address)));
    assert!(rig.sim.watchdog_armed(1) && rig.sim.watchdog_armed(2));
    assert_eq!(rig.shutdown().await, [""; 0]);
}

#[tokio::test(start_paused = true)]
async fn mixed_faults_give_no_wrong_good_value_and_no_output_against_the_logic_and_all_recovers() {
    for seed in seeds(6) {
        soak(seed, 3000).await;
    }
}
