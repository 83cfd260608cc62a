//! How each effect has done over a period: its demands, its time under overrides, and its outputs' stroke times.

use std::collections::HashMap;

use firstout_logic::{Block, BlockKind, Category, Flow, Operation, Parameter, Plant, Slot, blocks::lsdo};
use serde::Serialize;
use utoipa::ToSchema;

use super::{
    history::is_failure_to_confirm,
    override_hours::{Span, hours_of, override_spans},
};
use crate::storage::{
    journal::{Filter, Origin, Page, Subset, each, events},
    store::Store,
};

/// How far upstream of an effect its overrides are looked for.
const MAX_STEPS: usize = 10_000;

#[derive(Serialize, ToSchema)]
pub struct Performance {
    pub name: String,
    pub tag: String,
    pub label: String,
    pub area: String,
    pub demands: u32,
    pub bad_status_trips: u32,
    pub forced_trips: u32,
    /// The hours with a force on the effect itself.
    pub forced_hours: f64,
    /// The hours with a bypass or a disable on it or on something that feeds it, or with a force upstream.
    pub bypassed_hours: f64,
    pub outputs: Vec<Strokes>,
}

#[derive(Serialize, ToSchema)]
pub struct Strokes {
    pub tag: String,
    pub count: u32,
    pub last_s: Option<f64>,
    pub mean_s: Option<f64>,
    pub longest_s: Option<f64>,
    pub failures: u32,
}

impl Performance {
    /// Gives the figures of the present plant's effects in `area`, or in all areas, from `since` until `now`.
    pub async fn of(store: &Store, plant: &Plant, area: &str, (since, now): Span) -> sqlx::Result<Vec<Performance>> {
        // The period's first record is found once, because finding a time costs more than everything else that an
        // output needs.
        let first = events(store, &Filter { since: Some(since), ..Filter::default() }, Page::after(0, 1)).await?.pop();
        let after = first.map_or(i64::MAX, |first| first.seq - 1);
        let mut trips: HashMap<String, Vec<(Origin, u32)>> = HashMap::new();
        each(store, Subset::FIRST_OUTS, &Filter::default(), after, |event| {
            if let (Some(effect), Some(first_out)) = (event.noted("effect").as_str(), &event.first_out) {
                let counts = trips.entry(effect.to_ascii_uppercase()).or_default();
                match counts.iter_mut().find(|(origin, _)| *origin == first_out.origin) {
                    Some((_, count)) => *count += 1,
                    None => counts.push((first_out.origin, 1)),
                }
            }
        })
        .await?;
        let overridden = override_spans(store, plant, (since, now)).await?;

        let (mut rows, flow) = (Vec::new(), Flow::of(plant));
        let in_area = |block: &&Block| area.is_empty() || block.area.to_lowercase() == area.to_lowercase();
        let outputs: Vec<Parameter> = plant.blocks().iter().filter(in_area).flat_map(effect_outputs).collect();
        for output in outputs {
            let (block, n) = (output.block(), output.number());
            let name = if n > 0 { output.to_string() } else { block.tag.clone() };
            let counts = trips.remove(&name.to_ascii_uppercase()).unwrap_or_default();
            let count = |wanted| counts.iter().find(|(origin, _)| *origin == wanted).map_or(0, |(_, count)| *count);
            let hours = |slots: &[Slot]| hours_of(slots.iter().filter_map(|slot| overridden.get(slot)).flatten());
            let is_own_force = |slot: &Slot| {
                let parameter = plant.parameter(*slot);
                parameter.block().id == block.id && parameter.row().operation == Some(Operation::Force)
            };
            let (own_force, upstream): (Vec<Slot>, _) =
                overrides_upstream(&flow, output).into_iter().partition(is_own_force);
            let mut strokes = Vec::new();
            for tag in outputs_driven(plant, output) {
                strokes.push(Strokes::of(store, tag, after).await?);
            }
            rows.push(Performance {
                tag: block.tag.clone(),
                label: output.subject(),
                area: block.area.clone(),
                demands: count(Origin::Process),
                bad_status_trips: count(Origin::BadStatus),
                forced_trips: count(Origin::Forced),
                forced_hours: hours(&own_force),
                bypassed_hours: hours(&upstream),
                outputs: strokes,
                name,
            });
        }
        Ok(rows)
    }
}

fn effect_outputs(block: &Block) -> Vec<Parameter<'_>> {
    // A monitor has no reset and no force, and leaves the trip to the effects behind it.
    let is_listed = block.kind.category == Category::Effect && !block.is(BlockKind::Lsmon);
    block.parameters().filter(|output| is_listed && output.is_main_output()).collect()
}

/// Every force, bypass and disable that could keep a demand from reaching `output`.
fn overrides_upstream(flow: &Flow, output: Parameter) -> Vec<Slot> {
    let mut steps = 0..MAX_STEPS;
    let carries_demands = |fed: Parameter| fed.row().operation.is_none() && !fed.row().assignable;
    let mut slots = flow.upstream(&[output.slot()], |fed, _| carries_demands(fed) && steps.next().is_some());
    let is_override = |operation: Operation| operation.can_override() && operation != Operation::OverridePermit;
    slots.retain(|slot| flow.plant.parameter(*slot).row().operation.is_some_and(is_override));
    slots
}

/// The LSDOs that it drives with no other effect in between.
fn outputs_driven(plant: &Plant, output: Parameter) -> Vec<String> {
    let passes =
        |input: Parameter| input.block().kind.category != Category::Effect && !input.block().is(BlockKind::Lsdo);
    let reached = Flow::downstream(plant, [output.slot()], passes).into_iter().map(|slot| plant.parameter(slot));
    let mut outputs: Vec<&Block> = reached.filter(|input| input.is(lsdo::CAS_IN_D)).map(Parameter::block).collect();
    outputs.sort_by_key(|block| block.id);
    outputs.into_iter().map(|block| block.tag.clone()).collect()
}

impl Strokes {
    async fn of(store: &Store, tag: String, after: i64) -> sqlx::Result<Strokes> {
        let about = |name| Filter { path: Some(format!("{tag}.{name}")), ..Filter::default() };
        let (mut count, mut total, mut last_s, mut longest_s, mut failures) = (0, 0.0, None, None::<f64>, 0);
        each(store, Subset::ALL, &about(lsdo::CFM_TRIP_TIMER.name()), after, |event| {
            if let Some(seconds) = event.to.and_then(|to| to.as_f64()) {
                (count, total, last_s) = (count + 1, total + seconds, Some(seconds));
                longest_s = Some(longest_s.map_or(seconds, |longest| longest.max(seconds)));
            }
        })
        .await?;
        each(store, Subset::ALL, &about(lsdo::DO_ALERTS.name()), after, |event| {
            failures += u32::from(is_failure_to_confirm(&event))
        })
        .await?;
        Ok(Strokes { tag, count, last_s, mean_s: last_s.map(|_| total / f64::from(count)), longest_s, failures })
    }
}
