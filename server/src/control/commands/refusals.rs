//! Refused commands in the journal. Repeats are left out, so that a stuck script cannot flood it.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use firstout_logic::{Plant, words};
use serde_json::json;

use super::{Denial, Request};
use crate::storage::journal::{Entry, Kind, entries::entry_about};

const PERIOD: Duration = Duration::from_secs(60);
/// At most this many different refusals are recorded for one user in one period.
const MAX_PER_USER: usize = 200;

pub(super) fn entry(plant: &Plant, user: &str, request: &Request, denial: &Denial) -> Entry {
    let parameter = plant.find(&request.path).ok();
    let value = parameter.and_then(|parameter| parameter.parse(&request.value).ok());
    let action = parameter
        .zip(value.as_ref())
        .map_or_else(|| "Command".to_owned(), |(parameter, value)| parameter.action(value));
    let message = format!("{action} refused: {}", denial.message);
    let entry = match parameter {
        Some(parameter) => entry_about(parameter.block(), Kind::Refusal, parameter.to_string(), message),
        None => Entry::new(Kind::Refusal, message),
    };
    Entry {
        user: Some(user.to_owned()),
        to: value.map(|value| json!(value)),
        reason: request.reason.as_deref().map(words::clip),
        detail: Some(json!({ "error": denial.name })),
        ..entry
    }
}

/// The recent refusals of each user.
#[derive(Default)]
pub(super) struct RefusalLog(HashMap<Option<String>, Recent>);

#[derive(Default)]
struct Recent {
    /// When each combination of path, value and error was recorded.
    recorded: HashMap<String, Instant>,
    left_out: u64,
}

impl RefusalLog {
    /// Gives `None` for a repeat. The user's next entry says how many were left out.
    pub fn unless_repeated(&mut self, mut entry: Entry, now: Instant) -> Option<Entry> {
        let recent = self.0.entry(entry.user.clone()).or_default();
        recent.recorded.retain(|_, at| now.duration_since(*at) < PERIOD);
        let key = json!([entry.path, entry.to, entry.detail]).to_string();
        if recent.recorded.len() >= MAX_PER_USER || recent.recorded.contains_key(&key) {
            recent.left_out += 1;
            return None;
        }
        recent.recorded.insert(key, now);
        if let left_out @ 1.. = std::mem::take(&mut recent.left_out) {
            entry.message += &format!(" (repeated refusals left out before this one: {left_out})");
        }
        Some(entry)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(user: &str, to: usize) -> Entry {
        Entry { user: Some(user.to_owned()), to: Some(json!(to)), ..Entry::new(Kind::Refusal, "Refused") }
    }

    #[test]
    fn a_repeat_is_recorded_once_a_minute_with_the_number_left_out() {
        let mut log = RefusalLog::default();
        let start = Instant::now();
        let recorded: Vec<String> = (0..=60)
            .filter_map(|second| log.unless_repeated(refusal("viewer", 1), start + Duration::from_secs(second)))
            .map(|entry| entry.message)
            .collect();
        assert_eq!(recorded, ["Refused", "Refused (repeated refusals left out before this one: 59)"]);
    }

    #[test]
    fn one_users_flood_is_bounded_and_hides_nobody_elses_refusal() {
        let mut log = RefusalLog::default();
        let now = Instant::now();
        assert_eq!((0..1000).filter_map(|to| log.unless_repeated(refusal("viewer", to), now)).count(), MAX_PER_USER);
        assert!(log.unless_repeated(refusal("operator", 0), now).is_some());
    }
}
