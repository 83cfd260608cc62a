//! Proof tests: what maintenance found and left, and when the next is due.

use std::collections::HashMap;

use firstout_logic::{Block, Plant};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::review::remark;
use crate::storage::{
    journal::{Entry, Event, Kind, entries::entry_about, format_time},
    store::Store,
};

/// A test counts as due soon in the last tenth of its interval, up to this long.
const LONGEST_NOTICE: SignedDuration = SignedDuration::from_hours(30 * 24);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Finding {
    Pass,
    Fail,
}

impl Finding {
    pub fn name(self) -> &'static str {
        if self == Finding::Pass { "pass" } else { "fail" }
    }
}

/// What a tester reports.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TestResult {
    pub tag: String,
    as_found: Finding,
    as_left: Finding,
    comment: Option<String>,
}

/// This is stored whole in the record's `detail`, so that a copy of it outlasts an archiving.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Tested {
    #[schema(format = DateTime)]
    pub time: String,
    pub user: String,
    pub as_found: Finding,
    pub as_left: Finding,
    pub comment: Option<String>,
}

impl TestResult {
    /// Gives the journal entry for this test, or says what is wrong with the test.
    pub fn entry(&self, block: &Block, user: &str) -> Result<Entry, String> {
        let (as_found, as_left, comment) = (self.as_found, self.as_left, remark(self.comment.as_deref())?);
        if comment.is_none() && [as_found, as_left].contains(&Finding::Fail) {
            return Err("Say in the comment what failed".into());
        }
        let message =
            format!("Proof test of {}: as found {}, as left {}", block.title(), as_found.name(), as_left.name());
        let mut entry = Entry { reason: comment.clone(), ..entry_about(block, Kind::Review, String::new(), message) };
        entry.note(
            "proof_test",
            Tested { time: format_time(entry.time), user: user.to_owned(), as_found, as_left, comment },
        );
        Ok(entry)
    }
}

/// The most urgent first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
pub enum ProofState {
    #[serde(rename = "left failed")]
    LeftFailed,
    #[serde(rename = "overdue")]
    Overdue,
    #[serde(rename = "never tested")]
    NeverTested,
    #[serde(rename = "due soon")]
    DueSoon,
    #[serde(rename = "in date")]
    InDate,
}

#[derive(Serialize, ToSchema)]
pub struct ProofTest {
    pub tag: String,
    pub description: String,
    pub area: String,
    pub interval_days: Option<u16>,
    pub last: Option<Tested>,
    #[schema(format = DateTime)]
    pub due: Option<String>,
    pub state: ProofState,
}

/// Every block that has an interval or has been tested, the most urgent first.
pub async fn schedule(store: &Store, plant: &Plant, now: Timestamp) -> sqlx::Result<Vec<ProofTest>> {
    let newest = "SELECT * FROM events WHERE seq IN (SELECT max(seq) FROM events INDEXED BY events_reviews
        WHERE kind = 'review' AND json_valid(detail) AND detail ->> 'proof_test' IS NOT NULL GROUP BY tag)";
    let newest: Vec<Event> = sqlx::query_as(newest).fetch_all(store.readers()).await?;
    let of_block = |event: &Event| {
        Some((plant.block_by_tag(&event.tag)?.id, Tested::deserialize(event.noted("proof_test")).ok()?))
    };
    let mut tested: HashMap<_, _> = newest.iter().filter_map(of_block).collect();
    let row = |block: &Block| {
        let last = tested.remove(&block.id);
        (last.is_some() || block.proof_test_days.is_some()).then(|| ProofTest::of(block, last, now))
    };
    let mut tests: Vec<ProofTest> = plant.blocks().iter().filter_map(row).collect();
    tests.sort_by_cached_key(|test| (test.state, test.due.is_none(), test.due.clone()));
    Ok(tests)
}

impl ProofTest {
    fn of(block: &Block, last: Option<Tested>, now: Timestamp) -> ProofTest {
        let interval = block.proof_test_days.map(|days| SignedDuration::from_hours(i64::from(days) * 24));
        let due = last.as_ref().and_then(|last| last.time.parse::<Timestamp>().ok()?.checked_add(interval?).ok());
        let state = match (&last, due.zip(interval)) {
            (None, _) => ProofState::NeverTested,
            (Some(last), _) if last.as_left == Finding::Fail => ProofState::LeftFailed,
            (_, Some((due, _))) if due < now => ProofState::Overdue,
            (_, Some((due, interval))) if due.duration_since(now) < (interval / 10).min(LONGEST_NOTICE) => {
                ProofState::DueSoon
            }
            _ => ProofState::InDate,
        };
        let (tag, description, area) = (block.tag.clone(), block.description.clone(), block.area.clone());
        ProofTest {
            tag,
            description,
            area,
            interval_days: block.proof_test_days,
            last,
            due: due.map(format_time),
            state,
        }
    }

    pub fn is_owed(&self) -> bool {
        self.state < ProofState::DueSoon
    }
}
