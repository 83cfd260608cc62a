//! Starts a thread for each bus, and stops them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{io, thread};

use tokio::runtime::Runtime;
use tokio::sync::mpsc;

use crate::events::{EVENT_QUEUE, Reporter};
use crate::image::{BusCell, Image, Shared, lock};
use crate::layout::{Cells, Layout};
use crate::master::Bus;
use crate::port::{self, Port};
use crate::{BusTiming, Config, Event, EventKind, Finding, Monitor, PortError, ScanIo, check};

/// The running field, in the parts that different threads need.
pub struct Fieldbus {
    pub scan: ScanIo,
    pub control: Control,
    pub monitor: Monitor,
    /// Holds 1024 events; more are dropped and counted.
    pub events: mpsc::Receiver<Event>,
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// The first error that [`check`] found.
    #[error("{}: {}", .0.name, .0.message)]
    Config(Finding),
    #[error("cannot start a bus thread: {0}")]
    Thread(#[from] io::Error),
}

/// Starts every bus on a thread and runtime of its own. Each begins by writing its outputs Off.
///
/// A port that cannot be opened is an event, not an error: its bus keeps trying.
pub fn start(config: Config) -> Result<Fieldbus, StartError> {
    let (fieldbus, buses) = assemble(config)?;
    buses.into_iter().try_for_each(spawn)?;
    Ok(fieldbus)
}

fn spawn(bus: Bus) -> io::Result<()> {
    let (link, name) = (bus.settings().link.clone(), format!("bus {}", bus.settings().name.escape_debug()));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    thread::Builder::new().name(name).spawn(move || run_to_the_end(runtime, bus, || port::open(&link))).map(drop)
}

/// Runs a bus until it is stopped. If it panics, the whole field shuts down, and a fresh bus writes its outputs Off.
pub(crate) fn run_to_the_end<F>(runtime: Runtime, bus: Bus, mut open: impl FnMut() -> F)
where
    F: Future<Output = Result<Port, PortError>>,
{
    let (shared, berth, reporter) = bus.origin();
    let mut run = |bus: Bus| catch_unwind(AssertUnwindSafe(|| runtime.block_on(bus.run(&mut open)))).is_ok();
    if !run(bus) {
        let message = "An internal error stopped this bus, so every output is being written Off. Restart the server.";
        reporter.report(EventKind::BusFailed, message);
        shared.begin_shutdown();
        let orders = shared.image().buses[berth.cell].orders.clone();
        orders.map(|(layout, index)| run(Bus::new(&shared, layout, index, &reporter)));
    }
    // Do not wait for a name lookup that hangs.
    runtime.shutdown_background();
}

/// Builds everything, and leaves it to the caller to run the buses.
pub(crate) fn assemble(config: Config) -> Result<(Fieldbus, Vec<Bus>), StartError> {
    if let Some(error) = check(&config).errors().next() {
        return Err(StartError::Config(error.clone()));
    }
    let (shared, monitor, mut cells) = (Arc::<Shared>::default(), Monitor::default(), Cells::default());
    let layout = Arc::new(cells.lay_out(config));
    cells.make_room(&mut shared.image());
    monitor.show(&layout);
    let (queue, events) = mpsc::channel(EVENT_QUEUE);
    let owner = Owner {
        reporter: Reporter::new(queue, monitor.events_dropped.clone()),
        installed: Mutex::new(Installed { layout: layout.clone(), shutdown_limit: Duration::ZERO }),
        cells: Mutex::new(cells),
        monitor: monitor.clone(),
        shared: shared.clone(),
    };
    let buses = owner.install(&layout).unwrap_or_default();
    let (scan, control) = (ScanIo::new(shared, layout), Control { owner: Arc::new(owner) });
    Ok((Fieldbus { scan, control, monitor, events }, buses))
}

/// Waits for the buses and stops them, from any thread. Dropping the last clone starts a shutdown, without waiting.
#[derive(Clone)]
pub struct Control {
    pub(crate) owner: Arc<Owner>,
}

pub(crate) struct Owner {
    pub shared: Arc<Shared>,
    pub monitor: Monitor,
    pub installed: Mutex<Installed>,
    cells: Mutex<Cells>,
    reporter: Reporter,
}

/// What the buses have been told to serve.
pub(crate) struct Installed {
    pub layout: Arc<Layout>,
    shutdown_limit: Duration,
}

impl Owner {
    pub fn lay_out(&self, config: Config) -> Layout {
        let mut cells = lock(&self.cells);
        let layout = cells.lay_out(config);
        cells.make_room(&mut self.shared.image());
        layout
    }

