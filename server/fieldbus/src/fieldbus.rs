//! Starts a thread for each bus, and stops them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{io, thread};

use tokio::runtime::Runtime;
use tokio::sync::mpsc;

use crate::events::{EVENT_QUEUE, Reporter};
use crate::image::{BusCell, Image, SharedImage, lock};
use crate::layout::{CellAllocator, ImageLayout};
use crate::master::Bus;
use crate::port::{self, Port};
use crate::{BusTiming, ChangeError, Config, ConfigFinding, Event, EventKind, Monitor, PortError, ScanIo, check};

/// The handles to the running buses. Each is meant for a different thread.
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
    Config(ConfigFinding),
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
    let link = bus.settings().link.clone();
    let name = format!("bus {}", bus.settings().name.escape_debug());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    thread::Builder::new().name(name).spawn(move || run_until_stopped(runtime, bus, || port::open(&link))).map(drop)
}

/// Runs a bus until it is stopped. If it panics, the whole field shuts down, and a fresh bus writes its outputs Off.
pub(crate) fn run_until_stopped<F>(runtime: Runtime, bus: Bus, mut open: impl FnMut() -> F)
where
    F: Future<Output = Result<Port, PortError>>,
{
    let (shared, handle, reporter) = bus.origin();
    let mut run = |bus: Bus| catch_unwind(AssertUnwindSafe(|| runtime.block_on(bus.run(&mut open)))).is_ok();
    if !run(bus) {
        let message = "An internal error stopped this bus, so every output is being written Off. Restart the server.";
        reporter.report(EventKind::BusFailed, message);
        shared.begin_shutdown();
        let assignment = shared.image().buses[handle.cell].assignment.clone();
        if let Some((layout, index)) = assignment {
            run(Bus::new(&shared, layout, index, &reporter));
        }
    }
    // Do not wait for a name lookup that hangs.
    runtime.shutdown_background();
}

/// Builds everything, and leaves it to the caller to run the buses.
pub(crate) fn assemble(config: Config) -> Result<(Fieldbus, Vec<Bus>), StartError> {
    if let Some(error) = check(&config).errors().next() {
        return Err(StartError::Config(error.clone()));
    }
    let shared = Arc::<SharedImage>::default();
    let monitor = Monitor::default();
    let mut cells = CellAllocator::default();
    let layout = Arc::new(cells.lay_out(config));
    cells.grow_image(&mut shared.image());
    monitor.show(&layout);
    let (queue, events) = mpsc::channel(EVENT_QUEUE);
    let state = ControlState {
        reporter: Reporter::new(queue, monitor.events_dropped.clone()),
        installed: Mutex::new(Installed { layout: layout.clone(), shutdown_limit: Duration::ZERO }),
        cells: Mutex::new(cells),
        monitor: monitor.clone(),
        shared: shared.clone(),
    };
    let buses = state.install(&layout).unwrap_or_default();
    let scan = ScanIo::new(shared, layout);
    let control = Control { state: Arc::new(state) };
    Ok((Fieldbus { scan, control, monitor, events }, buses))
}

/// Waits for the buses and stops them, from any thread. Dropping the last clone starts a shutdown, without waiting.
#[derive(Clone)]
pub struct Control {
    pub(crate) state: Arc<ControlState>,
}

pub(crate) struct ControlState {
    pub shared: Arc<SharedImage>,
    pub monitor: Monitor,
    pub installed: Mutex<Installed>,
    cells: Mutex<CellAllocator>,
    reporter: Reporter,
}

/// The layout that the buses were last given, and how long they may take to shut down with it.
pub(crate) struct Installed {
    pub layout: Arc<ImageLayout>,
    shutdown_limit: Duration,
}

impl ControlState {
    pub fn lay_out(&self, config: Config) -> ImageLayout {
        let mut cells = lock(&self.cells);
        let layout = cells.lay_out(config);
        cells.grow_image(&mut self.shared.image());
        layout
    }

    /// Gives `layout` to the running buses, and returns the new buses, which the caller must start. During a shutdown
    /// it does nothing and returns `None`.
    pub fn install(&self, layout: &Arc<ImageLayout>) -> Option<Vec<Bus>> {
        let timings = (0..layout.buses.len()).map(|bus| BusTiming::of(&layout.config, bus));
        let slowest = timings.map(|bus| 2 * (bus.output_delay + bus.cycle) + 4 * bus.dead_unit).max();
        let mut installed = lock(&self.installed);
        let mut image = self.shared.image();
        if image.stopping {
            return None;
        }
        let shutdown_limit = Duration::from_secs(2) + slowest.unwrap_or_default();
        *installed = Installed { layout: layout.clone(), shutdown_limit };
        let mut to_run = Vec::new();
        for (index, handle) in layout.buses.iter().enumerate() {
            let assignment = Some((layout.clone(), index));
            let running = BusCell { assignment, ready: false, retired: false, finished: false, failing_read: None };
            if std::mem::replace(&mut image.buses[handle.cell], running).finished {
                to_run.push(index);
            }
            handle.wake.notify_one();
        }
        drop(image);
        Some(to_run.into_iter().map(|index| Bus::new(&self.shared, layout.clone(), index, &self.reporter)).collect())
    }
}

impl Drop for ControlState {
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
        self.state.shared.begin_shutdown();
        let layout = lock(&self.state.installed).layout.clone();
        let image = self.wait_for_buses(self.shutdown_limit(), |bus| bus.finished);
        let outputs = layout.outputs.iter().enumerate().filter(|(_, cell)| !image.outputs[**cell].off_at_shutdown);
        outputs.map(|(output, _)| Unconfirmed::of(&layout.config, output)).collect()
    }

    /// Whether a shutdown has begun. If nobody asked for one, a bus has failed and the process should exit.
    pub fn is_stopping(&self) -> bool {
        self.state.shared.image().stopping
    }

    pub(crate) fn shutdown_limit(&self) -> Duration {
        lock(&self.state.installed).shutdown_limit
    }

    /// Has the buses serve `layout`. Those that it lacks write their outputs Off and close their ports.
    pub(crate) fn run(&self, layout: &Arc<ImageLayout>) -> Result<(), ChangeError> {
        let before = lock(&self.state.installed).layout.clone();
        for handle in before.buses.iter().filter(|handle| layout.bus_index(handle).is_none()) {
            self.state.shared.image().buses[handle.cell].retired = true;
            handle.wake.notify_one();
        }
        if layout.buses.iter().any(|handle| before.bus_index(handle).is_none()) {
            // A new bus may need a port that a retired bus is still closing. A bus that is connecting gives up only
            // after two attempts.
            let limit = self.shutdown_limit() + 2 * port::CONNECT_LIMIT;
            let image = self.wait_for_buses(limit, |bus| bus.finished || !bus.retired);
            if layout.buses.iter().map(|handle| &image.buses[handle.cell]).any(|bus| bus.retired && !bus.finished) {
                return Err(ChangeError::PortStillOpen);
            }
        }
        for bus in self.state.install(layout).ok_or(ChangeError::Stopping)? {
            let (_, handle, _) = bus.origin();
            spawn(bus).map_err(|cause| {
                self.state.shared.image().buses[handle.cell].finished = true;
                StartError::Thread(cause)
            })?;
        }
        Ok(())
    }

    fn wait_for_buses(&self, limit: Duration, done: impl Fn(&BusCell) -> bool) -> MutexGuard<'_, Image> {
        let shared = &self.state.shared;
        let waited = shared.progress.wait_timeout_while(shared.image(), limit, |image| !image.buses.iter().all(&done));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }
}
