//! The web side's copy of the logic, and the stream of its changes.
//!
//! The scan leaves its changes in an outbox and never waits. While the outbox is busy, it collects the changes of
//! further scans. The feed thread applies them in order to a second engine, and encodes each change once for all
//! sockets. Pages, the API, previews, alarms and trends read that second engine.

mod encode;
mod feed;
mod state;
mod subscription;

use std::{
    io,
    sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard},
};

use firstout_logic::{Change, Engine, Handover, Plant, Slot};
use tokio::{
    runtime::Handle,
    sync::{Notify, broadcast, watch},
};

pub use self::{
    encode::{FeedMessage, snapshot},
    state::{Lapse, LastWrite, State},
    subscription::Subscription,
};
use crate::{
    control::{alarms::Board, trends::Trends},
    storage::journal::Journal,
    util::tasks,
};

/// A socket that falls further behind than this gets a new snapshot.
const MESSAGES_KEPT: usize = 64;
/// Past this many changes waiting for the feed, scans merge: the engine keeps only the last change of each parameter.
const MAX_GATHERED: usize = 1 << 16;

#[derive(Clone)]
pub struct Live(Arc<Shared>);

struct Shared {
    thread: Handle,
    state: RwLock<State>,
    journal: Journal,
    outbox: Mutex<Outbox>,
    filled: Notify,
    messages: broadcast::Sender<FeedMessage>,
    /// The scan that `state` has reached.
    reached: watch::Sender<u64>,
    plant: watch::Sender<Arc<Plant>>,
}

#[derive(Default)]
struct Outbox {
    /// An online change. The feed applies it before the rest of the outbox.
    plant_change: Option<PlantChange>,
    scan: u64,
    changes: Vec<Change>,
    /// Each scan that changed something: its number, and where its changes end.
    scans: Vec<(u64, usize)>,
    last_writes: Vec<(Slot, LastWrite)>,
}

struct PlantChange {
    handover: Arc<Handover>,
    engine: Engine,
    disturbs: bool,
}

impl Outbox {
    fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.last_writes.is_empty() && self.plant_change.is_none()
    }
}

impl Live {
    /// `engine` is a copy of the scan's, from before its first step.
    pub fn start(engine: Engine, alarms: Board, journal: &Journal) -> io::Result<(Live, Publisher)> {
        let live = Live(Arc::new(Shared {
            thread: tasks::own_thread("feed")?,
            plant: watch::Sender::new(engine.plant().clone()),
            state: RwLock::new(State { alarms, trends: Trends::new(&engine), ..State::new(engine) }),
            journal: journal.clone(),
            outbox: Mutex::default(),
            filled: Notify::new(),
            messages: broadcast::Sender::new(MESSAGES_KEPT),
            reached: watch::Sender::new(0),
        }));
        live.spawn("the live feed died", feed::run(live.clone(), journal.newest(), journal.health()));
        Ok((live.clone(), Publisher { live, gathered: Outbox::default() }))
    }

    /// Runs an essential task on the feed's thread.
    pub fn spawn(&self, message: &'static str, task: impl Future<Output = ()> + Send + 'static) {
        tasks::essential_on(&self.0.thread, message, task);
    }

    /// Hold it briefly, and never across an await: the feed waits for it.
    pub fn state(&self) -> RwLockReadGuard<'_, State> {
        self.0.state.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// As [`Live::state`], for someone who has found slots or blocks in `plant`: `None` if another is running by now.
    pub fn state_of(&self, plant: &Arc<Plant>) -> Option<RwLockReadGuard<'_, State>> {
        Some(self.state()).filter(|state| Arc::ptr_eq(state.engine.plant(), plant))
    }

    /// The running plant. An online change replaces it, and with it the meaning of every slot and block id.
    pub fn plant(&self) -> Arc<Plant> {
        self.state().engine.plant().clone()
    }

    /// The running plant, for a task that must follow each online change.
    pub fn plants(&self) -> watch::Receiver<Arc<Plant>> {
        self.0.plant.subscribe()
    }

    /// Changes something that pages show, and tells them to look again.
    pub fn revise<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.0.state.write().unwrap_or_else(PoisonError::into_inner);
        let result = change(&mut state);
        self.announce_revision(&mut state);
        result
    }

    /// As [`Live::revise`], but pages are told only if an alarm has changed.
    pub fn change_alarms<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.0.state.write().unwrap_or_else(PoisonError::into_inner);
        let result = change(&mut state);
        if state.alarms.has_news() {
            self.announce_revision(&mut state);
        }
        result
    }

    fn announce_revision(&self, state: &mut State) {
        // This happens under the lock, so that the journal gets the alarms in the order in which they happened.
        state.alarms.take_records().into_iter().for_each(|entry| self.0.journal.record(entry));
        state.revision += 1;
        _ = self.0.messages.send(FeedMessage::Revision(encode::heartbeat(state)));
    }

    /// Subscribes to the messages that follow `state`. They are sent under its write lock, so none is missed or
    /// repeated.
    pub fn messages_after(&self, _state: &RwLockReadGuard<'_, State>) -> broadcast::Receiver<FeedMessage> {
        self.0.messages.subscribe()
    }

    /// Resolves once the state shows what scan number `scan` did.
    pub async fn reached(&self, scan: u64) {
        self.0.filled.notify_one();
        _ = self.0.reached.subscribe().wait_for(|reached| *reached >= scan).await;
    }
}

/// The scan's end of the feed.
pub struct Publisher {
    live: Live,
    gathered: Outbox,
}

impl Publisher {
    /// Notes who wrote `slot`; it is published together with the write.
    pub fn note_write(&mut self, slot: Slot, last_write: LastWrite) {
        self.gathered.last_writes.retain(|(other, _)| *other != slot);
        self.gathered.last_writes.push((slot, last_write));
    }

    pub fn is_drained(&self) -> bool {
        self.gathered.is_empty()
    }

    /// Queues an online change for the feed. `engine` is a copy of the scan's new one, from before its first step.
    pub fn hand_over(&mut self, handover: Arc<Handover>, engine: Engine, disturbs: bool) {
        assert!(self.is_drained(), "the old plant's changes must not reach the new plant's state");
        self.gathered.plant_change = Some(PlantChange { handover, engine, disturbs });
    }

    pub fn publish(&mut self, engine: &mut Engine) {
        let before = self.gathered.changes.len();
        if before < MAX_GATHERED {
            self.gathered.scan = engine.scan();
            self.gathered.changes.extend(engine.take_changes());
        }
        if self.gathered.changes.len() > before {
            self.gathered.scans.push((engine.scan(), self.gathered.changes.len()));
        }
        let Some(mut outbox) = self.live.0.outbox.try_lock().ok().filter(|outbox| outbox.is_empty()) else { return };
        std::mem::swap(&mut *outbox, &mut self.gathered);
        if !outbox.is_empty() {
            drop(outbox);
            self.live.0.filled.notify_one();
        }
    }
}
