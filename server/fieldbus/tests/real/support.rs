use std::time::{Duration, Instant};

use firstout_fieldbus::*;

/// Only a test that is failing waits this long.
pub const PATIENCE: Duration = Duration::from_secs(30);
const SCAN: Duration = Duration::from_millis(10);

/// Units 1 and 2 on each link, with times generous enough for a loaded machine. Device `d` has inputs `2d`
/// (discrete input 0) and `2d + 1` (input registers 4 and 5), and outputs `2d` and `2d + 1` (coils 0 and 1).
pub fn plant(links: impl IntoIterator<Item = LinkConfig>) -> Config {
    let mut config = Config::new(SCAN);
    config.stall_after = PATIENCE;
    for (bus, link) in links.into_iter().enumerate() {
        config.buses.push(BusConfig::new(format!("bus{bus}"), link));
        for unit in 1..=2 {
            let device = config.devices.len();
            let timeout = Duration::from_millis(500);
            let stale = Duration::from_secs(5);
            config.devices.push(DeviceConfig {
                timeout,
                stale,
                ..DeviceConfig::new(format!("RIO{device}"), bus, unit)
            });
            for (table, address, width) in [(Table::DiscreteInput, 0, 1), (Table::InputRegister, 4, 2)] {
                config.inputs.push(InputPoint { device, table, address, width, label: "input".into() });
            }
            config.outputs.extend([0, 1].map(|address| OutputPoint { device, address, label: "output".into() }));
        }
    }
    config
}

pub fn wait_for(what: &str, mut done: impl FnMut() -> bool) {
    let started = Instant::now();
    while !done() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(SCAN);
    }
}

/// A started field, and a scan that runs while the test waits.
pub struct Plant {
    pub field: Fieldbus,
    pub wanted: Vec<bool>,
    pub inputs: Vec<InputSample>,
    pub health: Vec<OutputHealth>,
    pub events: Vec<Event>,
}

impl Plant {
    pub fn start(config: Config) -> Self {
        let wanted = vec![false; config.outputs.len()];
        let field = start(config).unwrap();
        assert!(field.control.wait_ready(PATIENCE));
        Self { field, wanted, inputs: vec![], health: vec![], events: vec![] }
    }

    pub fn until(&mut self, what: &str, mut done: impl FnMut(&Self) -> bool) {
        wait_for(what, || {
            let (inputs, health) = self.field.scan.read();
            (self.inputs, self.health) = (inputs.to_vec(), health.to_vec());
            self.field.scan.publish(&self.wanted, Instant::now() + SCAN);
            self.events.extend(std::iter::from_fn(|| self.field.events.try_recv().ok()));
            done(self)
        });
    }

    pub fn all_good(&self) -> bool {
        self.inputs.iter().all(|input| input.quality == Quality::Good)
            && self.health.iter().all(|health| health.is_good())
    }

    pub fn has_event(&self, kind: EventKind) -> bool {
        self.events.iter().any(|event| event.kind == kind)
    }
}

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
}
