//! The scan thread.
//!
//! Each scan reads the input image, takes at most one command, steps the logic, and publishes the outputs. Only then
//! does it tell the journal, the recorder and the live feed, none of which can make it wait. Deadlines lie on a fixed
//! grid of monotonic time. A late scan skips to the grid's latest point, so timers always move by whole periods.
//!
//! The assertions here stay on in a release. If one fails the thread dies, and the guard writes every output Off.

mod field_io;
mod logger;
mod stats;
mod swap;

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{self, Receiver, SyncSender},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use firstout_logic::{Engine, Event, Millis, Plant, Refusal, Slot, Value};
use jiff::Timestamp;
use serde_json::json;
use tokio::sync::oneshot;

pub use self::{
    field_io::FieldIo,
    logger::ScanLogger,
    stats::ScanStats,
    swap::{PlantSwap, SwapError},
};
use self::{stats::ScanMeter, swap::Swapped};
use crate::{
    control::live::{LastWrite, Publisher},
    storage::journal::{Entry, Receipt},
};

/// Commands are confirmed one at a time, so this queue should never fill. If it does, the command is refused.
const MAX_WAITING_COMMANDS: usize = 4;

/// A confirmed command on its way to the scan, with what must still be true when it gets there.
pub struct ScanCommand {
    /// The plant that `slot` belongs to.
    pub plant: Arc<Plant>,
    pub slot: Slot,
    pub value: Value,
    pub trip_counter: u16,
    /// The value of [`ScanStats::pauses`] when it was asked for. A command from before a freeze is refused after it.
    pub pauses: u64,
    pub not_after: Instant,
    /// The scan that its preview began from. If an output has moved since, it is refused as [`ScanCommand::OUTDATED`].
    pub previewed: Option<u64>,
    /// Its journal entry. The scan adds the time, the scan number, and the old and new values.
    pub entry: Entry,
}

impl ScanCommand {
    pub const OUTDATED: &str = "preview_outdated";

    pub fn of_another_plant() -> Refusal {
        let message = "The plant file has been changed since this was asked for; look at the plant and ask again";
        Refusal { name: "plant_changed", message: message.to_owned() }
    }
}

pub struct Applied {
    pub scan: u64,
    pub receipt: Receipt,
}

type Reply = oneshot::Sender<Result<Applied, Refusal>>;
type WaitingSwap = (Box<PlantSwap>, oneshot::Sender<Result<Swapped, SwapError>>);

/// A handle on the scan thread.
#[derive(Clone)]
pub struct Scan {
    shared: Arc<Shared>,
    commands: SyncSender<(ScanCommand, Reply)>,
    swaps: SyncSender<WaitingSwap>,
}

#[derive(Default)]
struct Shared {
    meter: ScanMeter,
    stop: AtomicBool,
}

impl Scan {
    pub fn start(
        engine: Engine,
        field_io: FieldIo,
        logger: ScanLogger,
        publisher: Publisher,
    ) -> io::Result<(Scan, JoinHandle<()>)> {
        let (scan, scan_loop) = ScanLoop::new(engine, field_io, logger, publisher);
        Ok((scan, thread::Builder::new().name("scan".into()).spawn(|| scan_loop.run())?))
    }

    pub fn stats(&self) -> ScanStats {
        self.shared.meter.read()
    }

    pub fn is_running(&self) -> bool {
        !self.shared.stop.load(Ordering::Relaxed)
    }

    pub fn stop(&self) {
        self.shared.stop.store(true, Ordering::Relaxed);
    }

    /// Hands a command to the scan and waits for its answer.
    pub async fn submit(&self, command: ScanCommand) -> Result<Applied, Refusal> {
        let stopped =
            || Refusal { name: "scan_stopped", message: "The scan is not running; nothing was changed".into() };
        let (reply, answer) = oneshot::channel();
        self.commands.try_send((command, reply)).map_err(|_| stopped())?;
        // A scan that never answers ends the process, and with it this wait.
        answer.await.map_err(|_| stopped())?
    }

    /// Asks the scan to swap to another plant, and waits for its answer.
    pub async fn swap(&self, swap: PlantSwap) -> Result<Swapped, SwapError> {
        let (reply, answer) = oneshot::channel();
        _ = self.swaps.try_send((Box::new(swap), reply));
        answer.await.unwrap_or(Err(SwapError::ScanStopped))
    }
}

pub struct ScanLoop {
    engine: Engine,
    field_io: FieldIo,
    logger: ScanLogger,
    publisher: Publisher,
    waiting_commands: Receiver<(ScanCommand, Reply)>,
    swaps: Receiver<WaitingSwap>,
    shared: Arc<Shared>,
    /// The period that set the coming deadline. Just after an online change, the plant's own period may differ.
    period: Millis,
    /// The number of the last scan in which an output changed.
    last_output_change: u64,
    events: Vec<Event>,
}

impl ScanLoop {
    pub fn new(engine: Engine, field_io: FieldIo, logger: ScanLogger, publisher: Publisher) -> (Scan, ScanLoop) {
        let (commands, waiting_commands) = mpsc::sync_channel(MAX_WAITING_COMMANDS);
        let shared = Arc::<Shared>::default();
        let (swap_sender, swaps) = mpsc::sync_channel(1);
        let scan = Scan { shared: shared.clone(), commands, swaps: swap_sender };
        let scan_loop = ScanLoop {
            period: engine.plant().scan,
            engine,
            field_io,
            logger,
            publisher,
            waiting_commands,
            swaps,
            shared,
            last_output_change: 0,
            events: Vec::new(),
        };
        (scan, scan_loop)
    }

