//! The alarm list, and the summary of it that heads every page.

use askama::Template;
use firstout_logic::{Priority, Role};

use super::{
    layout::{Content, Page, Section, Visit},
    scene::{Links, Scene},
};
use crate::{
    control::alarms::{self, Alarm, AlarmState, Board, Group},
    storage::access::Identity,
};

/// A page shows this many groups. Acknowledging them brings the next into view.
const MAX_GROUPS: usize = 100;
/// A group shows this many alarms, because their numbers must fit in one request.
const MAX_MEMBERS: usize = 200;

/// What waits for an acknowledgement.
pub struct Annunciator {
    pub count: usize,
    pub priority: Priority,
    /// Silencing holds until an alarm with a higher number comes.
    pub newest: u64,
    pub message: String,
}

impl Annunciator {
    pub fn of(board: &Board) -> Option<Annunciator> {
        let groups = board.groups();
        let waiting = || groups.iter().filter(|group| group.needs_acknowledging());
        let first = waiting().next()?;
        Some(Annunciator {
            count: waiting().count(),
            priority: first.priority(),
            newest: board.alarms().filter(|alarm| alarm.needs_acknowledging()).map(|alarm| alarm.id).max()?,
            message: first.head().condition.message.clone(),
        })
    }
}

#[derive(Template)]
#[template(path = "pages/alarms.html")]
struct Alarms<'a> {
    scene: &'a Scene<'a>,
    who: &'a Identity,
    groups: Vec<Group<'a>>,
    left_out: usize,
    shelved: Vec<&'a Alarm>,
}

impl<'a> Alarms<'a> {
    /// Gives all alarms but the group's first. Where the list must be cut, the unacknowledged come first.
    fn others(&self, group: &Group<'a>) -> Vec<&'a Alarm> {
        let head = group.head().id;
        let mut others: Vec<_> = group.alarms.iter().copied().filter(|alarm| alarm.id != head).collect();
        if others.len() > MAX_MEMBERS {
            others.sort_by_key(|alarm| !alarm.needs_acknowledging());
            others.truncate(MAX_MEMBERS);
        }
        others
    }

    /// The numbers of the alarms on show that this user may handle, with commas between.
    fn ids(&self, group: &Group<'a>, unacknowledged_only: bool) -> String {
        let shown = [group.head()].into_iter().chain(self.others(group));
        let own = shown.filter(|alarm| self.may_handle(alarm) && (alarm.needs_acknowledging() || !unacknowledged_only));
        own.map(|alarm| alarm.id.to_string()).collect::<Vec<_>>().join(",")
    }

    fn may_handle(&self, alarm: &Alarm) -> bool {
        alarms::may_handle(self.who, alarm)
    }

    fn is_operator(&self) -> bool {
        self.who.has(Role::Operator)
    }

    fn can_acknowledge_any(&self) -> bool {
        self.groups.iter().any(|group| !self.ids(group, true).is_empty())
    }

    fn href(&self, alarm: &Alarm) -> String {
        let parameter = self.scene.plant().find(&alarm.condition.path);
        parameter.map_or_else(|_| "/diagnostics".to_owned(), |parameter| self.scene.point(parameter).href())
    }

    fn standing(&self, alarm: &Alarm) -> &'static str {
        match alarm.standing() {
            _ if alarm.is_chattering() => "Chattering",
            AlarmState::Unacknowledged | AlarmState::Acknowledged => "Active",
            AlarmState::Shelved if alarm.is_active => "Active",
            AlarmState::Shelved | AlarmState::Returned | AlarmState::Normal => "Returned to normal",
        }
    }
}

pub async fn page(visit: Visit) -> Page {
    visit.page(Links::default(), |scene| {
        let mut groups = scene.state.alarms.groups();
        let left_out = groups.len().saturating_sub(MAX_GROUPS);
        groups.truncate(MAX_GROUPS);
        let shelved = scene.state.alarms.shelved().take(MAX_GROUPS * MAX_MEMBERS).collect();
        Content::of(Section::Alarms, "Alarms", &Alarms { scene, who: &visit.who, groups, left_out, shelved })
    })
}
