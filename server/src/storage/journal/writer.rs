//! The task that moves entries from the buffer to the disk.

use std::{sync::Weak, time::Duration};

use jiff::Timestamp;
use tokio::time::{sleep, timeout};

use super::{Entry, Health, Journal, Kind, Shared, buffer::QueuedEntry, chain, format_time};
use crate::storage::store;

/// This bounds both the size of a transaction and how long the scan can find the buffer locked.
const BATCH: usize = 1000;
const HUNG: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_millis(200);
/// An idle writer commits an empty batch this often, to notice a locked database and other processes' records.
const IDLE_CHECK: Duration = Duration::from_millis(250);

pub async fn run(shared: Weak<Shared>) {
    let mut batch = Vec::new();
    while let Some(journal) = shared.upgrade().map(Journal) {
        let shared = &journal.0;
        if batch.is_empty() {
            batch = shared.buffer().take(BATCH);
            batch.iter_mut().for_each(|waiting| _ = waiting.entry.scan.get_or_insert(journal.scan()));
        }
        match commit_or_report_hang(shared, &batch).await {
            Ok(newest) => {
                note_recovery(&journal);
                announce(shared, std::mem::take(&mut batch), newest);
                if journal.backlog() == 0 {
                    _ = timeout(IDLE_CHECK, shared.wake.notified()).await;
                }
            }
            Err(sqlx::Error::PoolClosed) => return,
            Err(error) => {
                note_failure(shared, store::describe(&error));
                sleep(RETRY).await;
            }
        }
    }
}

/// A disk that hangs gives no error, so a slow write is reported as a failure. It is not abandoned, as it may succeed.
async fn commit_or_report_hang(shared: &Shared, batch: &[QueuedEntry]) -> sqlx::Result<i64> {
    let mut attempt = std::pin::pin!(commit(shared, batch));
    if let Ok(result) = timeout(HUNG, &mut attempt).await {
        return result;
    }
    note_failure(shared, "the disk does not answer".into());
    attempt.await
}

async fn commit(shared: &Shared, batch: &[QueuedEntry]) -> sqlx::Result<i64> {
    let entries: Vec<&Entry> = batch.iter().map(|waiting| &waiting.entry).collect();
    let mut transaction = shared.store.begin_write().await?;
    let newest = chain::append(&mut transaction, &entries).await?;
    transaction.commit().await?;
    Ok(newest)
}

fn announce(shared: &Shared, batch: Vec<QueuedEntry>, newest: i64) {
    shared.newest.send_if_modified(|known| std::mem::replace(known, newest) != newest);
    shared.buffer().mark_written();
    for (waiting, seq) in batch.into_iter().rev().zip((1..=newest).rev()) {
        if let Some(receipt) = waiting.receipt {
            _ = receipt.send(seq);
        }
    }
    shared.committed.send_replace(());
}

fn note_failure(shared: &Shared, cause: String) {
    let since = match &*shared.health.borrow() {
        Health::Failing { cause: known, .. } if *known == cause => return,
        Health::Failing { since, .. } => *since,
        Health::Writing => Timestamp::now(),
    };
    tracing::error!("the journal cannot write to {}: {cause}", shared.store.path().display());
    shared.health.send_replace(Health::Failing { cause, since });
}

fn note_recovery(journal: &Journal) {
    let Health::Failing { cause, since } = journal.0.health.borrow().clone() else { return };
    let message = format!("The journal is writing again; it could not since {}: {cause}", format_time(since));
    tracing::info!("{message}");
    journal.record(Entry::new(Kind::System, message));
    journal.0.health.send_replace(Health::Writing);
}
