//! A scan, one bus and its simulated modules.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep_until};

use crate::fieldbus::assemble;
use crate::port::Port;
use crate::sim::Simulator;
use crate::wire::Request;
use crate::*;

pub fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// The seeds of a random test: the one in `FIRSTOUT_SEED`, or the first `SOAK_SEEDS`, or the first `usual`. Each is
/// printed before it is used, so the output of a failed test ends with its seed.
pub fn seeds(usual: u64) -> impl Iterator<Item = u64> {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let seeds = number("FIRSTOUT_SEED").map_or(0..=number("SOAK_SEEDS").unwrap_or(usual) - 1, |seed| seed..=seed);
    seeds.inspect(|seed| println!("FIRSTOUT_SEED={seed}"))
}

/// An empty plant with one serial bus, a 50 ms scan, and devices RIO1 and up on units 1 and up.
pub fn bare_plant(baud: u32, units: u8) -> Config {
    let mut config = Config::new(ms(50));
    config.buses.push(BusConfig::new("field", LinkConfig::serial("/dev/test", baud)));
    config.devices.extend((1..=units).map(|unit| DeviceConfig::new(format!("RIO{unit}"), 0, unit)));
    config
}

/// Device `d` has input `d`, on input register 0, and outputs `2d` and `2d + 1`, on coils 0 and 1.
pub fn plant(baud: u32, units: u8) -> Config {
    let mut config = bare_plant(baud, units);
    for device in 0..units.into() {
        add_input(&mut config, device, Table::InputRegister, 0, 1);
        add_output(&mut config, device, 0);
        add_output(&mut config, device, 1);
    }
    config
}

pub fn with_watchdogs(mut config: Config) -> Config {
    config.devices.iter_mut().for_each(|device| device.profile = Profile::built_in("simulated"));
    config
}

pub fn add_input(config: &mut Config, device: usize, table: Table, address: u16, width: u16) {
    config.inputs.push(InputPoint { device, table, address, width, label: format!("IN{}", config.inputs.len()) });
}

pub fn add_output(config: &mut Config, device: usize, address: u16) {
    config.outputs.push(OutputPoint { device, address, label: format!("OUT{}", config.outputs.len()) });
}

/// Stands in for a USB adapter.
#[derive(Default)]
pub struct Adapter {
    unplugged: AtomicBool,
    server: Mutex<Option<JoinHandle<std::io::Result<()>>>>,
    pub opens: AtomicUsize,
}

impl Adapter {
    pub fn set_plugged(&self, plugged: bool) {
        self.unplugged.store(!plugged, Relaxed);
        if let Some(server) = self.server.lock().unwrap().take_if(|_| !plugged) {
            server.abort();
        }
    }

    fn open(&self, sim: &Simulator) -> Result<Port, PortError> {
        self.opens.fetch_add(1, Relaxed);
        if self.unplugged.load(Relaxed) {
            return Err(PortError::Missing("/dev/test".into()));
        }
        let (ours, theirs) = tokio::io::duplex(4096);
        *self.server.lock().unwrap() = Some(tokio::spawn(sim.server().run(theirs)));
        Ok(Box::new(ours))
    }
}

pub struct Rig {
    pub sim: Simulator,
    pub adapter: Arc<Adapter>,
    pub field: Fieldbus,
    pub bus: JoinHandle<()>,
    /// What the logic asks for.
    pub wanted: Vec<bool>,
    /// Runs in every scan, and may change `wanted`.
    pub logic: fn(&[InputSample], &mut [bool]),
    /// Like an output block, drop an output that is Bad until someone asks for it again.
    pub trips_on_bad: bool,
    /// What the last scan saw.
    pub inputs: Vec<InputSample>,
    pub health: Vec<OutputHealth>,
    period: Duration,
    next_scan: Instant,
}

impl Rig {
    /// Nothing runs until the first `await`, so faults can be set up before the start.
    pub fn new(config: Config) -> Self {
        let LinkConfig::Serial(serial) = &config.buses[0].link else { panic!("the rig has only a serial line") };
        let sim = Simulator::unattached(serial.baud, config.devices.iter().map(|device| device.unit));
        Self::on(sim, config)
    }

