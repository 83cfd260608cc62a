//! Trips read back from the journal.

use std::collections::BTreeSet;

use firstout_logic::{Named, blocks::lsdo};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{OverrideNote, TracedSignal, review::ReviewState};
use crate::storage::{
    journal::{self, Cause, Event, Filter, Found, MAX_PAGE, Origin, Page, Subset},
    store::Store,
};

/// A report shows this many of a trip's records, from its beginning.
const MAX_PAGES: usize = 3;

const UNSIGNED: Subset = Subset::TRIPS.such_that(
    "(SELECT review.detail ->> 'signed_off' FROM events AS review INDEXED BY events_by_referent
      WHERE review.refers_to = events.seq AND review.kind = 'review' AND json_valid(review.detail)
      ORDER BY review.seq DESC LIMIT 1) IS NOT TRUE",
);
const DEMANDS: Subset = Subset::TRIPS.such_that("json_valid(first_out) AND first_out ->> 'origin' = 'process'");

/// How things stood in the scan of the trip. It is kept in the first-out's `detail`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Circumstances {
    /// The hash of the plant file's text.
    pub plant: String,
    pub fingerprint: String,
    pub trace: Vec<TracedSignal>,
    /// The first few of `override_count`.
    pub overrides: Vec<InPlace>,
    pub override_count: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct InPlace {
    pub path: String,
    pub what: String,
    #[serde(flatten)]
    pub note: OverrideNote,
}

#[derive(Serialize, ToSchema)]
pub struct Trip {
    /// The sequence number of its first first-out.
    pub id: i64,
    #[schema(format = DateTime)]
    pub time: String,
    pub scan: i64,
    pub tag: String,
    pub area: String,
    pub description: String,
    pub causes: Vec<Cause>,
    pub origin: Origin,
    #[serde(flatten)]
    pub circumstances: Circumstances,
    pub effect_count: i64,
    /// When the last of its effects was normal again.
    #[schema(format = DateTime)]
    pub ended: Option<String>,
    #[serde(flatten)]
    pub standing: ReviewState,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Selection {
    #[default]
    All,
    Unsigned,
    Demands,
}

pub async fn list(store: &Store, selection: Selection, filter: &Filter, page: Page) -> sqlx::Result<Found<Trip>> {
    let subset = match selection {
        Selection::All => Subset::TRIPS,
        Selection::Unsigned => UNSIGNED,
        Selection::Demands => DEMANDS,
    };
    let Found { records, searched_to } = journal::search(store, subset, filter, page).await?;
    let mut trips = Vec::new();
    for first in records {
        trips.extend(Trip::of(store, first).await?);
    }
    Ok(Found { records: trips, searched_to })
}

impl Trip {
    pub async fn find(store: &Store, id: i64) -> sqlx::Result<Option<Trip>> {
        let only = Page { before: id.saturating_add(1), ..Page::after(id.saturating_sub(1), 1) };
        Ok(list(store, Selection::All, &Filter::default(), only).await?.records.pop())
    }

    async fn of(store: &Store, first: Event) -> sqlx::Result<Option<Trip>> {
        let circumstances = Circumstances::deserialize(first.noted("trip")).unwrap_or_default();
        let summary =
            "SELECT count(DISTINCT nullif(detail ->> 'effect', ?)), max(iif(detail ->> 'ends_trip', time, NULL))
            FROM events WHERE refers_to = ? AND json_valid(detail)";
        let summary = sqlx::query_as(summary).bind(first.noted("effect").as_str()).bind(first.seq);
        let (other_effects, ended): (i64, _) = summary.fetch_one(store.readers()).await?;
        let standing = ReviewState::of(store, first.seq).await?;
        let Event { seq: id, time, scan, tag, area, description, first_out, .. } = first;
        Ok(first_out.map(|journal::FirstOut { causes, origin }| {
            let effect_count = other_effects + 1;
            Trip {
                id,
                time,
                scan,
                tag,
                area,
                description,
                causes,
                origin,
                circumstances,
                effect_count,
                ended,
                standing,
            }
        }))
    }

    pub fn timestamp(&self) -> Timestamp {
        self.time.parse().unwrap_or_default()
    }

