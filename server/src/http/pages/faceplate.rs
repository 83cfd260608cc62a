//! Faceplates: a template for each type of block, in one shared frame.

use std::cell::RefCell;

use askama::Template;
use firstout_logic::Role;

use super::{
    badge::{Badge, Tone},
    commands::CommandRow,
    overrides::OverrideView,
    records::Events,
    scene::{BlockView, Member},
    why::Steps,
};

/// Each tab's name in a URL, and its title.
type Tab = (&'static str, &'static str);

const PARAMETERS: Tab = ("parameters", "Parameters");
const USUAL_TABS: &[Tab] = &[("state", "State"), PARAMETERS];
const DCC_TABS: &[Tab] =
    &[("interlocks", "Interlocks"), ("permissives", "Permissives"), ("setpoints", "Force setpoints"), PARAMETERS];

const LSCEM_PATH: &[&str] = &[
    "Normal",
    "Trip Initiated-Delayed",
    "Tripped",
    "Waiting for Reset Permit",
    "Ready to Reset",
    "Waiting for Start Permit",
];

/// Which part of a faceplate is open.
pub struct Choice {
    tabs: &'static [Tab],
    pub tab: &'static str,
    /// For an LSCEM.
    pub effect: Option<u16>,
}

impl Choice {
    /// What was asked for, where it exists; otherwise the first tab, and the effect that most needs attention.
    pub fn of(block: BlockView, tab: Option<&str>, effect: Option<u16>) -> Choice {
        let tabs = if block.is("DCC") { DCC_TABS } else { USUAL_TABS };
        let urgency = |effect: &Member| {
            std::cmp::Reverse(effect.column_state().tone.max(effect.force().map_or(Tone::Normal, |force| force.tone)))
        };
        let most_urgent = || block.members(1).into_iter().min_by_key(urgency).map(|effect| effect.n);
        Choice {
            tabs,
            tab: tabs.iter().find(|(name, _)| Some(*name) == tab).unwrap_or(&tabs[0]).0,
            effect: block
                .is("LSCEM")
                .then(|| effect.filter(|n| block.block.members(1).contains(n)).or_else(most_urgent))
                .flatten(),
        }
    }

    pub fn href(&self, block: BlockView, tab: &str) -> String {
        let settings =
            [self.effect.map(|n| format!("effect={n}")), (tab != self.tabs[0].0).then(|| format!("tab={tab}"))];
        block.href_with(&settings.into_iter().flatten().collect::<Vec<_>>().join("&"))
    }
}

struct Face<'a> {
    b: BlockView<'a>,
    choice: &'a Choice,
    /// Where closing it leads.
    close: Option<&'a str>,
    events: Option<&'a Events>,
    /// Why the last row of buttons was unavailable.
    obstacles: RefCell<Vec<String>>,
}

impl<'a> Face<'a> {
    /// Each with its address, its title, and whether it is open.
    fn tabs(&self) -> Vec<(String, &'static str, bool)> {
        self.choice
            .tabs
            .iter()
            .map(|(name, title)| (self.choice.href(self.b, name), *title, *name == self.choice.tab))
            .collect()
    }

    fn effect(&self) -> Member<'a> {
        self.b.member(1, self.choice.effect.unwrap_or(1))
    }

    /// An effect's six states in order: each one's name, its tone if the effect is in it, and whether it can be.
    fn effect_path(&self) -> Vec<(&'static str, Option<Badge>, bool)> {
        let effect = self.effect();
        let needs_reset = effect.p("REQUIRE_RESET").is_on();
        let possible = [true, !effect.p("DELAY_TIME").is_zero(), true, needs_reset, needs_reset, true];
        LSCEM_PATH
            .iter()
            .zip(possible)
            .map(|(name, possible)| (*name, effect.p("STATE").is(name).then(|| Badge::named(name)), possible))
            .collect()
    }

    fn overrides(&self) -> Vec<OverrideView<'a>> {
        OverrideView::all(self.b.scene).filter(|item| item.point.parameter.block().id == self.b.block.id).collect()
    }

    /// For an LSCEM, of the effect on show. A device that is merely stopped needs no explaining.
    fn why(&self) -> Option<Steps<'a>> {
        let steps = match (self.b.block.kind.name, self.choice.tab) {
            (_, "parameters" | "setpoints") => return None,
            ("LSCEM", _) => self.effect().output().why(),
            ("DCC", "interlocks") => self.b.p("I_OUT_D").why(),
            ("EDC", _) if !self.b.p("INTERLOCKED").is_on() && self.b.p("PERMISSIVE_D").counts() => return None,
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
                f: &'a Face<'a>,
                b: BlockView<'a>,
            }
        )+

        fn render_face(f: &Face) -> askama::Result<String> {
            match (f.b.block.kind.name, f.choice.tab) {
                $($pattern => $name { f, b: f.b }.render(),)+
            }
        }
    };
}

faceplates! {
    ("LSCEM", "state") => Lscem "faceplates/lscem.html",
    ("LSEFFECT", "state") => Lseffect "faceplates/lseffect.html",
    ("LSDO", "state") => Lsdo "faceplates/lsdo.html",
    ("LSMON", "state") => Lsmon "faceplates/lsmon.html",
    ("DCC", "interlocks") => Interlocks "faceplates/dcc-interlocks.html",
    ("DCC", "permissives") => Permissives "faceplates/dcc-permissives.html",
    ("DCC", "setpoints") => Setpoints "faceplates/dcc-setpoints.html",
    ("EDC", "state") => Edc "faceplates/edc.html",
    ("LSDI", "state") => Lsdi "faceplates/lsdi.html",
    ("LSAI", "state") => Lsai "faceplates/lsai.html",
    ("LSAVTR" | "LSDVTR", "state") => Voter "faceplates/voter.html",
    ("LSAND" | "LSOR" | "LSNOT", "state") => Gate "faceplates/gate.html",
    ("LSCALC", "state") => Lscalc "faceplates/lscalc.html",
    _ => Parameters "faceplates/parameters.html",
}

pub fn render(b: BlockView, choice: &Choice, close: Option<&str>, events: Option<&Events>) -> askama::Result<String> {
    render_face(&Face { b, choice, close, events, obstacles: RefCell::default() })
}
