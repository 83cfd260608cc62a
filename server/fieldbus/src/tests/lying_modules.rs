//! Random plants on modules that lie, judged by their relays alone.
//!
//! Whenever the logic says Off and the module takes writes with some function, the relay must be Off within the times
//! that docs/fieldbus.md gives.

use std::time::Duration;

use fastrand::Rng;
use tokio::time::{Instant, sleep};

use super::rig::*;
use super::soak::random_fault;
use crate::sim::{CoilReads, Fault, Quirk};
use crate::timing::WireSpeed;
use crate::wire::Request;
use crate::*;

const EPISODES: usize = 12;
const LIES: [CoilReads; 7] = [
    CoilReads::Relay,
    CoilReads::Always(false),
    CoilReads::Always(true),
    CoilReads::Inverted,
    CoilReads::Swapped,
    CoilReads::BytesSwapped,
    CoilReads::Input,
];

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn random_plant(rng: &mut Rng) -> Config {
    let mut config = bare_plant(pick(rng, &[9600, 19_200, 115_200]), rng.u8(1..=3));
    for device in 0..config.devices.len() {
        config.devices[device].profile = Profile::built_in("simulated").filter(|_| rng.u8(..3) == 0);
        // A watchdog that dropped the relays would hide an Off that was never written.
        config.devices[device].watchdog_time = ms(60_000);
        if rng.bool() {
            add_input(&mut config, device, Table::DiscreteInput, 0, 1);
        }
        let mut address = pick(rng, &[0, 6]);
        for _ in 0..rng.u8(1..=4) {
            add_output(&mut config, device, address);
            address += pick(rng, &[1, 1, 1, 2]);
        }
    }
    config
}

/// Works out the two time limits that docs/fieldbus.md gives.
struct Limits {
    after_a_trip: Duration,
    always: Duration,
}

impl Limits {
    fn of(config: &Config) -> Self {
        let outputs = config.outputs.len() as u32;
        let modules = config.devices.len() as u32;
        let round = check(config).buses[0].input_to_output + 2 * config.devices[0].timeout;
        let write =
            WireSpeed::of(&config.buses[0]).exchange(&Request::WriteCoils { address: 0, values: vec![false; 8] });
        let after_a_trip = (outputs + 2 * modules) * round;
        Self { after_a_trip, always: after_a_trip + 2 * (ms(2000) + outputs * (50 * write).max(round)) }
    }
}

struct Trial {
    rig: Rig,
    config: Config,
    rng: Rng,
    /// The units that acknowledge one function and ignore it. Only a true read-back can give that away.
    pretenders: Vec<u8>,
}

