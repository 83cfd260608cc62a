//! A supervisor's review of a trip. Each review is a new record. The newest class counts, and a new class needs a new
//! sign-off.

use firstout_logic::words;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Trip;
use crate::storage::{
    journal::{self, Entry, Event, Filter, Kind, Page, Subset},
    store::Store,
};

const MAX_COMMENT_CHARS: usize = 1000;
const VERDICTS: Subset = Subset::ALL.such_that("kind = 'review' AND detail IS NOT NULL");

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Class {
    #[serde(rename = "real demand")]
    RealDemand,
    Spurious,
    Test,
}

impl Class {
    pub const ALL: [Class; 3] = [Class::RealDemand, Class::Spurious, Class::Test];

    pub fn name(self) -> &'static str {
        match self {
            Class::RealDemand => "real demand",
            Class::Spurious => "spurious",
            Class::Test => "test",
        }
    }
}

#[derive(Default, Serialize, ToSchema)]
#[schema(as = Standing)]
pub struct ReviewState {
    pub class: Option<Class>,
    pub signed_off_by: Option<String>,
    #[schema(format = DateTime)]
    pub signed_off_at: Option<String>,
}

impl ReviewState {
    pub(super) async fn of(store: &Store, trip: i64) -> sqlx::Result<ReviewState> {
        let filter = Filter { refers_to: Some(trip), ..Filter::default() };
        let newest: Option<Event> = journal::select(store, VERDICTS, &filter, Page::before(None, 1)).await?.pop();
        let Some(verdict) = newest else { return Ok(ReviewState::default()) };
        let (class, is_signed) = (Class::deserialize(verdict.noted("class")).ok(), verdict.noted("signed_off") == true);
        let (signed_off_by, signed_off_at) = if is_signed { (verdict.user, Some(verdict.time)) } else { (None, None) };
        Ok(ReviewState { class, signed_off_by, signed_off_at })
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Review {
    class: Option<Class>,
    comment: Option<String>,
    #[serde(default)]
    sign_off: bool,
}

/// Trims a remark, and gives `None` for a blank one.
pub(super) fn remark(text: Option<&str>) -> Result<Option<String>, String> {
    match text.map(str::trim).filter(|text| !text.is_empty()) {
        Some(text) if text.chars().nth(MAX_COMMENT_CHARS).is_some() => {
            Err(format!("A comment may have at most {MAX_COMMENT_CHARS} characters"))
        }
        text => Ok(text.map(str::to_owned)),
    }
}

impl Review {
    /// Gives the journal entry for this review, or says what is wrong with the review.
    pub fn entry(&self, trip: &Trip) -> Result<Entry, String> {
        let reason = remark(self.comment.as_deref())?;
        let class = self.class.or(trip.standing.class);
        if self.sign_off && class.is_none() {
            return Err("Classify the trip before you sign it off".into());
        }
        let new_class = self.class.filter(|_| class != trip.standing.class);
        let done = [
            new_class.map(|class| format!("classified as {}", class.name())),
            self.sign_off.then(|| "signed off".into()),
        ];
        let done = words::list(done.into_iter().flatten(), "and");
        let message = match (done.is_empty(), &reason) {
            (true, None) => return Err("Give a new class or a comment, or sign the trip off".into()),
            (true, Some(_)) => format!("Comment on trip {}", trip.id),
            (false, _) => format!("Trip {} {done}", trip.id),
        };
        let mut entry = Entry {
            tag: trip.tag.clone(),
            area: trip.area.clone(),
            description: trip.description.clone(),
            reason,
            refers_to: Some(trip.id),
            ..Entry::new(Kind::Review, message)
        };
        if !done.is_empty() {
            entry.note("class", class);
            entry.note("signed_off", self.sign_off);
        }
        Ok(entry)
    }
}