    pub fn on(sim: Simulator, config: Config) -> Self {
        let period = config.scan;
        let wanted = vec![false; config.outputs.len()];
        let (field, mut buses) = assemble(config).unwrap();
        let adapter = Arc::new(Adapter::default());
        let their_adapter = adapter.clone();
        let their_sim = sim.clone();
        let bus = tokio::spawn(buses.remove(0).run(move || std::future::ready(their_adapter.open(&their_sim))));
        let next_scan = Instant::now();
        Self {
            sim,
            adapter,
            field,
            bus,
            wanted,
            logic: |_, _| {},
            trips_on_bad: true,
            inputs: vec![],
            health: vec![],
            period,
            next_scan,
        }
    }

    /// Started and Good, with the start's events and requests put aside.
    pub async fn running(config: Config) -> Self {
        let mut rig = Self::new(config);
        rig.until("everything is Good", ms(10_000), Rig::all_good).await;
        rig.run(ms(200)).await;
        rig.events();
        rig.sim.take_log();
        rig
    }

    /// As `running`, with every output On.
    pub async fn energised(config: Config) -> Self {
        let mut rig = Self::running(config).await;
        rig.wanted.fill(true);
        rig.run_good(ms(1000) + rig.period).await;
        assert!(rig.sim.coil(1, 0));
        rig.sim.take_log();
        rig
    }

    /// Asks for every output On, whatever its health has been, and runs until all are On and Good.
    pub async fn energise(&mut self) {
        let trips_on_bad = std::mem::take(&mut self.trips_on_bad);
        self.wanted.fill(true);
        self.run(ms(1500)).await;
        self.trips_on_bad = trips_on_bad;
        self.run_good(ms(500)).await;
    }

    pub async fn scan(&mut self) {
        self.next_scan = self.next_scan.max(Instant::now());
        sleep_until(self.next_scan).await;
        let (inputs, health) = self.field.scan.read();
        (self.inputs, self.health) = (inputs.to_vec(), health.to_vec());
        (self.logic)(inputs, &mut self.wanted);
        for (wanted, health) in self.wanted.iter_mut().zip(health) {
            *wanted &= health.is_good() || !self.trips_on_bad;
        }
        self.next_scan += self.period;
        self.field.scan.publish(&self.wanted, self.next_scan.into_std());
    }

    pub async fn run_checking(&mut self, time: Duration, mut check: impl FnMut(&mut Self)) {
        let end = Instant::now() + time;
        while Instant::now() < end {
            self.scan().await;
            check(self);
        }
    }

    pub async fn run(&mut self, time: Duration) {
        self.run_checking(time, |_| {}).await;
    }

    /// Scans for `time`, during which nothing may be Bad.
    pub async fn run_good(&mut self, time: Duration) {
        self.run_checking(time, |rig| assert!(rig.all_good(), "{:?} {:?}", rig.inputs, rig.health)).await;
    }

    pub async fn until(&mut self, what: &str, limit: Duration, done: impl Fn(&Self) -> bool) {
        let end = Instant::now() + limit;
        loop {
            self.scan().await;
            if done(self) {
                return;
            }
            assert!(Instant::now() < end, "not within {limit:?}: {what}; {:?} {:?}", self.inputs, self.health);
        }
    }

    pub fn all_good(&self) -> bool {
        self.inputs.iter().all(|input| input.quality == Quality::Good)
            && self.health.iter().all(|health| health.is_good())
    }

    pub fn is_ready(&self) -> bool {
        self.field.control.wait_ready(Duration::ZERO)
    }

    pub fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.field.events.try_recv().ok()).collect()
    }

    pub fn event_kinds(&mut self) -> Vec<EventKind> {
        self.events().iter().map(|event| event.kind).collect()
    }

    pub fn device(&self, index: usize) -> DeviceStatus {
        self.field.monitor.snapshot().devices.remove(index)
    }

    pub fn bus_status(&self) -> BusStatus {
        self.field.monitor.snapshot().buses.remove(0)
    }

    /// The writes since the log was last taken, with their units.
    pub fn writes(&self) -> Vec<(u8, Request)> {
        let log = self.sim.take_log().into_iter();
        log.filter(|(_, _, request)| !request.is_read()).map(|(_, unit, request)| (unit, request)).collect()
    }

    /// Gives the labels of the outputs that were not confirmed Off.
    pub async fn shutdown(&mut self) -> Vec<String> {
        self.field.control.state.shared.begin_shutdown();
        tokio::time::timeout(self.field.control.shutdown_limit(), &mut self.bus).await.unwrap().unwrap();
        self.field.control.shutdown().into_iter().map(|output| output.label).collect()
    }
}
