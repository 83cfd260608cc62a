use sqlx::Connection;

use super::*;
use crate::storage::store::tests::{lock, set_disk_full};

async fn failure(journal: &Journal) -> String {
    let mut health = journal.health();
    let failing = timeout(Duration::from_secs(30), health.wait_for(|health| *health != Health::Writing)).await;
    let Health::Failing { cause, .. } = failing.unwrap().unwrap().clone() else { unreachable!() };
    cause
}

async fn drain(journal: &Journal) {
    timeout(Duration::from_secs(60), async { while journal.flush().await > 0 {} }).await.unwrap();
}

#[tokio::test]
async fn entries_from_a_plain_thread_are_written_in_order_with_the_current_scan() {
    let (_folder, store) = fresh().await;
    let journal = Journal::start(&store).await.unwrap();
    journal.set_scan(42);
    let scan = journal.clone();
    std::thread::spawn(move || (1..=2500).for_each(|n| scan.record(state(n.to_string())))).join().unwrap();
    drain(&journal).await;

    let last = events(&store, &Filter::default(), Page::before(None, 1000)).await.unwrap();
    assert!(last.iter().all(|event| event.message == event.seq.to_string() && event.scan == 42));
    assert_eq!(*journal.newest().borrow(), 2500);
    assert_eq!(intact_records(&store).await, 2500);
}

#[tokio::test]
async fn a_receipt_gives_the_sequence_number_once_the_entry_is_on_disk() {
    let (_folder, store) = fresh().await;
    let journal = Journal::start(&store).await.unwrap();
    journal.record(state("before"));
    let receipt = journal.record_with_receipt(Entry::new(Kind::Command, "reset"));
    journal.record(state("after"));
    drain(&journal).await;
    assert_eq!(receipt.outcome().await, Outcome::Durable(2));
}

#[tokio::test]
async fn a_locked_database_is_noticed_and_entries_wait_for_it() {
    let (_folder, store) = fresh().await;
    let journal = Journal::start(&store).await.unwrap();
    let holder = lock(&store).await;
    assert!(failure(&journal).await.contains("locked"));
    assert_eq!(journal.record_with_receipt(Entry::new(Kind::Command, "reset")).outcome().await, Outcome::Pending);
    assert_eq!(journal.flush().await, 1);

    holder.close().await.unwrap();
    drain(&journal).await;
    assert_eq!(*journal.health().borrow(), Health::Writing);
    let written = messages(&store, Filter::default()).await;
    assert!(written.len() == 2 && written[0] == "reset" && written[1].contains("writing again"), "{written:?}");
}

#[tokio::test]
async fn a_full_disk_is_reported_and_nothing_is_lost_or_doubled() {
    let (_folder, store) = fresh().await;
    let journal = Journal::start(&store).await.unwrap();
    set_disk_full(&store, true).await;
    (0..200).for_each(|_| journal.record(trip()));
    assert!(failure(&journal).await.contains("full"));

    set_disk_full(&store, false).await;
    drain(&journal).await;
    assert_eq!(messages(&store, Filter { kind: Some("state".into()), ..Filter::default() }).await.len(), 200);
    assert_eq!(intact_records(&store).await, 201);
}

#[tokio::test]
async fn overflow_drops_commands_last_and_records_how_many_were_lost() {
    let (_folder, store) = fresh().await;
    let journal = Journal::with_capacity(&store, 3).await.unwrap();
    // This runtime has one thread, so the writer takes nothing until the test awaits.
    (1..=4).for_each(|n| journal.record(state(format!("state {n}"))));
    let dropped = journal.record_with_receipt(state("state 5"));
    journal.record(Entry::new(Kind::Command, "reset"));
    journal.record(Entry::new(Kind::Override, "force"));
    assert_eq!(dropped.outcome().await, Outcome::Lost);
    drain(&journal).await;

    let written = messages(&store, Filter::default()).await;
    assert_eq!([&written[0], &written[2], &written[3]], ["state 1", "reset", "force"]);
    assert!(written[1].starts_with("4 events were lost"), "{written:?}");
}

#[tokio::test]
async fn a_command_appends_beside_a_server_without_breaking_the_chain() {
    let (folder, store) = fresh().await;
    let journal = Journal::start(&store).await.unwrap();
    let command = Store::open(folder.path()).await.unwrap();
    for _ in 0..10 {
        journal.record(state("server"));
        write(&command, &[state("command")]).await;
    }
    timeout(Duration::from_secs(30), journal.newest().wait_for(|seq| *seq >= 20)).await.unwrap().unwrap();
    assert!(intact_records(&store).await >= 20);
}

#[tokio::test]
async fn a_start_notes_a_previous_run_only_if_it_has_no_stop() {
    let (_folder, store) = fresh().await;
    let journal = Journal::start(&store).await.unwrap();
    journal.record_start(start("first")).await.unwrap();
    journal.record_stop("stop").await;
    for name in ["second", "third"] {
        drain(&journal).await;
        journal.record_start(start(name)).await.unwrap();
    }
    drain(&journal).await;

    let written = messages(&store, Filter::default()).await;
    assert_eq!(written[..3], ["first", "stop", "second"]);
    assert!(written[3].starts_with("Unclean stop"), "{written:?}");
    assert_eq!(last_start(&store).await.unwrap().unwrap().detail.unwrap()["fingerprint"], "third");
}

#[test]
fn long_text_is_cut_between_characters() {
    let mut entry = state("€".repeat(5000));
    entry.clip();
    assert_eq!(entry.message, "€".repeat(1365) + "…");
}
