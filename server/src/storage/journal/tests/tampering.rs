use sqlx::AssertSqlSafe;

use super::*;
use crate::storage::store::tests::{execute, outsider};

const DROP_GUARDS: &str = "DROP TRIGGER events_are_never_changed; DROP TRIGGER events_are_never_removed";

async fn verdict_after(tampering: &str, with_head: bool) -> Verdict {
    let (_folder, store) = fresh().await;
    write(&store, &(1..=5).map(|scan| Entry { scan: Some(scan), ..trip() }).collect::<Vec<_>>()).await;
    let head = chain::head(store.readers()).await.unwrap();
    execute(store.path(), DROP_GUARDS).await;
    sqlx::raw_sql(AssertSqlSafe(tampering)).execute(&mut outsider(store.path()).await).await.unwrap();
    verify(&[&store], with_head.then_some(&head.hash)).await.unwrap()
}

#[tokio::test]
async fn the_table_refuses_updates_and_deletions() {
    let (_folder, store) = fresh().await;
    write(&store, &[trip()]).await;
    for sql in ["UPDATE events SET user = NULL", "DELETE FROM events"] {
        let refusal = sqlx::raw_sql(sql).execute(&mut outsider(store.path()).await).await.unwrap_err();
        assert!(refusal.to_string().contains("append-only"));
    }
}

#[tokio::test]
async fn an_edit_to_any_column_of_the_table_is_found() {
    let (_folder, store) = fresh().await;
    let columns = sqlx::query_scalar::<_, String>("SELECT name FROM pragma_table_info('events') WHERE name <> 'seq'");
    for column in columns.fetch_all(store.readers()).await.unwrap() {
        let edit = format!(r#"UPDATE events SET "{column}" = "{column}" || '1' WHERE seq = 3"#);
        assert_eq!(verdict_after(&edit, false).await, Verdict::Altered { seq: 3 }, "{column}");
    }
}

#[tokio::test]
async fn removed_and_reordered_records_are_named() {
    assert_eq!(verdict_after("DELETE FROM events WHERE seq = 1", false).await, Verdict::Missing { seq: 1 });
    assert_eq!(verdict_after("DELETE FROM events WHERE seq = 4", false).await, Verdict::Missing { seq: 4 });
    let swap = "UPDATE events SET seq = -seq WHERE seq IN (2, 3); UPDATE events SET seq = 5 + seq WHERE seq < 0";
    assert_eq!(verdict_after(swap, false).await, Verdict::Altered { seq: 2 });
}

#[tokio::test]
async fn a_cut_tail_shows_only_against_a_noted_head() {
    let cut = "DELETE FROM events WHERE seq > 3";
    assert!(matches!(verdict_after(cut, false).await, Verdict::Intact { .. }));
    assert_eq!(verdict_after(cut, true).await, Verdict::HeadNotFound { last: 3 });
}

#[tokio::test]
async fn a_noted_head_stays_good_as_the_journal_grows() {
    let (_folder, store) = fresh().await;
    write(&store, &[trip()]).await;
    let noted = chain::head(store.readers()).await.unwrap();
    write(&store, &[trip()]).await;
    assert!(
        matches!(verify(&[&store], Some(&noted.hash)).await.unwrap(), Verdict::Intact { head, .. } if head.seq == 2)
    );
}

#[tokio::test]
async fn the_hash_is_the_documented_one() {
    use sha2::{Digest, Sha256};

    let (_folder, store) = fresh().await;
    write(&store, &[Entry { time: trip().time, ..state("°") }]).await;
    let input = "0".repeat(64) + "1:124:2026-01-02T03:04:05.000Z1:05:state0:2:°---0:0:0:----";
    assert_eq!(chain::head(store.readers()).await.unwrap().hash, hex::encode(Sha256::digest(input)));
}

#[tokio::test]
async fn an_edited_or_removed_attachment_is_named_by_its_record() {
    for tampering in ["UPDATE attachments SET body = x'00'", "DELETE FROM attachments"] {
        let (_folder, store) = fresh().await;
        write(&store, &[trip(), with_recording("scans")]).await;
        assert_eq!(intact_records(&store).await, 2);
        execute(store.path(), tampering).await;
        assert_eq!(verify(&[&store], None).await.unwrap(), Verdict::AttachmentAltered { seq: 2 });
    }
}
