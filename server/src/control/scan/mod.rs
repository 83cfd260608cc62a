//! The scan thread.
//!
//! Each scan reads the input image, takes at most one command, steps the logic, and publishes the outputs; only then
//! does it tell the journal, the recorder and the live feed, none of which can make it wait. Deadlines lie on a fixed grid of
//! monotonic time. A late scan skips to the grid's latest point, so the logic's timers always move by whole periods.

mod field_side;
mod scribe;
mod stats;
mod switch;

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

pub use self::{field_side::FieldSide, scribe::Scribe, stats::ScanStats, switch::Switch};
use self::{stats::Meter, switch::Switched};
use crate::{
    control::live::{Publisher, Signature},
    storage::journal::{Entry, Receipt},
};

/// Commands are confirmed one at a time, so more never wait; a full queue refuses.
const MAX_WAITING_ORDERS: usize = 4;

/// A confirmed command on its way to the scan, with what must still be true when it gets there.
pub struct Order {
    /// The plant that `slot` belongs to.
    pub plant: Arc<Plant>,
    pub slot: Slot,
    pub value: Value,
    pub occasion: u16,
    /// [`ScanStats::pauses`] when it was asked for: nothing asked for before a freeze is done after it.
    pub pauses: u64,
    pub not_after: Instant,
    /// The scan that its preview began from. If an output has moved since, it is refused as [`Order::OUTDATED`].
    pub previewed: Option<u64>,
    /// Its record, but for the time, the scan and the value it replaces.
    pub entry: Entry,
}

impl Order {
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
type WaitingSwitch = (Box<Switch>, oneshot::Sender<switch::Answer>);

/// A handle on the scan thread.
#[derive(Clone)]
pub struct Scan {
    shared: Arc<Shared>,
    orders: SyncSender<(Order, Reply)>,
    switches: SyncSender<WaitingSwitch>,
}

#[derive(Default)]
struct Shared {
    meter: Meter,
    stop: AtomicBool,
}

impl Scan {
    pub fn start(
        engine: Engine,
        field_side: FieldSide,
        scribe: Scribe,
        publisher: Publisher,
    ) -> io::Result<(Scan, JoinHandle<()>)> {
        let (scan, scanner) = Scanner::new(engine, field_side, scribe, publisher);
        Ok((scan, thread::Builder::new().name("scan".into()).spawn(|| scanner.run())?))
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

    /// Hands `order` to the scan and waits for its answer.
    pub async fn submit(&self, order: Order) -> Result<Applied, Refusal> {
        let stopped =
            || Refusal { name: "scan_stopped", message: "The scan is not running; nothing was changed".into() };
        let (reply, answer) = oneshot::channel();
        self.orders.try_send((order, reply)).map_err(|_| stopped())?;
        // A scan that never answers ends the process, and with it this wait.
        answer.await.map_err(|_| stopped())?
    }

    /// Has the scan go over to another plant, and waits for its answer.
    pub async fn switch(&self, switch: Switch) -> Result<switch::Answer, String> {
        let (reply, answer) = oneshot::channel();
        _ = self.switches.try_send((Box::new(switch), reply));
        answer.await.map_err(|_| "the scan is not running".to_owned())
    }
}

pub struct Scanner {
    engine: Engine,
    field_side: FieldSide,
    scribe: Scribe,
    publisher: Publisher,
    waiting: Receiver<(Order, Reply)>,
    switches: Receiver<WaitingSwitch>,
    shared: Arc<Shared>,
    /// What the coming deadline was set by. The plant's own is another just after an online change.
    period: Millis,
    /// The last scan in which an output did.
    coils_moved: u64,
    events: Vec<Event>,
}

impl Scanner {
    pub fn new(engine: Engine, field_side: FieldSide, scribe: Scribe, publisher: Publisher) -> (Scan, Scanner) {
        let (orders, waiting) = mpsc::sync_channel(MAX_WAITING_ORDERS);
        let (shared, events) = (Arc::<Shared>::default(), Vec::new());
        let (switch_sender, switches) = mpsc::sync_channel(1);
        let scan = Scan { shared: shared.clone(), orders, switches: switch_sender };
        (
            scan,
            Scanner {
                period: engine.plant().scan,
                engine,
                field_side,
                scribe,
                publisher,
                waiting,
                switches,
                shared,
                coils_moved: 0,
                events,
            },
        )
    }

