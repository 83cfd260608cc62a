//! For how long overrides were in place, from the journal.

use std::collections::BTreeMap;

use firstout_logic::{Parameter, Plant, Slot};
use jiff::Timestamp;

use crate::storage::{
    journal::{self, Event, Filter, Page, Subset, each},
    store::Store,
};

const RUNS: Subset = Subset::SYSTEM.such_that("json_valid(detail) AND detail ->> 'run' IN ('start', 'stop')");

pub type Span = (Timestamp, Timestamp);

/// Gives the periods in which each override was in place. Every override ends when its run of the server does.
pub async fn override_spans(
    store: &Store,
    plant: &Plant,
    (since, now): Span,
) -> sqlx::Result<BTreeMap<Slot, Vec<Span>>> {
    let earlier = Filter { until: Some(since), ..Filter::default() };
    let run_before: Option<Event> = journal::select(store, RUNS, &earlier, Page::before(None, 1)).await?.pop();
    let after = run_before.map_or(0, |run| run.seq - 1);

    // Each change has its place in the journal. One without a slot ends all overrides.
    let mut turns: Vec<(i64, Timestamp, Option<Slot>, bool)> = Vec::new();
    let slot_of = |path: &str| plant.find_stored(path).map(Parameter::slot);
    each(store, RUNS, &Filter::default(), after, |run| {
        let time = run.noted("ended").as_str().and_then(|time| time.parse().ok()).unwrap_or(run.timestamp());
        turns.push((run.seq, time, None, false));
        let constants = run.noted("overrides").as_array().into_iter().flatten();
        turns
            .extend(constants.filter_map(|path| slot_of(path.as_str()?)).map(|slot| (run.seq, time, Some(slot), true)));
    })
    .await?;
    each(store, Subset::ALL, &Filter { kind: Some("override".into()), ..Filter::default() }, after, |event| {
        let turn = slot_of(&event.path).zip(event.noted("in_place").as_bool());
        turns.extend(turn.map(|(slot, in_place)| (event.seq, event.timestamp(), Some(slot), in_place)));
    })
    .await?;
    turns.sort_by_key(|(seq, ..)| *seq);
    turns.push((i64::MAX, now, None, false));

    let (mut open, mut spans) = (BTreeMap::new(), BTreeMap::<Slot, Vec<Span>>::new());
    for (_, time, slot, in_place) in turns {
        let ended = match slot {
            Some(slot) if in_place => {
                open.entry(slot).or_insert(time);
                continue;
            }
            Some(slot) => open.remove_entry(&slot).into_iter().collect(),
            None => std::mem::take(&mut open),
        };
        for (slot, began) in ended {
            spans.entry(slot).or_default().push((began.max(since), time.min(now)));
        }
    }
    Ok(spans)
}

/// Time under two overrides at once counts once.
pub fn hours_of<'a>(spans: impl Iterator<Item = &'a Span>) -> f64 {
    let mut spans: Vec<Span> = spans.copied().collect();
    spans.sort();
    let (mut seconds, mut counted_to) = (0.0, Timestamp::MIN);
    for (began, ended) in spans {
        seconds += ended.duration_since(began.max(counted_to)).as_secs_f64().max(0.0);
        counted_to = counted_to.max(ended);
    }
    seconds / 3600.0
}
