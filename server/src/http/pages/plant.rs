//! The page of a unit or a matrix, with or without a faceplate at its side.

use std::{cmp::Reverse, collections::HashMap};

use askama::Template;
use axum::{
    extract::{Path, Query},
    http::StatusCode,
    response::{IntoResponse, Redirect},
};
use firstout_logic::{BlockId, BlockKind, Category, words};
use serde::Deserialize;

use super::{
    badge::{Badge, Tone},
    faceplate::{self, Choice},
    layout::{Content, Page, Section, Visit},
    matrix::Matrix,
    records::Events,
    scene::{BlockView, Links, Scene},
};
use crate::storage::journal::Filter;

/// A list shows this many blocks of one kind in one area. Where there are more, the abnormal ones come first.
const MAX_ROWS: usize = 400;
const RECENT_EVENTS: u32 = 8;
const GROUPS: [&str; 3] = ["Inputs", "Logic", "Outputs"];

pub struct Area<'a> {
    pub name: &'a str,
    pub blocks: Vec<BlockView<'a>>,
}

impl Area<'_> {
    pub fn title(&self) -> &str {
        if self.name.is_empty() { "No area" } else { self.name }
    }

    pub fn state(&self) -> Badge {
        let tone = self.blocks.iter().map(|block| block.tone()).max().unwrap_or(Tone::Normal);
        let word = match tone {
            Tone::Normal | Tone::Idle => return Badge::normal("Normal"),
            Tone::Override => "Overridden",
            Tone::Warning => "Needs attention",
            Tone::Bad => "Bad signal",
            Tone::Ready | Tone::Waiting | Tone::Trip => "Tripped",
        };
        Badge::new(if word == "Tripped" { Tone::Trip } else { tone }, word)
    }
}

/// Gives the areas in the order of their first blocks. Names match whatever their case.
pub fn areas<'a>(scene: &'a Scene<'a>) -> Vec<Area<'a>> {
    let (mut areas, mut places) = (Vec::new(), HashMap::new());
    for block in scene.blocks() {
        let place = *places.entry(block.block.area.to_lowercase()).or_insert(areas.len());
        if place == areas.len() {
            areas.push(Area { name: &block.block.area, blocks: Vec::new() });
        }
        areas[place].blocks.push(block);
    }
    areas
}

impl BlockView<'_> {
    pub fn group(self) -> &'static str {
        match self.block.kind.category {
            Category::Input => GROUPS[0],
            Category::Output => GROUPS[2],
            Category::Logic | Category::Voter | Category::Effect => GROUPS[1],
        }
    }
}

#[derive(Template)]
#[template(path = "pages/unit.html")]
struct Unit<'a> {
    areas: &'a [Area<'a>],
    area: &'a Area<'a>,
    /// Each list has its heading, and the number of blocks that were left out.
    lists: Vec<(&'static str, Vec<BlockView<'a>>, usize)>,
    selected: Option<BlockId>,
}

pub fn unit(scene: &Scene, name: &str, selected: Option<BlockId>) -> askama::Result<Content> {
    let areas = areas(scene);
    let empty = Area { name, blocks: Vec::new() };
    let area = areas.iter().find(|area| area.name.to_lowercase() == name.to_lowercase()).unwrap_or(&empty);
    let list = |group| {
        let mut blocks: Vec<BlockView> = area.blocks.iter().copied().filter(|block| block.group() == group).collect();
        let left_out = blocks.len().saturating_sub(MAX_ROWS);
        if left_out > 0 {
            blocks.sort_by_cached_key(|block| Reverse(block.tone()));
            blocks.truncate(MAX_ROWS);
        }
        (group, blocks, left_out)
    };
    Content::of(
        Section::Overview,
        area.title(),
        &Unit { areas: &areas, area, lists: GROUPS.map(list).into(), selected },
    )
}

#[derive(Deserialize)]
pub struct UnitQuery {
    #[serde(default)]
    area: String,
}

pub async fn unit_page(visit: Visit, Query(UnitQuery { area }): Query<UnitQuery>) -> Page {
    let plant = visit.plant.clone();
    if !plant.blocks().iter().any(|block| block.area.to_lowercase() == area.to_lowercase()) {
        return visit.notice(
            StatusCode::NOT_FOUND,
            "No such area",
            &format!("No block is in an area called “{}”.", words::clip(&area)),
        );
    }
    visit.page(Links::default(), |scene| unit(scene, &area, None))
}

pub async fn first_matrix_page(visit: Visit) -> Page {
    let plant = visit.plant.clone();
    match [BlockKind::Lscem, BlockKind::Lsmon]
        .iter()
        .find_map(|kind| plant.blocks().iter().find(|block| block.is(*kind)))
    {
        Some(block) => Ok(Redirect::to(&format!("/matrix/{}", block.tag)).into_response()),
        None => visit.notice(
            StatusCode::OK,
            "No matrix",
            "This plant has no LSCEM or LSMON block. The overview leads to each unit.",
        ),
    }
}

fn links_on(matrix: &str) -> Links {
    Links { query: format!("on={matrix}"), ..Links::default() }
}

pub async fn matrix_page(visit: Visit, Path(tag): Path<String>) -> Page {
    let plant = visit.plant.clone();
    match plant.block_by_tag(&tag).filter(|block| block.has_matrix()) {
        Some(block) => visit.page(links_on(&block.tag), |scene| Matrix::content(scene.view(block), None, None)),
        None => visit.notice(
            StatusCode::NOT_FOUND,
            "No such matrix",
            &format!("No LSCEM or LSMON is called “{}”.", words::clip(&tag)),
        ),
    }
}

#[derive(Deserialize)]
pub struct BlockQuery {
    /// The matrix to keep beside the faceplate.
    on: Option<String>,
    tab: Option<String>,
    effect: Option<u16>,
}

pub async fn block_page(visit: Visit, Path(tag): Path<String>, Query(query): Query<BlockQuery>) -> Page {
    let plant = visit.plant.clone();
    let block = match plant.find_block(&tag) {
        Ok(block) => block,
        Err(why) => return visit.notice(StatusCode::NOT_FOUND, "No such block", &format!("In this plant {why}")),
    };
    let events =
        Events::recent(&visit, &Filter { tag: Some(block.tag.clone()), ..Filter::default() }, RECENT_EVENTS).await;
    let candidates = [Some(block), query.on.as_deref().and_then(|tag| plant.block_by_tag(tag))];
    let matrix = candidates.into_iter().flatten().find(|block| block.has_matrix());
    visit.page(matrix.map_or_else(Links::default, |matrix| links_on(&matrix.tag)), |scene| {
        let view = scene.view(block);
        let choice = Choice::of(view, query.tab.as_deref(), query.effect);
        let (backdrop, close) = match matrix {
            Some(matrix) => {
                (Matrix::content(scene.view(matrix), Some(block.id), choice.effect)?, format!("/matrix/{}", matrix.tag))
            }
            None => (
                unit(scene, &block.area, Some(block.id))?,
                format!("/unit?area={}", askama::filters::urlencode_strict(&block.area)?),
            ),
        };
        Ok(Content {
            title: format!("{} {}", block.tag, block.description).trim_end().to_owned(),
            dock: Some(faceplate::render(view, &choice, Some(&close), Some(&events))?),
            // The default effect changes as effects trip, so the address pins the one on screen.
            pinned_url: choice.effect.filter(|_| block.size(1) > 1).map(|_| choice.href(view, choice.tab)),
            ..backdrop
        })
    })
}