    /// The hash of its recording, or what the journal says of why there is none.
    pub async fn recording(&self, store: &Store) -> sqlx::Result<Option<Result<String, String>>> {
        let filter = Filter { refers_to: Some(self.id), ..Filter::default() };
        let note: Option<Event> = journal::select(store, Subset::SYSTEM, &filter, Page::after(0, 1)).await?.pop();
        Ok(note.map(|note| note.noted("recording").as_str().map(str::to_owned).ok_or(note.message)))
    }
}

#[derive(Serialize, ToSchema)]
pub struct Report {
    #[serde(flatten)]
    pub trip: Trip,
    pub effects: Vec<Effect>,
    pub outputs: Vec<Output>,
    pub reviews: Vec<Event>,
    /// The first first-out and what followed from it, in order.
    pub events: Vec<Event>,
    /// Whether `events` has all of that.
    pub is_complete: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Effect {
    /// `TAG.EFFECTn`, or the tag of a block that is one effect.
    pub name: String,
    pub label: String,
    #[schema(format = DateTime)]
    pub time: String,
    pub resets: Vec<Reset>,
    #[schema(format = DateTime)]
    pub normal: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Reset {
    #[schema(format = DateTime)]
    pub time: String,
    pub user: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Output {
    pub tag: String,
    pub description: String,
    #[schema(format = DateTime)]
    pub time: String,
    pub to: String,
    pub stroke_s: Option<f64>,
    pub failed_to_confirm: bool,
    #[schema(format = DateTime)]
    pub back: Option<String>,
}

pub(super) fn is_failure_to_confirm(event: &Event) -> bool {
    let lists = |alerts: &Option<Value>| {
        let alerts = alerts.as_ref().and_then(Value::as_array);
        alerts.is_some_and(|alerts| alerts.iter().any(|alert| alert == lsdo::Alert::FailedToConfirm.name()))
    };
    lists(&event.to) && !lists(&event.from)
}

impl Report {
    pub async fn of(store: &Store, trip: Trip) -> sqlx::Result<Report> {
        let mut events = journal::events(store, &Filter::default(), Page::after(trip.id - 1, 1)).await?;
        let mut filter = Filter { refers_to: Some(trip.id), ..Filter::default() };
        let mut is_complete = false;
        for _ in 0..MAX_PAGES {
            let after = events.last().map_or(trip.id, |last| last.seq);
            let page = journal::events(store, &filter, Page::after(after, MAX_PAGE)).await?;
            is_complete = page.len() < MAX_PAGE as usize;
            events.extend(page);
            if is_complete {
                break;
            }
        }
        events.retain(|event| !["review", "system", "alarm"].contains(&event.kind.as_str()));
        filter.kind = Some("review".into());
        let mut reviews = journal::events(store, &filter, Page::before(None, MAX_PAGE)).await?;
        reviews.reverse();
        Ok(Report { trip, effects: effects(&events), outputs: outputs(&events), reviews, events, is_complete })
    }
}

fn effects(events: &[Event]) -> Vec<Effect> {
    let mut seen = BTreeSet::new();
    let effect = |first: &Event| {
        let name = first.noted("effect").as_str().filter(|name| seen.insert((*name).to_owned()))?;
        let about = |key| events.iter().filter(move |event| event.noted(key) == name);
        Some(Effect {
            name: name.to_owned(),
            label: first.noted("label").as_str().unwrap_or_default().to_owned(),
            time: first.time.clone(),
            resets: about("resets").map(|reset| Reset { time: reset.time.clone(), user: reset.user.clone() }).collect(),
            normal: about("normal").next_back().map(|event| event.time.clone()),
        })
    };
    events.iter().filter_map(effect).collect()
}

fn outputs(events: &[Event]) -> Vec<Output> {
    const STATE: &str = lsdo::OUT_D_STATE.name();
    const STROKE: &str = lsdo::CFM_TRIP_TIMER.name();
    const ALERTS: &str = lsdo::DO_ALERTS.name();
    let on = lsdo::State::On.name();
    let mut outputs: Vec<Output> = Vec::new();
    for event in events {
        let to = event.to.as_ref().unwrap_or(&Value::Null);
        let moved = outputs.iter_mut().rfind(|output| output.tag == event.tag && output.back.is_none());
        match (event.path.rsplit('.').next(), moved) {
            (Some(STATE), None) => outputs.push(Output {
                tag: event.tag.clone(),
                description: event.description.clone(),
                time: event.time.clone(),
                to: to.as_str().unwrap_or_default().to_owned(),
                stroke_s: None,
                failed_to_confirm: false,
                back: None,
            }),
            (Some(STATE), Some(output)) if (to == on) != (output.to == on) => output.back = Some(event.time.clone()),
            (Some(STROKE), Some(output)) => output.stroke_s = to.as_f64(),
            (Some(ALERTS), Some(output)) => output.failed_to_confirm |= is_failure_to_confirm(event),
            _ => {}
        }
    }
    outputs
}
