//! Faceplates: one shared frame, a general body for any type of block, and a body of their own for some.

use std::cell::RefCell;

use askama::Template;
use firstout_logic::{
    Access, BlockKind, Named, Remark, Role,
    blocks::{
        LogicType, dcc, edc, gates, lsai, lscalc, lscem, lsdi, lsdo, lseffect, lsmon,
        voter::{self, analog},
    },
};

use super::{
    badge::{Badge, Class, Tone},
    commands::CommandRow,
    overrides::OverrideView,
    records::Events,
    scene::{BlockView, Member, Point},
    why::Steps,
};

/// Each tab's name in a URL, and its title.
type Tab = (&'static str, &'static str);

const PARAMETERS: Tab = ("parameters", "Parameters");
const USUAL_TABS: &[Tab] = &[("state", "State"), PARAMETERS];
const DCC_TABS: &[Tab] =
    &[("interlocks", "Interlocks"), ("permissives", "Permissives"), ("setpoints", "Force setpoints"), PARAMETERS];

/// Which part of a faceplate is open.
pub struct Choice {
    tabs: &'static [Tab],
    pub tab: &'static str,
    /// Only an LSCEM has effects to choose from.
    pub effect: Option<u16>,
}

impl Choice {
    /// What was asked for, where it exists; otherwise the first tab, and the effect that most needs attention.
    pub fn of(block: BlockView, tab: Option<&str>, effect: Option<u16>) -> Choice {
        let tabs = if block.is(BlockKind::Dcc) { DCC_TABS } else { USUAL_TABS };
        let urgency = |effect: &Member| {
            std::cmp::Reverse(effect.column_state().tone.max(effect.force().map_or(Tone::Normal, |force| force.tone)))
        };
        let most_urgent = || block.members(lscem::EFFECTS).into_iter().min_by_key(urgency).map(|effect| effect.n);
        Choice {
            tabs,
            tab: tabs.iter().find(|(name, _)| Some(*name) == tab).unwrap_or(&tabs[0]).0,
            effect: block
                .is(BlockKind::Lscem)
                .then(|| effect.filter(|n| block.block.members(lscem::EFFECTS).contains(n)).or_else(most_urgent))
                .flatten(),
        }
    }

    pub fn href(&self, block: BlockView, tab: &str) -> String {
        let settings =
            [self.effect.map(|n| format!("effect={n}")), (tab != self.tabs[0].0).then(|| format!("tab={tab}"))];
        block.href_with(&settings.into_iter().flatten().collect::<Vec<_>>().join("&"))
    }
}

struct Faceplate<'a> {
    b: BlockView<'a>,
    choice: &'a Choice,
    /// The address that closing the faceplate leads to.
    close: Option<&'a str>,
    events: Option<&'a Events>,
    /// Why the last row of buttons was unavailable.
    obstacles: RefCell<Vec<String>>,
}

impl<'a> Faceplate<'a> {
    /// Gives each tab's address, its title, and whether it is open.
    fn tabs(&self) -> Vec<(String, &'static str, bool)> {
        self.choice
            .tabs
            .iter()
            .map(|(name, title)| (self.choice.href(self.b, name), *title, *name == self.choice.tab))
            .collect()
    }

    fn effect(&self) -> Member<'a> {
        self.b.member(lscem::EFFECTS, self.choice.effect.unwrap_or(1))
    }

    /// An effect's six states in order: each one's name, its tone if the effect is in it, and whether it can be.
    fn effect_path(&self) -> Vec<(&'static str, Option<Badge>, bool)> {
        let effect = self.effect();
        let needs_reset = effect.p(lscem::REQUIRE_RESET).is_on();
        let path = [
            (lscem::State::Normal, true),
            (lscem::State::Delayed, !effect.p(lscem::DELAY_TIME).is_zero()),
            (lscem::State::Tripped, true),
            (lscem::State::WaitingForResetPermit, needs_reset),
            (lscem::State::ReadyToReset, needs_reset),
            (lscem::State::WaitingForStartPermit, true),
        ];
        let badge = |state| effect.p(lscem::STATE).is(state).then(|| Remark::of(state).into());
        path.into_iter().map(|(state, is_possible)| (state.name(), badge(state), is_possible)).collect()
    }

    /// The lists of the general faceplate, each with its id and its title.
    fn general_lists(&self) -> Vec<(&'static str, &'static str, Vec<Point<'a>>)> {
        let list = |(id, title, access)| {
            let is_listed = |point: &Point| point.parameter.row().access == access && !point.parameter.is_main_output();
            (id, title, self.b.points().into_iter().filter(is_listed).collect::<Vec<_>>())
        };
        let lists = [
            ("inputs", "Inputs", Access::Input),
            ("outputs", "State", Access::Output),
            ("settings", "Settings", Access::Setting),
        ];
        lists.into_iter().map(list).filter(|(.., points)| !points.is_empty()).collect()
    }

    fn commanded(&self) -> Vec<Point<'a>> {
        self.b.points().into_iter().filter(|point| point.parameter.row().operation.is_some()).collect()
    }

    fn overrides(&self) -> Vec<OverrideView<'a>> {
        OverrideView::all(self.b.scene).filter(|item| item.point.parameter.block().id == self.b.block.id).collect()
    }

    /// Explains the block, or for an LSCEM the effect on show. A device that is merely stopped needs no explaining.
    fn why(&self) -> Option<Steps<'a>> {
        let steps = match (self.b.block.kind.id, self.choice.tab) {
            (_, "parameters" | "setpoints") => return None,
            (BlockKind::Lscem, _) => self.effect().signal().why(),
            (BlockKind::Dcc, "interlocks") => self.b.p(dcc::I_OUT_D).why(),
            (BlockKind::Edc, _) if !self.b.p(edc::INTERLOCKED).is_on() && self.b.p(edc::PERMISSIVE_D).counts() => {
                return None;
            }
            _ => self.b.why(),
        };
        Some(steps).filter(|steps| !steps.list.is_empty())
    }

    /// One of several rows of buttons, which gives its reasons only if they are new.
    fn row(&self, mut row: CommandRow) -> CommandRow {
        row.is_repeat = self.obstacles.replace(row.obstacles.clone()) == row.obstacles;
        row
    }

    fn is_for_operator(&self) -> bool {
        self.b.scene.who.is_some_and(|who| who.has(Role::Operator))
    }

    fn offers_commands(&self) -> bool {
        self.b.scene.who.is_some()
    }
}

