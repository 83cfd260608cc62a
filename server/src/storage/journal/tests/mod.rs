mod archiving;
mod reading;
mod tampering;
mod writing;

use super::*;
use crate::storage::store::tests::fresh;

fn state(message: impl Into<String>) -> Entry {
    Entry::new(Kind::State, message)
}

async fn write(store: &Store, entries: &[Entry]) {
    let mut transaction = store.begin_write().await.unwrap();
    append(&mut transaction, &entries.iter().collect::<Vec<_>>()).await.unwrap();
    transaction.commit().await.unwrap();
}

async fn messages(store: &Store, filter: Filter) -> Vec<String> {
    events(store, &filter, Page::after(0, MAX_PAGE)).await.unwrap().into_iter().map(|event| event.message).collect()
}

async fn intact_records(store: &Store) -> i64 {
    match verify(&[store], None).await.unwrap() {
        Verdict::Intact { head, .. } => head.seq,
        broken => panic!("{broken}"),
    }
}

/// An entry with something in every column.
fn trip() -> Entry {
    Entry {
        time: "2026-01-02T03:04:05Z".parse().unwrap(),
        scan: Some(7),
        path: "ESD1.STATE1".into(),
        user: Some("operator".into()),
        from: Some("Normal".into()),
        to: Some(serde_json::json!([2, 3])),
        tag: "ESD1".into(),
        area: "Reactor".into(),
        description: "Close feed valve".into(),
        reason: Some("Proof test".into()),
        first_out: Some(FirstOut {
            causes: vec![Cause { number: 2, description: "High pressure".into() }],
            origin: Origin::BadStatus,
        }),
        refers_to: Some(1),
        detail: Some(serde_json::json!({ "value": 1.5 })),
        ..state("Tripped at 90 °C")
    }
}

fn with_recording(body: &str) -> Entry {
    let mut entry = Entry::new(Kind::System, "recorded");
    entry.attach(Arc::new(Attachment::recording("f", body.into())));
    entry
}

fn start(fingerprint: &str) -> Entry {
    let mut entry = Entry::new(Kind::System, fingerprint);
    entry.note("fingerprint", fingerprint);
    entry
}
