use futures_util::TryStreamExt;
use serde_json::json;
use sqlx::{AssertSqlSafe, Row};

use super::*;

#[tokio::test]
async fn each_filter_picks_out_its_events_whatever_the_case() {
    let (_folder, store) = fresh().await;
    write(&store, &[Entry::new(Kind::Alarm, "other"), trip()]).await;
    for filter in [
        json!({ "area": "reactor" }),
        json!({ "tag": "esd1", "user": "" }),
        json!({ "kind": "State" }),
        json!({ "user": "OPERATOR" }),
        json!({ "path": "esd1.state1" }),
        json!({ "text": "PROOF" }),
        json!({ "refers_to": 1 }),
        json!({ "since": "2026-01-02T03:04:05Z", "until": "2026-01-02T04:04:05.001+01:00" }),
    ] {
        assert_eq!(
            messages(&store, serde_json::from_value(filter.clone()).unwrap()).await,
            [trip().message],
            "{filter}"
        );
    }
    assert!(messages(&store, Filter { text: Some("%".into()), ..Filter::default() }).await.is_empty());
    assert!(messages(&store, Filter { until: Some(trip().time), ..Filter::default() }).await.is_empty());
}

#[tokio::test]
async fn a_period_is_found_in_sequence_order_across_a_jump_of_the_clock() {
    let (_folder, store) = fresh().await;
    let at = |second| Timestamp::from_second(second).unwrap();
    let seconds = (1..=4500).chain(1..=4500);
    let entries: Vec<_> = seconds.zip(1..).map(|(s, seq)| Entry { time: at(s), ..state(format!("{seq}")) }).collect();
    write(&store, &entries).await;
    let period = Filter { since: Some(at(4095)), until: Some(at(4097)), ..Filter::default() };
    assert_eq!(messages(&store, period).await, ["4095", "4096", "8595", "8596"]);

    let explain = sqlx::query(AssertSqlSafe(format!("EXPLAIN QUERY PLAN {}", search::BOUNDS_OF_PERIOD)));
    let plan = explain.bind("").bind("").fetch_all(store.readers()).await.unwrap();
    let plan: Vec<String> = plan.iter().map(|step| step.get("detail")).collect();
    assert!(plan.iter().any(|step| step.contains("events_by_time (<expr>=? AND time>? AND time<?)")), "{plan:?}");
}

#[tokio::test]
async fn first_outs_come_newest_first_whatever_their_kind() {
    let (_folder, store) = fresh().await;
    write(&store, &[trip(), state("no trip"), Entry { kind: Kind::FirstOut, ..trip() }]).await;
    let ids =
        async |page| Vec::from_iter(first_outs(&store, &Filter::default(), page).await.unwrap().iter().map(|f| f.id));
    assert_eq!(ids(Page::before(None, 10)).await, [3, 1]);
    assert_eq!(ids(Page::before(Some(3), 10)).await, [1]);
    assert_eq!(ids(Page::before(None, 1)).await, [3]);

    let record = json!(first_outs(&store, &Filter::default(), Page::before(None, 1)).await.unwrap()[0]);
    assert_eq!(record["causes"], json!([{ "number": 2, "description": "High pressure" }]));
    assert_eq!((&record["origin"], &record["time"]), (&json!("bad status"), &json!("2026-01-02T03:04:05.000Z")));
}

#[tokio::test]
async fn an_export_spans_pages_carries_the_head_and_keeps_formulas_as_text() {
    let (_folder, store) = fresh().await;
    let awkward = Entry { reason: Some("=1+1,\"x\"\n".into()), from: Some(json!(-5)), to: Some(json!("@x")), ..trip() };
    write(&store, &vec![awkward; 1001]).await;
    let (head, chunks) = export(store.clone(), Filter::default(), Format::Csv).await.unwrap();
    write(&store, &[state("after the export began")]).await;

    let bytes = chunks.try_concat().await.unwrap();
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_reader(&bytes[..]).deserialize().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 1001);
    assert_eq!([&rows[0]["reason"], &rows[0]["from"], &rows[0]["to"]], ["'=1+1,\"x\"\n", "-5", "'@x"]);
    assert_eq!([&rows[0]["head_hash"], &rows[1000]["hash"]], [&head.hash; 2]);
}

#[tokio::test]
async fn a_workbook_holds_numbers_as_numbers_and_every_text_as_text() {
    use calamine::{Data, Reader, Xlsx};

    let (_folder, store) = fresh().await;
    let reason = "=1+1 <b> & \"_x0041_\" \u{7}";
    write(&store, &vec![Entry { reason: Some(reason.into()), from: Some(json!(-5)), ..trip() }; 1001]).await;
    let (head, chunks) = export(store, Filter::default(), Format::Xlsx).await.unwrap();
    let mut workbook = Xlsx::new(std::io::Cursor::new(chunks.try_concat().await.unwrap())).unwrap();
    let sheet = workbook.worksheet_range("Journal 1").unwrap();
    let cell =
        |row, heading: &str| &sheet[(row, sheet.headers().unwrap().iter().position(|own| own == heading).unwrap())];
    assert_eq!((cell(1001, "seq"), cell(1, "from")), (&Data::Float(1001.0), &Data::Float(-5.0)));
    assert_eq!((cell(1, "reason"), cell(1, "head_hash")), (&Data::String(reason.into()), &Data::String(head.hash)));
    assert!(workbook.worksheet_formula("Journal 1").unwrap().is_empty());
}

#[tokio::test]
async fn a_search_that_gives_up_says_where_and_going_on_from_there_misses_nothing() {
    let (_folder, store) = fresh().await;
    let entry = |seq: i64| Entry {
        tag: if seq % 1000 == 0 { "RARE".into() } else { String::new() },
        ..state(if seq % 2001 == 0 { "needle" } else { "hay" })
    };
    write(&store, &(1..=12_500).map(entry).collect::<Vec<_>>()).await;
    let needles = Filter { text: Some("needle".into()), ..Filter::default() };
    for (mut page, stop) in [(Page::before(None, 100), 2496), (Page::after(0, 100), 10_005)] {
        let first = search::search_briefly(&store, &needles, page).await;
        assert_eq!(first.searched_to, Some(stop));
        *if page.newest_first { &mut page.before } else { &mut page.after } = stop;
        let rest = search::search_briefly(&store, &needles, page).await;
        let mut found: Vec<i64> = first.records.iter().chain(&rest.records).map(|event| event.seq).collect();
        found.sort_unstable();
        assert_eq!((found, rest.searched_to), ((1..=6).map(|n| n * 2001).collect(), None));
    }

    let rare_among_common = Filter { kind: Some("state".into()), tag: Some("rare".into()), ..Filter::default() };
    let found = search::search_briefly(&store, &rare_among_common, Page::before(None, 100)).await;
    assert_eq!((found.records.len(), found.searched_to), (12, None));
}
