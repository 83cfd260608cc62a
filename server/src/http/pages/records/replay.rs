//! One scan of a recording, in the matrix and faceplates of the live plant.
//!
//! It has a frame of its own, and a script that opens no socket, so nothing live can reach it.

use std::time::{Duration, Instant};

use askama::Template;
use axum::{
    extract::{Path, Query},
    http::StatusCode,
    response::{Html, IntoResponse},
};
use firstout_logic::Block;
use serde::Deserialize;

use super::report::no_such_trip;
use crate::{
    control::{
        live::{LastWrite, State},
        recorder::{LogicSnapshot, Recording},
        trips::Trip,
    },
    http::{
        error::ApiError,
        pages::{
            faceplate::{self, Choice},
            layout::{Page, Visit},
            matrix::Matrix,
            plant::{areas, unit},
            scene::{Links, Scene},
        },
    },
    storage::journal::format_time,
};

#[derive(Deserialize)]
pub struct Place {
    id: i64,
    tag: Option<String>,
}

#[derive(Deserialize)]
pub struct View {
    scan: Option<u64>,
    /// The matrix to keep beside the faceplate.
    on: Option<String>,
    /// The block whose area to show instead.
    near: Option<String>,
    tab: Option<String>,
    effect: Option<u16>,
}

#[derive(Template)]
#[template(path = "records/replay.html")]
struct Replay<'a> {
    trip: &'a Trip,
    plant: &'a str,
    scan: u64,
    scan_ms: u64,
    first: u64,
    last: u64,
    time: String,
    /// The time is counted from the trip.
    seconds: f64,
    /// Each view has its address, its title, and whether it is the one shown.
    views: Vec<(String, String, bool)>,
    main: String,
    dock: Option<String>,
    pinned_url: String,
}

pub async fn page(visit: Visit, Path(Place { id, tag }): Path<Place>, Query(view): Query<View>) -> Page {
    let store = visit.app.journal.store();
    let Some(trip) = Trip::find(store, id).await? else { return no_such_trip(&visit, id) };
    let recording = match visit.app.recordings.open(store, &trip).await {
        Ok(recording) => recording,
        Err(why) => return visit.notice(StatusCode::NOT_FOUND, "No replay", &format!("{why}.")),
    };
    let html = crate::util::tasks::heavy(move || render(&trip, &recording, tag.as_deref(), &view));
    Ok(Html(html.await.map_err(ApiError::internal)?.map_err(ApiError::internal)?).into_response())
}

fn state_of(LogicSnapshot { engine, overrides, time, .. }: LogicSnapshot) -> State {
    let mut state = State::new(engine);
    for (slot, note) in overrides.0 {
        let since = note.since.parse().unwrap_or(time);
        state.overridden.insert(slot, since);
        let age = Duration::try_from(time.duration_since(since)).unwrap_or_default();
        if let Some(at) = Instant::now().checked_sub(age).filter(|_| note.user.is_some()) {
            state.last_writes.insert(slot, LastWrite { user: note.user, reason: note.reason, at });
        }
    }
    state
}

fn render(trip: &Trip, recording: &Recording, tag: Option<&str>, view: &View) -> askama::Result<String> {
    let trip_scan = trip.scan.unsigned_abs();
    let moment = recording.after(recording.position(view.scan.unwrap_or(trip_scan)) + 1);
    let (scan, time, state) = (moment.engine.scan(), format_time(moment.time), state_of(moment));
    let plant = state.engine.plant();
    let find = |tag: Option<&str>| plant.block_by_tag(tag?);
    let has_matrix = |block: &&Block| block.has_matrix();
    let (on, near) = (find(view.on.as_deref()).filter(has_matrix), find(view.near.as_deref()));
    let open = find(tag).or_else(|| find(Some(&trip.tag)).filter(|_| on.or(near).is_none()));
    let matrix = open.filter(has_matrix).or(on);
    let Some(backdrop) = matrix.or(open).or(near) else { return Err(askama::Error::Fmt) };

    let base = format!("/trips/{}/replay", trip.id);
    let query_for = |key, block: &Block| format!("scan={scan}&{key}={}", block.tag);
    let query = query_for(if matrix.is_some() { "on" } else { "near" }, backdrop);
    let close = format!("{base}?{query}");
    let scene = Scene { state: &state, who: None, can_record: true, links: Links { base: format!("{base}/"), query } };
    let face = open.map(|block| (scene.view(block), Choice::of(scene.view(block), view.tab.as_deref(), view.effect)));
    let (selected, effect) = (open.map(|block| block.id), face.as_ref().and_then(|(_, choice)| choice.effect));
    let main = match matrix {
        Some(matrix) => Matrix::content(scene.view(matrix), selected, effect)?.main,
        None => unit(&scene, &backdrop.area, selected)?.main,
    };

    let link =
        |key, block, title: &str, is_shown| (format!("{base}?{}", query_for(key, block)), title.to_owned(), is_shown);
    let matrices = plant.blocks().iter().filter(has_matrix);
    let mut views: Vec<_> =
        matrices.map(|block| link("on", block, &block.tag, block.id == backdrop.id && matrix.is_some())).collect();
    for area in areas(&scene) {
        let is_shown = matrix.is_none() && area.blocks.iter().any(|view| view.block.id == backdrop.id);
        views.extend(area.blocks.first().map(|first| link("near", first.block, area.title(), is_shown)));
    }
    let [first, last] =
        [recording.frames.first(), recording.frames.last()].map(|end| end.map_or(scan, |frame| frame.scan));
    Replay {
        trip,
        plant: &plant.name,
        scan,
        scan_ms: plant.scan.0,
        first,
        last,
        time,
        seconds: recording.seconds_between(trip_scan, scan),
        views,
        main,
        dock: face.as_ref().map(|(block, choice)| faceplate::render(*block, choice, Some(&close), None)).transpose()?,
        pinned_url: face.as_ref().map_or(close, |(block, choice)| choice.href(*block, choice.tab)),
    }
    .render()
}
