//! Moving the oldest records to a file of their own.
//!
//! The copy is written, synced and verified first. Then the journal records where it was cut and with what hash, and
//! only then are the records removed, a few at a time so that a running server is not kept from writing.

use std::{fs, io, path::Path, time::Duration};

use jiff::Timestamp;
use serde_json::json;

use super::{
    Attachment, Entry, Event, Filter, Kind, MAX_PAGE, Page, Subset, backup,
    chain::{self, Head, Record},
    events, runs, select, verify,
};
use crate::storage::store::{Store, io_error};

const REMOVED_AT_ONCE: u32 = 5000;
/// Longer than a waiting writer's pause between tries.
const PAUSE: Duration = Duration::from_millis(120);

/// Archives the records up to the first that is not older than `before`. Gives how many there were.
pub async fn archive(store: &Store, before: Timestamp, out: &Path) -> io::Result<i64> {
    let newer = Filter { since: Some(before), ..Filter::default() };
    let end = events(store, &newer, Page::after(0, 1)).await.map_err(io_error)?.first().map(|event| event.seq);
    let everything = Filter::default();
    let last: Vec<Record> = select(store, Subset::ALL, &everything, Page::before(end, 1)).await.map_err(io_error)?;
    let Some(last) = last.into_iter().next().map(|last| Head { seq: last.seq, hash: last.hash }) else { return Ok(0) };

    let folder = std::path::absolute(out)?.parent().map(Path::to_owned).unwrap_or_default();
    let scratch = tempfile::TempDir::with_prefix_in(".firstout-archive-", folder)?;
    let draft = Store::open(scratch.path()).await.map_err(io::Error::other)?;
    let written = async {
        let count = copy(store, &draft, last.seq).await.map_err(io_error)?;
        backup(&draft, out).await.map(|()| count)
    };
    let written = written.await;
    draft.close().await;
    let count = written?;

    let copied = Store::open_copy(out).await.map_err(io::Error::other)?;
    let verdict = verify(&[&copied, store], None).await.map_err(io_error)?;
    copied.close().await;
    if !verdict.is_intact() {
        fs::remove_file(out)?;
        return Err(io::Error::other(format!(
            "nothing was archived, because the journal fails verification: {verdict}"
        )));
    }
    record_cut(store, &last, out).await.map_err(io_error)?;
    remove(store, last.seq).await.map_err(io_error)?;
    Ok(count)
}

async fn copy(store: &Store, draft: &Store, through: i64) -> sqlx::Result<i64> {
    let mut page = Page { before: through + 1, ..Page::after(0, MAX_PAGE) };
    let mut count = 0;
    loop {
        let records: Vec<Record> = select(store, Subset::ALL, &Filter::default(), page).await?;
        let Some(last) = records.last() else { return Ok(count) };
        (page.after, count) = (last.seq, count + records.len() as i64);
        let mut transaction = draft.begin_write().await?;
        chain::insert(&mut transaction, &records).await?;
        for (seq, sha256) in records.iter().filter_map(|record| Some((record.seq, record.attachment()?))) {
            if let Some(attachment) = Attachment::load(store, &sha256).await? {
                attachment.keep(&mut transaction, seq).await?;
            }
        }
        transaction.commit().await?;
    }
}

async fn record_cut(store: &Store, last: &Head, out: &Path) -> sqlx::Result<()> {
    let mut transaction = store.begin_write().await?;
    let message = format!("Records up to {} were archived to {}; their head is {}", last.seq, out.display(), last.hash);
    let mut cut = Entry::new(Kind::System, message);
    cut.note("archived", json!({ "through": last.seq, "hash": last.hash }));
    // The next start compares itself with the last one, and must know whether that run ended.
    if let Some(start) = runs::last_start(store).await?.filter(|start| start.seq <= last.seq) {
        cut.note("fingerprint", start.noted("fingerprint"));
        cut.note("plant", start.noted("plant"));
        cut.note("run", if runs::open_run(store).await?.is_some() { "going on" } else { "stop" });
    }
    let newest_tests = "SELECT * FROM events WHERE seq <= ? AND seq IN (SELECT max(seq) FROM events
        WHERE kind = 'review' AND json_valid(detail) AND detail ->> 'proof_test' IS NOT NULL GROUP BY tag)";
    let tests: Vec<Event> = sqlx::query_as(newest_tests).bind(last.seq).fetch_all(&mut *transaction).await?;
    let entries: Vec<Entry> = [cut].into_iter().chain(tests.into_iter().map(carried_over)).collect();
    chain::append(&mut transaction, &entries.iter().collect::<Vec<_>>()).await?;
    sqlx::query("UPDATE archived SET through = max(through, ?)").bind(last.seq).execute(&mut *transaction).await?;
    transaction.commit().await
}

/// A block's newest proof test says when the next is due, so the journal keeps a copy.
fn carried_over(test: Event) -> Entry {
    let message = format!("Carried over from archived record {} of {}", test.seq, test.time);
    let Event { tag, area, description, detail, .. } = test;
    Entry { tag, area, description, detail, ..Entry::new(Kind::Review, message) }
}

async fn remove(store: &Store, through: i64) -> sqlx::Result<()> {
    let records = "DELETE FROM events WHERE seq IN (SELECT seq FROM events WHERE seq <= ? ORDER BY seq LIMIT ?)";
    let recordings = "DELETE FROM attachments WHERE rowid IN
        (SELECT rowid FROM attachments WHERE kind = 'recording' AND seq <= ? LIMIT ?)";
    for (removal, at_once) in [(records, REMOVED_AT_ONCE), (recordings, 20)] {
        loop {
            let mut transaction = store.begin_write().await?;
            let removed = sqlx::query(removal).bind(through).bind(at_once).execute(&mut *transaction).await?;
            transaction.commit().await?;
            if removed.rows_affected() < at_once.into() {
                break;
            }
            tokio::time::sleep(PAUSE).await;
        }
    }
    Ok(())
}
