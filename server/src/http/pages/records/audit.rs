//! The journal, filtered. Each view has its own address, and the newest page follows the journal as it grows.

use askama::{Template, filters::urlencode_strict};
use axum::extract::Query;
use firstout_logic::Role;
use serde::Deserialize;

use crate::{
    http::pages::{
        layout::{Content, Page, Section, Visit},
        plant::areas,
        scene::{Links, Scene},
    },
    storage::journal::{self, Event, Filter, Found, Kind, Subset, format_time},
};

const PAGE: u32 = 100;

#[derive(Deserialize)]
pub struct Paging {
    pub before: Option<i64>,
}

/// `key=value&` for each condition, ready for one more.
pub fn query_of(filter: &Filter) -> String {
    let fields = [
        ("since", filter.since.map(format_time)),
        ("until", filter.until.map(format_time)),
        ("area", filter.area.clone()),
        ("kind", filter.kind.clone()),
        ("tag", filter.tag.clone()),
        ("user", filter.user.clone()),
        ("text", filter.text.clone()),
        ("path", filter.path.clone()),
        ("refers_to", filter.refers_to.map(|seq| seq.to_string())),
    ];
    let field = |(key, value): (&str, Option<String>)| {
        Some(format!("{key}={}&", urlencode_strict(value.filter(|value| !value.is_empty())?).ok()?))
    };
    fields.into_iter().filter_map(field).collect()
}

pub fn area_names<'a>(scene: &'a Scene<'a>) -> Vec<&'a str> {
    areas(scene).iter().map(|area| area.name).filter(|name| !name.is_empty()).collect()
}

#[derive(Template)]
#[template(path = "records/journal.html")]
struct Audit<'a> {
    scene: &'a Scene<'a>,
    found: Found<Event>,
    fault: Option<String>,
    query: String,
    filter: Filter,
    areas: Vec<&'a str>,
    /// While the page follows the journal, this is the `before` that would hold it still.
    pause_at: Option<i64>,
    older: Option<i64>,
    is_supervisor: bool,
    is_locked: bool,
}

impl Audit<'_> {
    fn time(&self, time: &Option<jiff::Timestamp>) -> String {
        time.map(format_time).unwrap_or_default()
    }

    /// The trip that an event begins or belongs to.
    fn trip_of(&self, event: &Event) -> Option<i64> {
        let is_of_trip = event.kind != "alarm" && event.noted("run").is_null();
        event.refers_to.filter(|_| is_of_trip).or(event.first_out.as_ref().map(|_| event.seq))
    }

    /// What a start found changed, which reads better as a list than as the end of its message.
    fn parts<'e>(&self, event: &'e Event) -> (&'e str, Vec<&'e str>) {
        let changes: Vec<&str> =
            event.noted("changes").as_array().into_iter().flatten().filter_map(|change| change.as_str()).collect();
        let opening = changes.first().and_then(|first| event.message.split_once(first));
        (opening.map_or(&event.message, |(opening, _)| opening), changes)
    }
}

pub async fn page(visit: Visit, Query(filter): Query<Filter>, Query(Paging { before }): Query<Paging>) -> Page {
    let newest = *visit.app.journal.newest().borrow();
    let found =
        journal::search(visit.app.journal.store(), Subset::ALL, &filter, journal::Page::before(before, PAGE)).await;
    let fault = found.as_ref().err().map(crate::storage::store::describe);
    let found: Found<Event> = found.unwrap_or(Found { records: Vec::new(), searched_to: None });
    visit.page(Links::default(), |scene| {
        let audit = Audit {
            scene,
            older: found.records.get(PAGE as usize - 1).map(|last| last.seq),
            pause_at: before.is_none().then(|| found.records.first().map_or(newest, |first| first.seq.max(newest)) + 1),
            found,
            fault,
            query: query_of(&filter),
            filter,
            areas: area_names(scene),
            is_supervisor: visit.who.has(Role::Supervisor),
            is_locked: visit.who.locked,
        };
        Content::of(Section::Journal, "Journal", &audit)
    })
}
