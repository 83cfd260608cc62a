//! Proof tests: what is due, and the form that records one.

use askama::Template;
use firstout_logic::Role;
use jiff::Timestamp;

use crate::{
    control::trips::{self, Finding, ProofState, ProofTest},
    http::pages::{
        badge::{Badge, Tone},
        layout::{Content, Page, Section, Visit},
        scene::Links,
    },
};

#[derive(Template)]
#[template(path = "records/proof.html")]
struct ProofTests {
    tests: Vec<ProofTest>,
    owed: usize,
    may_record: bool,
}

impl ProofTest {
    fn badge(&self) -> Badge {
        match self.state {
            ProofState::LeftFailed => Badge::new(Tone::Trip, "Left failed"),
            ProofState::Overdue => Badge::new(Tone::Trip, "Overdue"),
            ProofState::NeverTested => Badge::new(Tone::Warning, "Never tested"),
            ProofState::DueSoon => Badge::new(Tone::Waiting, "Due soon"),
            ProofState::InDate => Badge::normal("In date"),
        }
    }
}

impl Finding {
    fn badge(self) -> Badge {
        if self == Finding::Pass { Badge::normal("Pass") } else { Badge::new(Tone::Warning, "Fail") }
    }
}

pub async fn page(visit: Visit) -> Page {
    let plant = visit.plant.clone();
    let tests = trips::schedule(visit.app.journal.store(), &plant, Timestamp::now()).await?;
    let owed = tests.iter().filter(|test| test.is_owed()).count();
    let page = ProofTests { tests, owed, may_record: visit.who.has(Role::Maintenance) };
    visit.page(Links::default(), |_| Content::of(Section::Trips, "Proof tests", &page))
}
