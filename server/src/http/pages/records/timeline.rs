//! A recording as trends, bars and events against time. `web/timeline.js` draws it.

use axum::{
    Json,
    extract::{Path, State},
};
use firstout_logic::{
    Block, BlockKind, Category, Engine, Parameter, Plant, Slot, Value,
    blocks::{
        dcc, lsai, lsdo, lsmon,
        voter::{self, analog},
    },
};
use jiff::SignedDuration;
use serde::Serialize;
use serde_json::json;

use crate::{
    control::{
        recorder::Recording,
        trips::{Report, Trip},
    },
    http::{
        app::{App, find_trip},
        error::ApiError,
        pages::badge::{Class, Tone},
    },
    storage::{
        journal::{self, Event, Filter, Page},
        store::Store,
    },
};

const MAX_CHARTS: usize = 3;
const MAX_LANES: usize = 16;
const MAX_SAMPLES: usize = 2000;
/// The chart shows this many events on each side of the trip.
const MAX_EVENTS: u32 = 500;

/// What the plant did in the same run, from `lead` before the trip to `tail` after it.
pub async fn surroundings(
    store: &Store,
    trip: &Trip,
    lead: SignedDuration,
    tail: SignedDuration,
) -> sqlx::Result<Vec<Event>> {
    let mut events = Vec::new();
    for (page, reach) in [(Page::before(Some(trip.id), MAX_EVENTS), lead), (Page::after(trip.id - 1, MAX_EVENTS), tail)]
    {
        let is_near = |event: &Event| {
            event.noted("run").is_null() && event.timestamp().duration_since(trip.timestamp()).abs() <= reach
        };
        events.extend(journal::events(store, &Filter::default(), page).await?.into_iter().take_while(is_near));
    }
    events.retain(|event| !["access", "review", "system", "alarm"].contains(&event.kind.as_str()));
    events.sort_by_key(|event| event.seq);
    Ok(events)
}

#[derive(Serialize)]
struct Chart {
    title: String,
    units: String,
    series: Vec<Series>,
    limits: Vec<serde_json::Value>,
}

#[derive(Serialize)]
struct Series {
    label: String,
    #[serde(skip)]
    slot: Slot,
    /// `None` while it is Bad.
    values: Vec<Option<f32>>,
}

