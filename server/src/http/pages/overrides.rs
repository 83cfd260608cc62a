//! Every force, bypass, disable and permit in place: who, why, since when, and for how long. It prints as a handover.

use std::time::Duration;

use askama::Template;
use firstout_logic::{
    BlockKind, Operation, Override,
    blocks::{lscem, lseffect, voter},
};

use super::{
    badge::{Badge, Tone},
    layout::{Content, Page, Section, Visit},
    numbers,
    scene::{BlockView, Links, Point, Scene},
};
use crate::{
    control::{
        alarms::Alarm,
        live::{Lapse, LastWrite},
    },
    storage::journal::format_time,
};

pub struct OverrideView<'a> {
    pub point: Point<'a>,
    item: Override,
    signature: Option<&'a LastWrite>,
    pub left: Option<Duration>,
}

impl<'a> OverrideView<'a> {
    pub fn all(scene: &'a Scene<'a>) -> impl Iterator<Item = OverrideView<'a>> {
        scene.state.overrides().map(|item| OverrideView {
            point: scene.point(scene.plant().parameter(item.slot)),
            signature: scene.state.last_writes.get(&item.slot),
            left: scene.state.time_left(&item),
            item,
        })
    }

    pub fn badge(&self) -> Badge {
        let words = match self.item.operation {
            Operation::OverridePermit if self.point.parameter.is(voter::BYPASS_PERMIT) => "Bypass permit",
            Operation::OverridePermit => "Force permit",
            Operation::Force if self.item.operation.weakens(&self.item.value) => "Forced to Normal",
            Operation::Force => "Forced to Trip",
            Operation::Bypass if self.point.parameter.number() == 0 => "Start-up bypass",
            Operation::Bypass => "Bypassed",
            _ => "Disabled",
        };
        Badge::new(Tone::Override, words)
    }

    pub fn who(&self) -> String {
        match (self.point.source(), self.signature.and_then(|signature| signature.user.as_ref())) {
            (Some(source), _) => format!("Wire from {}", source.parameter),
            (_, Some(user)) => user.clone(),
            _ => "Plant file".to_owned(),
        }
    }

    pub fn why(&self) -> &str {
        self.signature.and_then(|signature| signature.reason.as_deref()).unwrap_or_default()
    }

    pub fn since(&self) -> String {
        self.point.scene.state.overridden.get(&self.item.slot).copied().map(format_time).unwrap_or_default()
    }

    pub fn left_text(&self) -> String {
        self.left.map(numbers::timer).unwrap_or_default()
    }

    /// Gives what the next shift most needs to know about this override.
    pub fn warning(&self) -> Option<(Badge, String)> {
        let (block, n) = (self.point.owner(), self.point.parameter.number());
        let hides_trip = match (self.item.operation, block.block.kind.id) {
            (Operation::Force, BlockKind::Lscem) => block.member(lscem::EFFECTS, n).is_latent(),
            (Operation::Force, BlockKind::Lseffect) => block.p(lseffect::LATENT_TRIP).is_on(),
            (Operation::Bypass, BlockKind::Lsavtr | BlockKind::Lsdvtr) => {
                n > 0 && block.p(voter::VOTER_ALERTS).has(voter::Alert::BypassedInputTripped)
            }
            _ => false,
        };
        match self.point.scene.state.lapses.get(&self.item.slot) {
            Some(Lapse::Overdue(effect)) => {
                Some((Badge::new(Tone::Trip, "Past its time"), format!("If withdrawn: {effect}")))
            }
            Some(Lapse::Soon) => Some((Badge::new(Tone::Warning, "Lapses soon"), String::new())),
            None => hides_trip
                .then(|| (Badge::new(Tone::Trip, "Latent trip"), "It is holding back a demand to trip".to_owned())),
        }
    }
}

#[derive(Template)]
#[template(path = "pages/overrides.html")]
struct Overrides<'a> {
    overrides: Vec<OverrideView<'a>>,
    /// A mask is set by the logic and is not an override, but the next shift should know of it.
    masking: Vec<BlockView<'a>>,
    shelved: Vec<&'a Alarm>,
    plant: &'a firstout_logic::Plant,
    user: &'a str,
    now: String,
}

pub async fn page(visit: Visit) -> Page {
    visit.page(Links::default(), |scene| {
        let overrides = Overrides {
            overrides: OverrideView::all(scene).collect(),
            masking: scene.blocks().filter(|block| block.block.has_matrix() && block.masked().any()).collect(),
            shelved: scene.state.alarms.shelved().collect(),
            plant: scene.plant(),
            user: &visit.who.name,
            now: format_time(jiff::Timestamp::now()),
        };
        Content::of(Section::Overrides, "Overrides", &overrides)
    })
}
