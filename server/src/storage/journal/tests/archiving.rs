use std::path::PathBuf;

use tempfile::TempDir;

use super::*;
use crate::storage::store::tests::execute;

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(second).unwrap()
}

/// Nine records, one a second: a start, a recording and a proof test, then plain ones.
async fn journal() -> (TempDir, Store) {
    let (folder, store) = fresh().await;
    let mut opening = start("first");
    let mut test = Entry { tag: "XV1".into(), ..Entry::new(Kind::Review, "tested") };
    opening.note("run", "start");
    test.note("proof_test", "its result");
    let entries = [opening, with_recording("scans"), test].into_iter().chain(std::iter::repeat_n(state("plain"), 6));
    write(&store, &entries.zip(1..).map(|(entry, second)| Entry { time: at(second), ..entry }).collect::<Vec<_>>())
        .await;
    (folder, store)
}

async fn archived(folder: &TempDir, store: &Store, before: i64) -> PathBuf {
    let out = folder.path().join(format!("before-{before}.db"));
    assert!(archive(store, at(before), &out).await.unwrap() > 0);
    out
}

#[tokio::test]
async fn the_chain_can_be_checked_without_its_archives_and_through_them() {
    let (folder, store) = journal().await;
    let oldest = Store::open_copy(&archived(&folder, &store, 4).await).await.unwrap();
    let newer = Store::open_copy(&archived(&folder, &store, 7).await).await.unwrap();

    assert!(matches!(verify(&[&store], None).await.unwrap(), Verdict::Intact { archived: 6, .. }));
    assert!(matches!(verify(&[&newer, &store, &oldest], None).await.unwrap(), Verdict::Intact { archived: 0, .. }));
    assert_eq!(verify(&[&oldest, &store], None).await.unwrap(), Verdict::Missing { seq: 4 });
    assert_eq!(Attachment::bytes_of_recordings(&store).await.unwrap(), 0);
    assert_eq!(Attachment::bytes_of_recordings(&oldest).await.unwrap(), 5);
}

#[tokio::test]
async fn an_archiving_excuses_no_removal_but_its_own() {
    let (folder, store) = journal().await;
    archived(&folder, &store, 4).await;
    execute(store.path(), "UPDATE archived SET through = 5; DELETE FROM events WHERE seq <= 5").await;
    assert_eq!(verify(&[&store], None).await.unwrap(), Verdict::Missing { seq: 4 });
}

#[tokio::test]
async fn the_last_start_and_the_last_proof_tests_outlast_an_archiving() {
    let (folder, store) = journal().await;
    archived(&folder, &store, 9).await;
    assert_eq!(last_start(&store).await.unwrap().unwrap().noted("fingerprint"), "first");
    assert!(runs::open_run(&store).await.unwrap().is_some());
    let of_valve = Filter { tag: Some("XV1".into()), ..Filter::default() };
    assert_eq!(events(&store, &of_valve, Page::after(0, 9)).await.unwrap()[0].noted("proof_test"), "its result");
}

#[tokio::test]
async fn a_journal_that_fails_verification_loses_nothing_to_an_archive() {
    let (folder, store) = journal().await;
    execute(store.path(), "DROP TRIGGER events_are_never_changed; UPDATE events SET message = '' WHERE seq = 2").await;
    let out = folder.path().join("archive.db");
    assert!(archive(&store, at(7), &out).await.unwrap_err().to_string().contains("Record 2 was edited"));
    assert!(!out.exists() && messages(&store, Filter::default()).await.len() == 9);
}

#[tokio::test]
async fn an_archiving_that_was_cut_short_still_verifies_and_can_be_done_again() {
    let (folder, store) = journal().await;
    let interruption =
        "CREATE TRIGGER cut BEFORE DELETE ON events WHEN OLD.seq = 4 BEGIN SELECT RAISE(ABORT, 'cut'); END";
    execute(store.path(), interruption).await;
    assert!(archive(&store, at(7), &folder.path().join("first.db")).await.is_err());
    execute(store.path(), "DROP TRIGGER cut; DELETE FROM events WHERE seq <= 2").await;
    assert!(verify(&[&store], None).await.unwrap().is_intact());

    archived(&folder, &store, 7).await;
    assert!(matches!(verify(&[&store], None).await.unwrap(), Verdict::Intact { archived: 6, .. }));
}