    fn run(mut self) {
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
        let (period, began) = (std::mem::replace(&mut self.period, self.engine.plant().scan), Instant::now());
        let late = began.duration_since(deadline);
        let skipped = late.as_millis() as u64 / period.0;
        let elapsed = Millis(period.0 * (skipped + 1));
        let next_deadline = deadline + Duration::from(Millis(period.0 * skipped + self.period.0));
        self.shared.meter.begin(late, skipped);
        self.scan(elapsed, next_deadline);
        self.shared.meter.end(began.elapsed());
        Some(next_deadline)
    }

    fn scan(&mut self, elapsed: Millis, next_deadline: Instant) {
        let time = Timestamp::now();
        self.field_side.read(&mut self.engine);
        let order = self.waiting.try_recv().ok().map(|(order, reply)| (self.take(order), reply));
        self.events.extend(self.engine.step(elapsed));
        if self.field_side.write(&self.engine, next_deadline) {
            self.coils_moved = self.engine.scan();
        }

        let (taken, reply) = order.unzip();
        let command = taken.clone().and_then(Result::ok);
        if let Some((slot, Entry { user, reason, .. })) = command.clone() {
            self.publisher.sign(slot, Signature { user, reason, at: Instant::now() });
        }
        let receipt = self.scribe.note_scan(&mut self.engine, (time, elapsed), command, self.events.drain(..));
        match (reply, receipt, taken) {
            (Some(reply), Some(receipt), _) => _ = reply.send(Ok(Applied { scan: self.engine.scan(), receipt })),
            (Some(reply), _, Some(Err(refusal))) => _ = reply.send(Err(refusal)),
            _ => {}
        }
        self.publisher.publish(&mut self.engine);
        // The feed must have all of the old plant's changes first.
        if self.publisher.is_drained()
            && let Ok((switch, reply)) = self.switches.try_recv()
        {
            _ = reply.send(self.switch(switch));
        }
    }

    fn switch(&mut self, mut switch: Box<Switch>) -> switch::Answer {
        if Instant::now() > switch.not_after || switch.previewed.is_some_and(|scan| scan < self.coils_moved) {
            return Err(switch);
        }
        switch.engine.take_over(&self.engine, &switch.handover);
        let (start, receipt) = self.scribe.hand_over(&self.engine, &mut switch);
        self.publisher.hand_over(switch.handover.clone(), switch.engine.clone(), switch.disturbs);
        std::mem::swap(&mut self.engine, &mut switch.engine);
        std::mem::swap(&mut self.field_side, &mut switch.field_side);
        Ok(Switched { start, receipt, _spent: switch })
    }

    /// The last check of a command, against the logic itself, and its write.
    fn take(&mut self, order: Order) -> Result<(Slot, Entry), Refusal> {
        let refuse = |name, message: &str| Err(Refusal { name, message: message.to_owned() });
        if Instant::now() > order.not_after {
            return refuse("expired", "The command expired before a scan could take it; ask again");
        }
        if order.pauses != self.shared.meter.read().pauses {
            return refuse(
                "paused",
                "The server has been paused since this was asked for; look at the plant and ask again",
            );
        }
        if !Arc::ptr_eq(&order.plant, self.engine.plant()) {
            return Err(Order::of_another_plant());
        }
        self.engine.vet(order.slot, &order.value)?;
        if order.occasion != self.engine.occasion(order.slot) {
            return refuse(
                "tripped_again",
                "It has tripped again since this was asked for; look at the new trip and ask again",
            );
        }
        if order.previewed.is_some_and(|scan| scan < self.coils_moved) {
            return refuse(Order::OUTDATED, "An output has moved since the preview; ask again");
        }
        let from = json!(self.engine.value(order.slot));
        self.engine.write(order.slot, &order.value)?;
        Ok((order.slot, Entry { from: Some(from), to: Some(json!(order.value)), ..order.entry }))
    }
}
