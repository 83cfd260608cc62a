//! Finding a block by its tag, description or area. The search dialog shows this page's results.

use askama::Template;
use axum::extract::Query;
use serde::Deserialize;

use super::{
    layout::{Content, Page, Section, Visit},
    scene::{BlockView, Links},
};

const MAX_RESULTS: usize = 30;
const MAX_QUERY_CHARS: usize = 80;

#[derive(Deserialize)]
pub struct Wanted {
    #[serde(default)]
    q: String,
}

#[derive(Template)]
#[template(path = "pages/search.html")]
struct Search<'a> {
    wanted: &'a str,
    found: Vec<BlockView<'a>>,
    left_out: usize,
}

/// Drops case and separators, so that "pt 101" finds PT-101A.
fn squeezed(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Ranks a match. Lower is better.
fn rank(block: &firstout_logic::Block, tag: &str, words: &[String]) -> Option<u8> {
    match squeezed(&block.tag) {
        own if own == tag => Some(0),
        own if own.starts_with(tag) => Some(1),
        own if own.contains(tag) => Some(2),
        own => {
            let text = format!("{own} {} {} {}", block.description, block.area, block.kind.name).to_lowercase();
            words.iter().all(|word| text.contains(word)).then_some(3)
        }
    }
}

pub async fn page(visit: Visit, Query(Wanted { q }): Query<Wanted>) -> Page {
    let wanted: String = q.trim().chars().take(MAX_QUERY_CHARS).collect();
    let (tag, words) = (squeezed(&wanted), wanted.split_whitespace().map(str::to_lowercase).collect::<Vec<_>>());
    // The search runs before the live state is taken, because it takes a while in a large plant.
    let plant = visit.plant.clone();
    let blocks = plant.blocks().iter().filter(|_| !tag.is_empty());
    let mut ranked: Vec<_> = blocks.filter_map(|block| Some((rank(block, &tag, &words)?, block.id))).collect();
    ranked.sort_unstable();
    visit.page(Links::default(), |scene| {
        let found = ranked.iter().take(MAX_RESULTS).map(|(_, id)| scene.view(plant.block(*id))).collect();
        let left_out = ranked.len().saturating_sub(MAX_RESULTS);
        Content::of(Section::Other, "Search", &Search { wanted: &wanted, found, left_out })
    })
}
