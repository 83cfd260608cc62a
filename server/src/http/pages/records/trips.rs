//! The list of trips, and the words and badges that every page uses for one.

use std::time::Duration;

use askama::Template;
use axum::extract::Query;
use firstout_engineering::phrase;
use firstout_logic::words;
use jiff::Timestamp;
use serde::Deserialize;

use super::audit::{Paging, query_of};
use crate::{
    control::trips::{self, Selection, TracedSignal, Trip},
    http::pages::{
        badge::{Badge, Tone},
        layout::{Content, Page, Section, Visit},
        scene::Links,
    },
    storage::journal::{self, Filter, Origin, Subset},
};

const PAGE: u32 = 25;

impl Trip {
    pub(super) fn headline(&self) -> String {
        match self.causes.as_slice() {
            [] => "Forced to trip".to_owned(),
            [first, _, _, _, ..] => format!("{} and {} more", first.description, self.causes.len() - 1),
            causes => words::list(causes.iter().map(|cause| &cause.description), "and"),
        }
    }

    pub(super) fn origin_badge(&self) -> Badge {
        match self.origin {
            Origin::Process => Badge::new(Tone::Trip, "Process demand"),
            Origin::BadStatus => Badge::new(Tone::Bad, "Bad status"),
            Origin::Forced => Badge::new(Tone::Override, "Forced"),
            Origin::StartUp => Badge::new(Tone::Idle, "Start-up"),
        }
    }

    pub(super) fn review_badge(&self) -> Badge {
        match &self.standing.signed_off_by {
            Some(user) => Badge::normal(format!("Signed off by {user}")),
            None => Badge::new(Tone::Ready, "To sign off"),
        }
    }

    pub(super) fn instruments(&self) -> Vec<&TracedSignal> {
        self.circumstances.trace.iter().filter(|link| link.is_instrument).collect()
    }

    /// "+2.050 s" from the trip.
    pub(super) fn offset(&self, time: &str) -> String {
        let gap = time.parse().unwrap_or(Timestamp::UNIX_EPOCH).duration_since(self.timestamp());
        let sign = if gap.is_negative() { "−" } else { "+" };
        match gap.unsigned_abs() {
            gap if gap.as_secs() < 100 => format!("{sign}{:.3} s", gap.as_secs_f64()),
            gap => format!("{sign}{}", phrase::duration(gap)),
        }
    }

    /// `run` is the record that began the present run.
    pub(super) fn lasted(&self, run: &i64) -> String {
        match self.ended.as_ref().and_then(|ended| ended.parse::<Timestamp>().ok()) {
            Some(ended) => {
                let seconds = ended.duration_since(self.timestamp()).as_secs_f64().max(0.0);
                phrase::duration(Duration::from_millis((seconds * 10.0).round() as u64 * 100))
            }
            None if self.id > *run => "Not yet normal".to_owned(),
            None => "Until a restart".to_owned(),
        }
    }
}

const STARTS: Subset = Subset::SYSTEM.such_that("json_valid(detail) AND detail ->> 'run' = 'start'");

/// The sequence number of the present run's start, or 0 once that is archived.
pub async fn present_run(visit: &Visit) -> sqlx::Result<i64> {
    let (store, newest) = (visit.app.journal.store(), journal::Page::before(None, 1));
    let starts: Vec<journal::Event> = journal::select(store, STARTS, &Filter::default(), newest).await?;
    Ok(starts.first().map_or(0, |start| start.seq))
}

/// How many proof tests are owed, for the tab that leads to them.
pub async fn tests_owed(visit: &Visit) -> sqlx::Result<usize> {
    let plant = visit.plant.clone();
    let tests = trips::schedule(visit.app.journal.store(), &plant, Timestamp::now()).await?;
    Ok(tests.iter().filter(|test| test.is_owed()).count())
}

#[derive(Deserialize)]
pub struct TripView {
    show: Option<Selection>,
}

#[derive(Template)]
#[template(path = "records/trips.html")]
struct Trips {
    trips: Vec<Trip>,
    show: Selection,
    query: String,
    older: Option<i64>,
    is_newest: bool,
    run: i64,
    owed: usize,
}

const SELECTIONS: [(Selection, &str, &str); 3] = [
    (Selection::All, "all", "All"),
    (Selection::Unsigned, "unsigned", "To sign off"),
    (Selection::Demands, "demands", "Process demands"),
];

pub async fn page(
    visit: Visit,
    Query(filter): Query<Filter>,
    Query(TripView { show }): Query<TripView>,
    Query(Paging { before }): Query<Paging>,
) -> Page {
    let show = show.unwrap_or_default();
    let found = trips::list(visit.app.journal.store(), show, &filter, journal::Page::before(before, PAGE)).await?;
    let trips = Trips {
        older: found.records.get(PAGE as usize - 1).map(|last| last.id).or(found.searched_to),
        trips: found.records,
        show,
        query: query_of(&filter),
        is_newest: before.is_none(),
        run: present_run(&visit).await?,
        owed: tests_owed(&visit).await?,
    };
    visit.page(Links::default(), |_| Content::of(Section::Trips, "Trips", &trips))
}
