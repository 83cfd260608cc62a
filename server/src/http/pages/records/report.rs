//! One trip's report, for the screen and for paper.

use askama::Template;
use axum::{extract::Path, http::StatusCode};
use firstout_logic::Role;
use jiff::{SignedDuration, Timestamp};

use super::{timeline::surroundings, trips::present_run};
use crate::{
    control::trips::{Class, Report, Trip},
    http::pages::{
        layout::{Content, Page, Section, Visit},
        scene::Links,
    },
    storage::journal::{Event, format_time},
};

const LEAD_UP: SignedDuration = SignedDuration::from_secs(60);
const AFTERMATH: SignedDuration = SignedDuration::from_secs(30);
const MAX_LEAD_UP_EVENTS: usize = 12;
const MAX_EVENTS: usize = 400;
/// No trip waits this long for its recording.
const RECORDING_WAIT: SignedDuration = SignedDuration::from_secs(130);

#[derive(Template)]
#[template(path = "records/report.html")]
struct ReportPage<'a> {
    report: &'a Report,
    trip: &'a Trip,
    /// Each event comes with whether it belongs to the trip.
    sequence: Vec<(&'a Event, bool)>,
    is_cut: bool,
    /// This is the recording's hash, or the reason why there is none.
    recording: Result<String, String>,
    run: i64,
    may_review: bool,
    plant: &'a str,
    is_same_plant: bool,
    user: &'a str,
    now: String,
}

pub fn no_such_trip(visit: &Visit, id: i64) -> Page {
    visit.notice(
        StatusCode::NOT_FOUND,
        "No such trip",
        &format!("The journal has no trip {id}. It may have been archived."),
    )
}

pub async fn page(visit: Visit, Path(id): Path<i64>) -> Page {
    let store = visit.app.journal.store();
    let Some(trip) = Trip::find(store, id).await? else { return no_such_trip(&visit, id) };
    let (run, now) = (present_run(&visit).await?, Timestamp::now());
    let recording = trip.recording(store).await?.unwrap_or_else(|| {
        Err(if id > run && now.duration_since(trip.timestamp()) < RECORDING_WAIT {
            "Still recording. The trends and the replay appear here 30 s after the trip".to_owned()
        } else {
            "There is no recording: the server ended before it could write one".to_owned()
        })
    });
    let around = surroundings(store, &trip, LEAD_UP, AFTERMATH).await?;
    let report = Report::of(store, trip).await?;

    let too_early = around.iter().filter(|event| event.seq < id).count().saturating_sub(MAX_LEAD_UP_EVENTS);
    let mut events: Vec<&Event> = around.iter().skip(too_early).chain(&report.events).collect();
    events.sort_by_key(|event| event.seq);
    events.dedup_by_key(|event| event.seq);
    // What led to the first-out within its scan is written before it, and so cannot refer to it.
    let led_to_it = |event: &Event| {
        let is_traced = report.trip.circumstances.trace.iter().any(|link| link.tag == event.tag);
        event.seq <= id && event.scan == report.trip.scan && (is_traced || event.tag == report.trip.tag)
    };
    let is_own = |event: &Event| event.refers_to == Some(id) || led_to_it(event);
    events.retain(|event| event.seq < id || event.first_out.is_some() || event.refers_to.is_none() || is_own(event));
    let is_cut = events.len() > MAX_EVENTS || !report.is_complete;
    let sequence = events.into_iter().take(MAX_EVENTS).map(|event| (event, is_own(event))).collect();
    let trip = &report.trip;
    visit.page(Links::default(), |scene| {
        let page = ReportPage {
            report: &report,
            trip,
            sequence,
            is_cut,
            recording,
            run,
            may_review: visit.who.has(Role::Supervisor) && visit.who.may_command_in(&trip.area),
            plant: &scene.plant().name,
            is_same_plant: scene.plant().fingerprint == trip.circumstances.fingerprint,
            user: &visit.who.name,
            now: format_time(now),
        };
        Content::of(Section::Trips, format!("Trip {id}"), &page)
    })
}