#[derive(Serialize)]
struct StateRow {
    tag: String,
    label: String,
    #[serde(skip)]
    slot: Slot,
    /// The value that means tripped, where its name does not say.
    #[serde(skip)]
    tripped: Option<String>,
    /// Each bar has its start in seconds from the trip, its text and its tone. It lasts until the next one.
    bars: Vec<(f64, String, &'static str)>,
}

pub async fn data(State(app): State<App>, Path(id): Path<i64>) -> Result<Json<serde_json::Value>, ApiError> {
    let store = app.journal.store();
    let trip = find_trip(&app, id).await?;
    let recording = app.recordings.open(store, &trip).await?;
    let reach = |end: Option<_>| {
        end.map_or(SignedDuration::ZERO, |end| {
            trip.timestamp().duration_since(end).abs() + SignedDuration::from_millis(1)
        })
    };
    let (first, last) = (recording.frames.first(), recording.frames.last());
    let events =
        surroundings(store, &trip, reach(first.map(|frame| frame.time)), reach(last.map(|frame| frame.time))).await?;
    let report = Report::of(store, trip).await?;
    let drawn = crate::util::tasks::heavy(move || draw(&recording, &report, &events));
    Ok(Json(drawn.await.map_err(ApiError::internal)?))
}

fn draw(recording: &Recording, report: &Report, events: &[Event]) -> serde_json::Value {
    let mut moment = recording.start.clone();
    let (mut charts, mut lanes) = (charts(&moment.engine, &report.trip), lanes(moment.engine.plant(), report));
    let (mut times, every) = (Vec::new(), recording.frames.len().div_ceil(MAX_SAMPLES));
    let trip_scan = report.trip.scan.unsigned_abs();
    for (index, frame) in recording.frames.iter().enumerate() {
        moment.apply(frame);
        let (engine, time) = (&moment.engine, recording.seconds_between(trip_scan, frame.scan));
        lanes.iter_mut().for_each(|lane| lane.extend(engine, time));
        if index.is_multiple_of(every) || frame.scan == trip_scan || index + 1 == recording.frames.len() {
            times.push(time);
            for series in charts.iter_mut().flat_map(|chart| &mut chart.series) {
                let value = number(engine, series.slot).filter(|_| engine.status(series.slot).is_good());
                series.values.push(value.map(|value| value as f32));
            }
        }
    }
    let events: Vec<_> = events
        .iter()
        .map(|event| json!({ "scan": event.scan, "message": event.message, "user": event.user }))
        .collect();
    json!({ "times": times, "charts": charts, "lanes": lanes, "events": events })
}

fn number(engine: &Engine, slot: Slot) -> Option<f64> {
    if let Value::Number(number) = engine.value(slot) { Some(number) } else { None }
}

/// The analog voters and instruments behind the first cause; where there are none, those that feed the same block.
fn charts(engine: &Engine, trip: &Trip) -> Vec<Chart> {
    let plant = engine.plant();
    let is_analog = |block: &&Block| matches!(block.kind.id, BlockKind::Lsavtr | BlockKind::Lsai);
    let traced = trip.circumstances.trace.iter().filter_map(|link| plant.block_by_tag(&link.tag));
    let mut blocks: Vec<&Block> = traced.filter(is_analog).collect();
    if blocks.is_empty() {
        let inputs = plant.block_by_tag(&trip.tag).into_iter().flat_map(Block::parameters).flat_map(Parameter::sources);
        blocks = inputs.map(|slot| plant.parameter(slot).block()).filter(is_analog).collect();
    }
    let mut charts: Vec<Chart> = Vec::new();
    for block in blocks {
        let inputs = block.members(0).filter_map(|n| Some(plant.parameter(block.try_param(analog::IN.n(n))?.wire()?)));
        let signals: Vec<Parameter> = inputs.chain(block.try_param(lsai::OUT)).collect();
        let is_drawn = |signal: &Parameter| {
            charts.iter().flat_map(|chart| &chart.series).any(|series| series.slot == signal.slot())
        };
        if charts.len() == MAX_CHARTS || signals.iter().all(is_drawn) {
            continue;
        }
        let limit = |(limit, label, tone)| {
            let value = number(engine, block.try_param(limit)?.slot())?;
            Some(json!({ "label": format!("{label} {value}"), "value": value, "tone": tone }))
        };
        let series =
            |signal: &Parameter| Series { label: signal.block().tag.clone(), slot: signal.slot(), values: Vec::new() };
        charts.push(Chart {
            title: block.title().to_owned(),
            units: signals
                .iter()
                .map(|signal| signal.block().units())
                .find(|units| !units.is_empty())
                .unwrap_or_default()
                .to_owned(),
            series: signals.iter().map(series).collect(),
            limits: [(analog::TRIP_LIM, "Trip", "trip"), (analog::PRE_TRIP_LIM, "Pre-trip", "warning")]
                .into_iter()
                .filter_map(limit)
                .collect(),
        });
    }
    charts
}

/// Gives a row for each signal, from the instrument to the final elements.
fn lanes(plant: &Plant, report: &Report) -> Vec<StateRow> {
    // Each signal has its label and, unless it is a named state, the value that it had in the trip.
    let mut wanted: Vec<(Option<Parameter>, &String, Option<String>)> = Vec::new();
    for link in report.trip.circumstances.trace.iter().rev().take(MAX_LANES / 3) {
        wanted.push(match plant.block_by_tag(&link.tag).filter(|block| block.kind.category == Category::Voter) {
            Some(block) => (block.try_param(voter::STATE), &link.description, None),
            None => (plant.find(&link.path).ok(), &link.description, Some(link.value.to_string())),
        });
    }
    for effect in report.effects.iter().take(MAX_LANES / 2) {
        let named =
            plant.block_by_tag(&effect.name).and_then(Block::main_output).or_else(|| plant.find(&effect.name).ok());
        let Some(output) = named else { continue };
        let block = output.block();
        wanted.push(match block.kind.id {
            BlockKind::Dcc => (Some(output), &effect.label, Some("0".to_owned())),
            BlockKind::Lsmon => (block.try_param(lsmon::FIRSTOUT_ACT), &effect.label, Some("1".to_owned())),
            // A held output has its lane among the outputs.
            BlockKind::Lsdo => continue,
            _ => (block.state(output.number()), &effect.label, None),
        });
    }
    for output in &report.outputs {
        let state = plant.block_by_tag(&output.tag).and_then(|block| block.try_param(lsdo::OUT_D_STATE));
        wanted.push((state, &output.description, Some(output.to.clone())));
    }
    let lane = |(parameter, label, tripped): (Option<Parameter>, &String, _)| {
        let parameter = parameter.filter(|parameter| !parameter.row().is_continuous())?;
        let tag = parameter.block().tag.clone();
        Some(StateRow { tag, label: label.clone(), slot: parameter.slot(), tripped, bars: Vec::new() })
    };
    wanted.into_iter().filter_map(lane).take(MAX_LANES).collect()
}

impl StateRow {
    fn extend(&mut self, engine: &Engine, time: f64) {
        let (value, status) = (engine.value(self.slot).to_string(), engine.status(self.slot));
        let parameter = engine.plant().parameter(self.slot);
        let interlock = parameter.is(dcc::I_OUT_D).then_some(["Clear", "Interlocked"]);
        let words = interlock.or(parameter.is(lsmon::FIRSTOUT_ACT).then_some(["Clear", "First-out held"]));
        let (text, tone) = match &self.tripped {
            _ if !status.is_good() => (format!("{value}, {status}"), Tone::Bad),
            Some(tripped) if *tripped == value => (words.map_or(value, |[_, word]| word.to_owned()), Tone::Trip),
            Some(_) => (words.map_or(value, |[word, _]| word.to_owned()), Tone::Normal),
            None => (value.clone(), parameter.row().tone(&value)),
        };
        if self.bars.last().is_none_or(|(_, last, _)| *last != text) {
            self.bars.push((time, text, tone.class()));
        }
    }
}
