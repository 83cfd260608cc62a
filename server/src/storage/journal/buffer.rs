//! Entries waiting for the disk, and which of them give way when there is no more room.

use std::collections::VecDeque;

use jiff::Timestamp;
use serde_json::json;
use tokio::sync::oneshot;

use super::{Entry, Kind, format_time};

pub struct QueuedEntry {
    arrival: u64,
    pub entry: Entry,
    pub receipt: Option<oneshot::Sender<i64>>,
}

struct Loss {
    arrival: u64,
    count: u64,
    earliest: Timestamp,
    latest: Timestamp,
}

pub struct Buffer {
    capacity: usize,
    /// One queue per [`rank`], so that making room takes no search.
    ranks: [VecDeque<QueuedEntry>; 3],
    arrivals: u64,
    /// How many entries the writer has taken and not yet committed.
    taken: usize,
    loss: Option<Loss>,
}

/// Higher ranks are kept longer.
fn rank(entry: &Entry) -> usize {
    match entry.kind {
        Kind::Command | Kind::Override => 2,
        Kind::System | Kind::Review => 1,
        _ => usize::from(entry.first_out.is_some()),
    }
}

impl Buffer {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, ranks: Default::default(), arrivals: 0, taken: 0, loss: None }
    }

    fn queued(&self) -> usize {
        self.ranks.iter().map(VecDeque::len).sum()
    }

    pub fn unwritten(&self) -> usize {
        self.queued() + self.taken + usize::from(self.loss.is_some())
    }

    /// When full, drops the newest entry of the lowest rank: the start of an upset says more than its end.
    pub fn push(&mut self, entry: Entry, receipt: Option<oneshot::Sender<i64>>) {
        self.arrivals += 1;
        self.ranks[rank(&entry)].push_back(QueuedEntry { arrival: self.arrivals, entry, receipt });
        if self.queued() > self.capacity
            && let Some(QueuedEntry { arrival, entry, .. }) = self.ranks.iter_mut().find_map(VecDeque::pop_back)
        {
            let loss = self.loss.get_or_insert(Loss { arrival, count: 0, earliest: entry.time, latest: entry.time });
            loss.count += 1;
            loss.earliest = loss.earliest.min(entry.time);
            loss.latest = loss.latest.max(entry.time);
        }
    }

    /// Takes the oldest entries in order of arrival, with the record of a loss where the gap begins.
    pub fn take(&mut self, limit: usize) -> Vec<QueuedEntry> {
        let batch: Vec<_> = std::iter::from_fn(|| self.pop()).take(limit).collect();
        self.taken += batch.len();
        batch
    }

    pub fn mark_written(&mut self) {
        self.taken = 0;
    }

    fn pop(&mut self) -> Option<QueuedEntry> {
        let next = |queue: &VecDeque<QueuedEntry>| queue.front().map_or(u64::MAX, |waiting| waiting.arrival);
        let oldest = self.ranks.iter_mut().min_by_key(|queue| next(queue))?;
        match self.loss.take_if(|loss| loss.arrival < next(oldest)) {
            Some(loss) => Some(QueuedEntry { arrival: loss.arrival, entry: loss.entry(), receipt: None }),
            None => oldest.pop_front(),
        }
    }
}

impl Loss {
    fn entry(&self) -> Entry {
        let count = self.count;
        let earliest = format_time(self.earliest);
        let latest = format_time(self.latest);
        let message =
            format!("{count} events were lost between {earliest} and {latest}: the journal's buffer was full");
        Entry {
            detail: Some(json!({ "lost": count, "earliest": earliest, "latest": latest })),
            ..Entry::new(Kind::System, message)
        }
    }
}
