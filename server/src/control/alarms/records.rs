//! Alarms in the journal: a record for each change of state, and the board read back from them.

use std::time::Duration;

use firstout_engineering::phrase;
use firstout_logic::{Plant, Priority};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::json;

use super::{
    alarm::{Alarm, AlarmState, Condition, SYSTEM},
    board::{AlarmTime, Board},
};
use crate::storage::journal::{self, Entry, Filter, Journal, Kind, MAX_PAGE, Page};

/// How far back a start reads. An alarm whose last record is older is raised afresh if it is still active.
const PAGES_RECALLED: usize = 10;
/// An alarm can be shelved for one shift at most.
pub const LONGEST_SHELF: Duration = Duration::from_secs(8 * 3600);

pub(super) enum AlarmEvent<'a> {
    Raised,
    Returned,
    Acknowledged(&'a str),
    Shelved {
        user: &'a str,
        reason: &'a str,
        time: Duration,
    },
    /// It holds the user's name, or `None` when the time ran out.
    Unshelved(Option<&'a str>),
}

pub(super) fn entry(owner: &str, alarm: &Alarm, event: AlarmEvent, now: AlarmTime) -> Entry {
    let (heading, user, reason) = match event {
        AlarmEvent::Raised if alarm.is_chattering() => ("Alarm, chattering".to_owned(), None, None),
        AlarmEvent::Raised => (format!("Alarm, {} priority", alarm.condition.priority.name()), None, None),
        AlarmEvent::Returned => ("Returned to normal".to_owned(), None, None),
        AlarmEvent::Acknowledged(user) => ("Acknowledged".to_owned(), Some(user), None),
        AlarmEvent::Shelved { user, reason, time } => {
            (format!("Shelved for {}", phrase::duration(time)), Some(user), Some(reason))
        }
        AlarmEvent::Unshelved(user) => ("Taken off the shelf".to_owned(), user, None),
    };
    let Condition { message, tag, path, area, description, .. } = alarm.condition.clone();
    Entry {
        time: now.time,
        tag,
        path,
        area,
        description,
        user: user.map(str::to_owned),
        reason: reason.map(str::to_owned),
        to: Some(json!(alarm.standing())),
        detail: Some(json!({ "owner": owner, "alarm": alarm })),
        ..Entry::new(Kind::Alarm, format!("{heading}. {message}"))
    }
}

#[derive(Deserialize)]
pub(super) struct Detail {
    owner: String,
    alarm: Alarm,
}

/// The board as the last run left it. Call it before this start is recorded. History that cannot be read is no reason
/// to leave a plant unguarded, so it is only logged.
pub async fn recall(journal: &Journal, plant: &Plant) -> Board {
    let (mut board, now, mut before) = (Board::default(), AlarmTime::now(), None);
    let filter = Filter { kind: Some(Kind::Alarm.name().to_owned()), ..Filter::default() };
    for _ in 0..PAGES_RECALLED {
        let page = journal::events(journal.store(), &filter, Page::before(before, MAX_PAGE)).await;
        let events =
            page.inspect_err(|cause| tracing::warn!("cannot read the alarms back: {cause}")).unwrap_or_default();
        let Some(oldest) = events.last() else { break };
        before = Some(oldest.seq);
        let details = events.into_iter().filter_map(|event| serde_json::from_value(event.detail?).ok());
        details.for_each(|detail| board.restore(detail, now));
    }
    board.alarms.retain(|_, alarm| alarm.standing() != AlarmState::Normal);
    board.forget_blocks_not_in(plant, now);
    if matches!(journal::last_start(journal.store()).await, Ok(Some(_))) {
        let message = "The server was restarted: every output went Off, and every force and bypass has ended";
        board.raise(SYSTEM, Condition::of_system("restart", Priority::High, message.to_owned()), now);
    }
    board
}

impl Board {
    /// Records come newest first, so the first for each alarm counts.
    pub(super) fn restore(&mut self, Detail { owner, mut alarm }: Detail, now: AlarmTime) {
        if let Some(shelf) = &mut alarm.shelf {
            let left = now.time.duration_until(shelf.until.parse().unwrap_or(Timestamp::MIN));
            shelf.ends = now.instant + Duration::try_from(left).unwrap_or_default().min(LONGEST_SHELF);
        }
        alarm.gone_at = (!alarm.is_active).then_some(now.instant);
        self.last_id = self.last_id.max(alarm.id.min(u64::MAX / 2));
        self.alarms.entry((owner, alarm.condition.name.clone())).or_insert(alarm);
    }
}