    /// Hands `layout` to the buses that are running, and gives those that have yet to be run. `None` in a shutdown.
    pub fn install(&self, layout: &Arc<Layout>) -> Option<Vec<Bus>> {
        let timings = (0..layout.buses.len()).map(|bus| BusTiming::of(&layout.config, bus));
        let slowest = timings.map(|bus| 2 * (bus.output_delay + bus.cycle) + 4 * bus.dead_unit).max();
        let (mut installed, mut image) = (lock(&self.installed), self.shared.image());
        if image.stopping {
            return None;
        }
        let shutdown_limit = Duration::from_secs(2) + slowest.unwrap_or_default();
        *installed = Installed { layout: layout.clone(), shutdown_limit };
        let mut to_run = Vec::new();
        for (index, berth) in layout.buses.iter().enumerate() {
            let orders = Some((layout.clone(), index));
            let running = BusCell { orders, ready: false, retired: false, finished: false, failing_read: None };
            if std::mem::replace(&mut image.buses[berth.cell], running).finished {
                to_run.push(index);
            }
            berth.wake.notify_one();
        }
        drop(image);
        Some(to_run.into_iter().map(|index| Bus::new(&self.shared, layout.clone(), index, &self.reporter)).collect())
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.shared.begin_shutdown();
    }
}

/// An output that may still be On after it was to be left Off.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Unconfirmed {
    pub label: String,
    pub device: String,
    pub address: u16,
}

impl Unconfirmed {
    pub(crate) fn of(config: &Config, output: usize) -> Self {
        let point = &config.outputs[output];
        Self { label: point.label.clone(), device: config.devices[point.device].name.clone(), address: point.address }
    }
}

impl Control {
    /// Blocks until every device has been polled, with its watchdog armed, or has timed out once; a port that will not
    /// open counts. Gives `false` if `limit` passes first.
    pub fn wait_ready(&self, limit: Duration) -> bool {
        let is_ready = |bus: &BusCell| bus.ready || bus.retired || bus.finished;
        self.wait_for_buses(limit, is_ready).buses.iter().all(is_ready)
    }

    /// Writes every output Off, reads it back, and closes the ports. Gives the outputs that may still be On:
    /// their Off was not acknowledged or not read back, or their read-back is in doubt.
    ///
    /// Blocks for at most two seconds, two rounds of writes and polls, and four time-outs with their guards; on a
    /// healthy line, for one round. No On is sent once it is called, and calling it again is harmless.
    pub fn shutdown(&self) -> Vec<Unconfirmed> {
        self.owner.shared.begin_shutdown();
        let layout = lock(&self.owner.installed).layout.clone();
        let image = self.wait_for_buses(self.shutdown_limit(), |bus| bus.finished);
        let outputs = layout.outputs.iter().enumerate().filter(|(_, cell)| !image.outputs[**cell].off_at_shutdown);
        outputs.map(|(output, _)| Unconfirmed::of(&layout.config, output)).collect()
    }

    /// Whether a shutdown has begun. If nobody asked for one, a bus has failed and the process should exit.
    pub fn is_stopping(&self) -> bool {
        self.owner.shared.image().stopping
    }

    pub(crate) fn shutdown_limit(&self) -> Duration {
        lock(&self.owner.installed).shutdown_limit
    }

    /// Has the buses serve `layout`. Those that it lacks write their outputs Off and close their ports.
    pub(crate) fn run(&self, layout: &Arc<Layout>) -> Result<(), String> {
        let before = lock(&self.owner.installed).layout.clone();
        for berth in before.buses.iter().filter(|berth| layout.bus_at(berth).is_none()) {
            self.owner.shared.image().buses[berth.cell].retired = true;
            berth.wake.notify_one();
        }
        if layout.buses.iter().any(|berth| before.bus_at(berth).is_none()) {
            // It may need a port that another is still closing. One that is connecting takes two attempts to give up.
            let limit = self.shutdown_limit() + 2 * port::CONNECT_LIMIT;
            let image = self.wait_for_buses(limit, |bus| bus.finished || !bus.retired);
            if layout.buses.iter().map(|berth| &image.buses[berth.cell]).any(|bus| bus.retired && !bus.finished) {
                return Err("a bus that was stopped earlier has not yet closed its port; try again".into());
            }
        }
        for bus in self.owner.install(layout).ok_or("the server is stopping")? {
            let (_, berth, _) = bus.origin();
            spawn(bus).map_err(|cause| {
                self.owner.shared.image().buses[berth.cell].finished = true;
                StartError::Thread(cause).to_string()
            })?;
        }
        Ok(())
    }

    fn wait_for_buses(&self, limit: Duration, done: impl Fn(&BusCell) -> bool) -> MutexGuard<'_, Image> {
        let shared = &self.owner.shared;
        let waited = shared.progress.wait_timeout_while(shared.image(), limit, |image| !image.buses.iter().all(&done));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }
}
