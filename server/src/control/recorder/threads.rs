//! The recorder's thread. It moves batches into the history buffer, and finished recordings into the journal.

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
    LogicSnapshot,
    batch::{BatchMailbox, ChangeBatch},
    history::{FinishedRecording, HistoryBuffer, MEMORY_BUDGET},
};
use crate::{
    storage::journal::{Attachment, Entry, Journal, Kind},
    util::sync::lock,
};

const CHECK_EVERY: Duration = Duration::from_millis(250);
const DISK_BUDGET: u64 = 2 << 30;
/// At most this many bytes of recordings wait in memory while the journal cannot write.
const MAX_UNWRITTEN_BYTES: usize = 16 << 20;
/// A scan that has stalled never hands over its last batch, and the server must still stop.
const LAST_RECORDING_WAIT: Duration = Duration::from_secs(5);

/// Starts a thread for each version of the plant that runs, because a recording covers only one version.
#[derive(Clone)]
pub struct RecorderThreads {
    journal: Journal,
    /// Each thread holds a receiver, so the channel closes when the last one ends.
    threads: watch::Sender<()>,
}

impl RecorderThreads {
    pub fn new(journal: Journal) -> RecorderThreads {
        RecorderThreads { journal, threads: watch::Sender::new(()) }
    }

    /// Records what arrives in `mailbox` until its [`Recorder`](super::Recorder) is dropped. `start` is the logic
    /// before the first batch.
    pub fn start(&self, mailbox: Arc<Mutex<BatchMailbox>>, start: LogicSnapshot) -> io::Result<()> {
        let mut writer =
            RecordingWriter::new(self.journal.clone(), start.engine.plant().fingerprint.clone(), DISK_BUDGET);
        let history = HistoryBuffer::new(start, MEMORY_BUDGET);
        let runtime = Handle::current();
        let running = self.threads.subscribe();
        let thread = thread::Builder::new().name("recorder".into()).spawn(move || {
            collect_batches(&mailbox, history, |finished| runtime.block_on(writer.save(finished)));
            drop(running);
        });
        thread.map(drop)
    }

    /// Call once the scan has been stopped. Trips that were still being recorded get what there is.
    pub async fn finish(&self) {
        _ = timeout(LAST_RECORDING_WAIT, self.threads.closed()).await;
    }
}

fn collect_batches(mailbox: &Mutex<BatchMailbox>, mut history: HistoryBuffer, mut save: impl FnMut(FinishedRecording)) {
    let mut batch = ChangeBatch::default();
    let mut is_last = false;
    while !is_last {
        thread::sleep(CHECK_EVERY);
        {
            let mut mailbox = lock(mailbox);
            std::mem::swap(&mut mailbox.batch, &mut batch);
            is_last = mailbox.is_last;
        }
        history.add(batch.take_frames(), batch.trips.drain(..));
        history.poll(is_last).into_iter().for_each(&mut save);
    }
}

pub(super) struct RecordingWriter {
    journal: Journal,
    fingerprint: String,
    budget: u64,
    /// The journal drops each recording once it is on disk, so those that are still alive are unwritten.
    unwritten: Vec<Weak<Attachment>>,
}

impl RecordingWriter {
    pub fn new(journal: Journal, fingerprint: String, budget: u64) -> RecordingWriter {
        RecordingWriter { journal, fingerprint, budget, unwritten: Vec::new() }
    }

    /// Every trip gets a record of its recording, or of why it has none. No older recording is deleted to make room.
    pub async fn save(&mut self, FinishedRecording { body, trips }: FinishedRecording) {
        self.unwritten.retain(|recording| recording.strong_count() > 0);
        let unwritten: usize = self.unwritten.iter().filter_map(Weak::upgrade).map(|waiting| waiting.body.len()).sum();
        let kept = Attachment::bytes_of_recordings(self.journal.store()).await.unwrap_or(0);
        let used = kept + (unwritten + body.len()) as u64;
        let obstacle = if used > self.budget {
            Some("recordings have used up their space; run `firstout journal archive`")
        } else if unwritten > MAX_UNWRITTEN_BYTES {
            Some("too many were waiting for the journal to write again")
        } else {
            None
        };
        let warning = if used > self.budget / 10 * 9 {
            "; the space for recordings is nearly used up, so archive old records soon"
        } else {
            ""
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