macro_rules! faceplates {
    ($($pattern:pat => $name:ident $path:literal,)+) => {
        $(
            #[derive(Template)]
            #[template(path = $path)]
            struct $name<'a> {
                f: &'a Faceplate<'a>,
                b: BlockView<'a>,
            }
        )+

        fn render_face(f: &Faceplate) -> askama::Result<String> {
            match (f.b.block.kind.id, f.choice.tab) {
                $($pattern => $name { f, b: f.b }.render(),)+
            }
        }
    };
}

faceplates! {
    (BlockKind::Lscem, "state") => Lscem "faceplates/lscem.html",
    (BlockKind::Lseffect, "state") => Lseffect "faceplates/lseffect.html",
    (BlockKind::Lsdo, "state") => Lsdo "faceplates/lsdo.html",
    (BlockKind::Lsmon, "state") => Lsmon "faceplates/lsmon.html",
    (BlockKind::Dcc, "interlocks") => Interlocks "faceplates/dcc-interlocks.html",
    (BlockKind::Dcc, "permissives") => Permissives "faceplates/dcc-permissives.html",
    (BlockKind::Dcc, "setpoints") => Setpoints "faceplates/dcc-setpoints.html",
    (BlockKind::Edc, "state") => Edc "faceplates/edc.html",
    (BlockKind::Lsdi, "state") => Lsdi "faceplates/lsdi.html",
    (BlockKind::Lsai, "state") => Lsai "faceplates/lsai.html",
    (BlockKind::Lsavtr | BlockKind::Lsdvtr, "state") => Voter "faceplates/voter.html",
    (BlockKind::Lsand | BlockKind::Lsor | BlockKind::Lsnot, "state") => Gate "faceplates/gate.html",
    (BlockKind::Lscalc, "state") => Lscalc "faceplates/lscalc.html",
    (_, "state") => General "faceplates/general.html",
    _ => Parameters "faceplates/parameters.html",
}

pub fn render(b: BlockView, choice: &Choice, close: Option<&str>, events: Option<&Events>) -> askama::Result<String> {
    render_face(&Faceplate { b, choice, close, events, obstacles: RefCell::default() })
}

#[cfg(test)]
mod tests {
    use std::{fs, sync::Arc};

    use firstout_logic::{BlockType, Engine, Plant};

    use super::*;
    use crate::{
        control::live::State,
        http::pages::scene::{Links, Scene},
        storage::access::Identity,
    };

    /// The plant on the type's page of the manual.
    fn example(kind: &BlockType) -> Arc<Plant> {
        let page = format!("{}/docs/blocks/{}.md", env!("CARGO_MANIFEST_DIR"), kind.name.to_lowercase());
        let text = fs::read_to_string(page).unwrap();
        Arc::new(Plant::load(text.split("```toml").nth(1).unwrap().split("```").next().unwrap()).plant.unwrap())
    }

    #[test]
    fn every_tab_of_every_type_renders_with_its_commands() {
        let who = Identity::for_tests();
        for kind in BlockType::all() {
            let mut engine = Engine::new(example(kind));
            engine.advance(3, |_, _| {});
            let state = State::new(engine);
            let scene = Scene { state: &state, who: Some(&who), can_record: true, links: Links::default() };
            let block = scene.blocks().find(|block| block.is(kind.id)).unwrap();
            for (tab, _) in Choice::of(block, None, None).tabs {
                let html = render(block, &Choice::of(block, Some(tab), None), None, None).unwrap();
                assert!(
                    html.contains(&format!("id=\"tab-{tab}\"")) && html.contains(kind.summary),
                    "{} {tab}",
                    kind.name
                );
                let is_table = html.contains("<table class=\"parameters\">");
                assert_eq!(is_table, *tab == PARAMETERS.0, "{} {tab}", kind.name);
            }
        }
    }
}
