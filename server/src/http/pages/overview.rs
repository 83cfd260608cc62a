//! The overview: what has tripped, and each area at a glance. It has no commands.

use std::cmp::Reverse;

use askama::Template;
use firstout_logic::{BlockKind, Category};

use super::{
    badge::Badge,
    layout::{Content, Page, Section, Visit},
    overrides::OverrideView,
    plant::{Area, areas},
    records::Events,
    scene::{BlockView, Links},
    trips::{self, Trip},
};
use crate::storage::journal::{Filter, Kind};

/// Longer lists are cut, the most urgent kept; the unit's page and the matrix have the rest.
const MAX_TRIPS: usize = 12;
const MAX_ROWS: usize = 10;
const EVENTS: u32 = 14;

#[derive(Template)]
#[template(path = "pages/overview.html")]
struct Overview<'a> {
    trips: Vec<Trip<'a>>,
    more_trips: usize,
    overrides: Vec<OverrideView<'a>>,
    areas: Vec<Card<'a>>,
    events: Events,
    /// In the demo, the page suggests a first thing to try.
    is_demo: bool,
    is_reactor: bool,
    is_starting_up: bool,
}

struct Card<'a> {
    area: Area<'a>,
    state: Badge,
    /// Each list has its heading, and the number of blocks that were left out.
    lists: Vec<(&'static str, Vec<BlockView<'a>>, usize)>,
}

type Test = fn(BlockView) -> bool;

fn card(area: Area) -> Card {
    // A switch or a vote that is normal is detail, and belongs to the unit's page.
    let kinds: [(&str, Test); 3] = [
        ("Inputs", |block| block.is(BlockKind::Lsai) || (block.block.is_instrument() && block.tone().is_abnormal())),
        ("Logic", |block| {
            block.block.kind.category == Category::Effect || (block.group() == "Logic" && block.tone().is_abnormal())
        }),
        ("Outputs", |block| block.group() == "Outputs"),
    ];
    let list = |(heading, wanted): (&'static str, Test)| {
        let mut blocks: Vec<BlockView> = area.blocks.iter().copied().filter(|block| wanted(*block)).collect();
        let left_out = blocks.len().saturating_sub(MAX_ROWS);
        if left_out > 0 {
            blocks.sort_by_cached_key(|block| Reverse(block.tone()));
            blocks.truncate(MAX_ROWS);
            blocks.sort_by_key(|block| block.block.id);
        }
        (heading, blocks, left_out)
    };
    let lists = kinds.into_iter().map(list).filter(|(_, blocks, _)| !blocks.is_empty()).collect();
    Card { state: area.state(), lists, area }
}

impl Events {
    /// Gives the latest events for a short list. Alarms are left out, since they would only repeat the events that
    /// caused them.
    pub async fn recent(visit: &Visit, filter: &Filter, limit: u32) -> Events {
        let mut events = Events::newest(visit, filter, None, 3 * limit).await;
        events.list.retain(|event| event.kind != Kind::Alarm.name() || event.user.is_some());
        events.list.truncate(limit as usize);
        events
    }
}

pub async fn page(visit: Visit) -> Page {
    let events = Events::recent(&visit, &Filter::default(), EVENTS).await;
    visit.page(Links::default(), |scene| {
        let mut trips: Vec<Trip> = trips::current(scene).collect();
        let more_trips = trips.len().saturating_sub(MAX_TRIPS);
        if more_trips > 0 {
            trips.sort_by_cached_key(|trip| Reverse(trip.state().tone));
            trips.truncate(MAX_TRIPS);
        }
        let overview = Overview {
            is_starting_up: !trips.is_empty() && scene.state.last_writes.is_empty(),
            trips,
            more_trips,
            overrides: OverrideView::all(scene).take(MAX_TRIPS).collect(),
            areas: areas(scene).into_iter().map(card).collect(),
            events,
            is_demo: visit.app.simulation.is_some(),
            is_reactor: matches!(visit.app.simulation, Some(crate::control::demo::Simulation::Reactor(_))),
        };
        Content::of(Section::Overview, "Overview", &overview)
    })
}