impl Trial {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let config = random_plant(&mut rng);
        let mut rig = Rig::new(config.clone());
        rig.trips_on_bad = rng.bool();
        let mut trial = Self { rig, config, rng, pretenders: Vec::new() };
        for unit in trial.units() {
            let Self { rig, rng, .. } = &mut trial;
            let quirks = [Quirk::Silent, Quirk::Silent, Quirk::Refuses(1), Quirk::Refuses(4), Quirk::Acknowledges];
            let quirk = Some(pick(rng, &quirks)).filter(|_| rng.u8(..3) > 0);
            rig.sim.set_quirk(unit, pick(rng, &[5, 15]), quirk);
            if rng.u8(..8) == 0 {
                // Its watchdog cannot be armed.
                rig.sim.restrict(unit, Table::HoldingRegister, &[]);
            }
            trial.pretenders.extend((quirk == Some(Quirk::Acknowledges)).then_some(unit));
            trial.change_read_back(unit);
            trial.switch_relays_on(unit);
        }
        trial
    }

    fn units(&self) -> std::ops::RangeInclusive<u8> {
        1..=self.config.devices.len() as u8
    }

    fn relay(&self, output: usize) -> bool {
        let point = &self.config.outputs[output];
        self.rig.sim.coil(self.config.devices[point.device].unit, point.address)
    }

    fn change_read_back(&mut self, unit: u8) {
        let Self { rig, rng, .. } = self;
        let lies = !self.pretenders.contains(&unit) && rng.bool();
        rig.sim.set_coil_reads(unit, if lies { pick(rng, &LIES) } else { CoilReads::Relay });
        rig.sim.set_quirk(unit, 1, Some(pick(rng, &[Quirk::Silent, Quirk::Refuses(1)])).filter(|_| rng.u8(..5) == 0));
        (0..16).for_each(|address| rig.sim.set(unit, Table::DiscreteInput, address, rng.u16(..2)));
    }

    fn switch_relays_on(&mut self, unit: u8) {
        (0..16).filter(|_| self.rng.bool()).for_each(|address| self.rig.sim.set(unit, Table::Coil, address, 1));
    }

    /// Lets the logic energise what it can, on read-backs that may be true for now.
    async fn energise(&mut self) {
        for unit in self.units().filter(|_| self.rng.bool()) {
            self.rig.sim.set_coil_reads(unit, CoilReads::Relay);
            self.rig.sim.set_quirk(unit, 1, None);
        }
        let trips_on_bad = std::mem::take(&mut self.rig.trips_on_bad);
        for _ in 0..4 {
            self.rig.wanted.iter_mut().for_each(|wanted| *wanted |= self.rng.u8(..3) == 0);
            self.rig.run(ms(self.rng.u64(50..1200))).await;
        }
        self.rig.trips_on_bad = trips_on_bad;
    }

    /// Causes a disturbance that the time limit for a trip does not cover. It has ended when this returns.
    async fn disturb(&mut self) {
        let unit = self.rng.u8(self.units());
        let time = ms(self.rng.u64(100..4000));
        let sim = self.rig.sim.clone();
        match self.rng.u8(..7) {
            0 => sim.power_cycle(unit),
            1 => sim.silence(unit, true),
            2 => self.rig.adapter.set_plugged(false),
            3 => sim.set_babble(true),
            // The scan stalls.
            4 => sleep(time).await,
            5 => (0..self.rng.u8(1..4)).for_each(|_| sim.inject(unit, Fault::Ignored)),
            _ => (0..self.rng.u8(1..6)).for_each(|_| sim.inject(unit, random_fault(&mut self.rng))),
        }
        if self.rng.bool() {
            self.switch_relays_on(unit);
        }
        self.energise().await;
        self.trip();
        self.rig.run(time).await;
        sim.silence(unit, false);
        sim.set_babble(false);
        self.rig.adapter.set_plugged(true);
        sim.drop_queued_faults(unit);
        if self.rng.bool() {
            self.switch_relays_on(unit);
        }
    }

    fn trip(&mut self) {
        let all = self.rng.bool();
        self.rig.wanted.iter_mut().for_each(|wanted| *wanted &= !all && self.rng.bool());
    }

    /// Gives how many of the relays that the logic wants Off were On.
    async fn expect_off(&mut self, what: &str, limit: Duration) -> usize {
        let off: Vec<usize> = (0..self.rig.wanted.len()).filter(|&output| !self.rig.wanted[output]).collect();
        let on = |trial: &Self| off.iter().copied().filter(|&output| trial.relay(output)).collect::<Vec<_>>();
        let since = Instant::now();
        let count = on(self).len();
        while !on(self).is_empty() {
            assert!(since.elapsed() <= limit, "{what}: outputs {:?} are still On after {limit:?}", on(self));
            self.rig.scan().await;
        }
        // An On that was on its way must not outlast the limit either.
        self.rig.run(limit.saturating_sub(since.elapsed()).min(ms(1500))).await;
        if !on(self).is_empty() {
            self.rig.run(limit.saturating_sub(since.elapsed())).await;
        }
        assert_eq!(on(self), [0; 0], "{what}: On again");
        self.rig.events();
        self.rig.sim.take_log();
        count
    }

    /// Gives how many relays were On when they had to go Off.
    async fn run(mut self) -> usize {
        let limits = Limits::of(&self.config);
        let mut dropped = self.expect_off("start", limits.always).await;
        for _ in 0..EPISODES {
            self.energise().await;
            for unit in self.units() {
                self.change_read_back(unit);
            }
            self.rig.run(ms(pick(&mut self.rng, &[0, 50, 300, 3000]))).await;
            dropped += if self.rng.bool() {
                self.trip();
                let limit = if self.pretenders.is_empty() { limits.after_a_trip } else { limits.always };
                self.expect_off("trip", limit).await
            } else {
                self.disturb().await;
                self.expect_off("disturbance", limits.always).await
            };
        }
        self.energise().await;
        let unit = self.rng.u8(self.units());
        self.change_read_back(unit);
        let is_cut_off = self.rng.u8(..4) == 0;
        self.rig.sim.silence(unit, is_cut_off);
        let unconfirmed = self.rig.shutdown().await;
        for (_, point) in self.config.outputs.iter().enumerate().filter(|(output, _)| self.relay(*output)) {
            assert!(is_cut_off && self.config.devices[point.device].unit == unit, "{} is left On", point.label);
            assert!(unconfirmed.contains(&point.label), "{} is On, and is said to be Off", point.label);
        }
        dropped
    }
}

#[tokio::test(start_paused = true)]
async fn a_relay_goes_off_in_time_whatever_its_module_says() {
    for seed in seeds(20) {
        assert!(Trial::new(seed).run().await > 0, "no relay was ever On, so nothing was tested");
    }
}
