//! The recorder's thread: from tapes to the reel, and from there to the journal within the budgets.

use std::{
    io,
    sync::{Arc, Mutex, Weak},
    thread,
    time::Duration,
};

use firstout_engineering::phrase::duration;
use firstout_logic::Millis;
use tokio::{runtime::Handle, sync::watch, time::timeout};

use super::{
    Moment,
    reel::{Cut, MEMORY_BUDGET, Reel},
    tape::{Hatch, Tape},
};
use crate::{
    storage::journal::{Attachment, Entry, Journal, Kind},
    util::sync::lock,
};

const LOOK_EVERY: Duration = Duration::from_millis(250);
const DISK_BUDGET: u64 = 2 << 30;
/// Of recordings that wait for a journal that cannot write.
const MAX_UNWRITTEN_BYTES: usize = 16 << 20;
/// A scan that has stalled never hands over its last tape, and the server must still stop.
const LAST_RECORDING_WAIT: Duration = Duration::from_secs(5);

/// Starts a thread for each version of the plant that runs: a recording is of one version.
#[derive(Clone)]
pub struct Keeper {
    journal: Journal,
    /// Each thread holds a receiver.
    threads: watch::Sender<()>,
}

impl Keeper {
    pub fn new(journal: Journal) -> Keeper {
        Keeper { journal, threads: watch::Sender::new(()) }
    }

    /// Keeps what comes through `hatch` until its recorder is dropped. `start` is the logic before the first of it.
    pub fn keep(&self, hatch: Arc<Mutex<Hatch>>, start: Moment) -> io::Result<()> {
        let mut shelf = Shelf::new(self.journal.clone(), start.engine.plant().fingerprint.clone(), DISK_BUDGET);
        let (reel, runtime, running) = (Reel::new(start, MEMORY_BUDGET), Handle::current(), self.threads.subscribe());
        let thread = thread::Builder::new().name("recorder".into()).spawn(move || {
            wind(&hatch, reel, |cut| runtime.block_on(shelf.keep(cut)));
            drop(running);
        });
        thread.map(drop)
    }

    /// Call once the scan has been stopped. Trips that were still being recorded get what there is.
    pub async fn finish(&self) {
        _ = timeout(LAST_RECORDING_WAIT, self.threads.closed()).await;
    }
}

fn wind(hatch: &Mutex<Hatch>, mut reel: Reel, mut keep: impl FnMut(Cut)) {
    let (mut tape, mut is_last) = (Tape::default(), false);
    while !is_last {
        thread::sleep(LOOK_EVERY);
        {
            let mut hatch = lock(hatch);
            std::mem::swap(&mut hatch.tape, &mut tape);
            is_last = hatch.is_last;
        }
        reel.add(tape.take_frames(), tape.trips.drain(..));
        reel.turn(is_last).into_iter().for_each(&mut keep);
    }
}

pub(super) struct Shelf {
    journal: Journal,
    fingerprint: String,
    budget: u64,
    /// The journal lets go of each once it is on disk.
    unwritten: Vec<Weak<Attachment>>,
}

impl Shelf {
    pub fn new(journal: Journal, fingerprint: String, budget: u64) -> Shelf {
        Shelf { journal, fingerprint, budget, unwritten: Vec::new() }
    }

    /// Every trip gets a record of its recording, or of why it has none. No older recording is deleted to make room.
    pub async fn keep(&mut self, Cut { body, trips }: Cut) {
        self.unwritten.retain(|recording| recording.strong_count() > 0);
        let unwritten: usize = self.unwritten.iter().filter_map(Weak::upgrade).map(|waiting| waiting.body.len()).sum();
        let kept = Attachment::bytes_of_recordings(self.journal.store()).await.unwrap_or(0);
        let used = kept + (unwritten + body.len()) as u64;
        let obstacle = match () {
            () if used > self.budget => Some("recordings have used up their space; run `firstout journal archive`"),
            () if unwritten > MAX_UNWRITTEN_BYTES => Some("too many were waiting for the journal to write again"),
            () => None,
        };
        let warning = match used > self.budget / 10 * 9 {
            true => "; the space for recordings is nearly used up, so archive old records soon",
            false => "",
        };
        let recording = Arc::new(Attachment::recording(&self.fingerprint, body));
        self.unwritten.push(Arc::downgrade(&recording));
        let seconds = |time: Millis| duration(Duration::from_secs(time.0 / 1000));
        for (index, (trip, lead, tail)) in trips.into_iter().enumerate() {
            let message = match obstacle {
                Some(why) => format!("A trip's recording was not kept: {why}"),
                None => format!("Trip recorded, from {} before it to {} after{warning}", seconds(lead), seconds(tail)),
            };
            let mut entry = Entry { follows: Some(trip), ..Entry::new(Kind::System, message) };
            match obstacle {
                Some(_) => tracing::warn!("{}", entry.message),
                None => entry.note("recording", &recording.sha256),
            }
            if obstacle.is_none() && index == 0 {
                entry.attach(recording.clone());
            }
            self.journal.record(entry);
        }
    }
}