    pub fn run(mut self) {
        let mut deadline = Instant::now();
        while let Some(next) = self.scan_at(deadline) {
            deadline = next;
        }
    }

    /// Sleeps until `deadline` and scans. Gives the next deadline, or `None` once the scan has been stopped.
    pub fn scan_at(&mut self, deadline: Instant) -> Option<Instant> {
        thread::sleep(deadline.saturating_duration_since(Instant::now()));
        if self.shared.stop.load(Ordering::Relaxed) {
            return None;
        }
        let period = std::mem::replace(&mut self.period, self.engine.plant().scan);
        let began = Instant::now();
        let late = began.duration_since(deadline);
        let skipped = late.as_millis() as u64 / period.0;
        let elapsed = Millis(period.0 * (skipped + 1));
        let next_deadline = deadline + Duration::from(Millis(period.0 * skipped + self.period.0));
        assert!(Duration::from(elapsed) > late, "the timers must not lose the time by which a scan is late");
        self.shared.meter.begin(late, skipped);
        self.scan(elapsed, next_deadline);
        self.shared.meter.end(began.elapsed());
        Some(next_deadline)
    }

    fn scan(&mut self, elapsed: Millis, next_deadline: Instant) {
        let time = Timestamp::now();
        self.field_io.read(&mut self.engine);
        let command =
            self.waiting_commands.try_recv().ok().map(|(command, reply)| (self.apply_command(command), reply));
        let last_scan = self.engine.scan();
        self.events.extend(self.engine.step(elapsed));
        assert_eq!(self.engine.scan(), last_scan + 1, "each scan must step the logic exactly once");
        if self.field_io.write(&self.engine, next_deadline) {
            self.last_output_change = self.engine.scan();
        }

        let (taken, reply) = command.unzip();
        let applied = taken.clone().and_then(Result::ok);
        if let Some((slot, Entry { user, reason, .. })) = applied.clone() {
            self.publisher.note_write(slot, LastWrite { user, reason, at: Instant::now() });
        }
        let receipt = self.logger.note_scan(&mut self.engine, (time, elapsed), applied, self.events.drain(..));
        match (reply, receipt, taken) {
            (Some(reply), Some(receipt), _) => _ = reply.send(Ok(Applied { scan: self.engine.scan(), receipt })),
            (Some(reply), _, Some(Err(refusal))) => _ = reply.send(Err(refusal)),
            _ => {}
        }
        self.publisher.publish(&mut self.engine);
        // Swap plants only once the feed has all of the old plant's changes.
        if self.publisher.is_drained()
            && let Ok((swap, reply)) = self.swaps.try_recv()
        {
            _ = reply.send(self.swap(swap));
        }
    }

    fn swap(&mut self, mut swap: Box<PlantSwap>) -> Result<Swapped, SwapError> {
        if Instant::now() > swap.not_after || swap.previewed.is_some_and(|scan| scan < self.last_output_change) {
            return Err(SwapError::Outdated(swap));
        }
        assert!(swap.field_io.serves(&swap.engine), "the new logic came with another plant's inputs and outputs");
        swap.engine.take_over(&self.engine, &swap.handover);
        assert_eq!(swap.engine.scan(), self.engine.scan(), "scan numbers must run on across an online change");
        let (start, receipt) = self.logger.hand_over(&self.engine, &mut swap);
        self.publisher.hand_over(swap.handover.clone(), swap.engine.clone(), swap.disturbs);
        std::mem::swap(&mut self.engine, &mut swap.engine);
        std::mem::swap(&mut self.field_io, &mut swap.field_io);
        Ok(Swapped { start, receipt, _old_parts: swap })
    }

    /// Checks a command one last time, against the logic itself, and writes its value.
    fn apply_command(&mut self, command: ScanCommand) -> Result<(Slot, Entry), Refusal> {
        let refuse = |name, message: &str| Err(Refusal { name, message: message.to_owned() });
        if Instant::now() > command.not_after {
            return refuse("expired", "The command expired before a scan could take it; ask again");
        }
        if command.pauses != self.shared.meter.read().pauses {
            return refuse(
                "paused",
                "The server has been paused since this was asked for; look at the plant and ask again",
            );
        }
        if !Arc::ptr_eq(&command.plant, self.engine.plant()) {
            return Err(ScanCommand::of_another_plant());
        }
        self.engine.check_command(command.slot, &command.value)?;
        if command.trip_counter != self.engine.trip_counter(command.slot) {
            return refuse(
                "tripped_again",
                "It has tripped again since this was asked for; look at the new trip and ask again",
            );
        }
        if command.previewed.is_some_and(|scan| scan < self.last_output_change) {
            return refuse(ScanCommand::OUTDATED, "An output has moved since the preview; ask again");
        }
        let from = json!(self.engine.value(command.slot));
        self.engine.write(command.slot, &command.value)?;
        Ok((command.slot, Entry { from: Some(from), to: Some(json!(command.value)), ..command.entry }))
    }
}
