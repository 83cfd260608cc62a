//! Every alarm's state machine. It has no clock and does no I/O: it is told the time, and gathers its records.
//!
//! There is at most one alarm for each condition that the plant can have, which bounds its size.

use std::{
    collections::{BTreeMap, HashSet},
    time::{Duration, Instant},
};

use jiff::Timestamp;

use super::{
    alarm::{Alarm, AlarmState, Condition, Key, SYSTEM, Shelf},
    records::{self, AlarmEvent},
};
use crate::storage::journal::{Entry, format_time};

/// An alarm that comes back within this time counts toward chatter.
const REPEAT_WINDOW: Duration = Duration::from_secs(60);
/// A chattering alarm stays active until its condition has been gone for this long.
const CHATTER_HOLD: Duration = Duration::from_secs(15);

#[derive(Clone, Copy)]
pub struct AlarmTime {
    pub instant: Instant,
    pub time: Timestamp,
}

impl AlarmTime {
    pub fn now() -> AlarmTime {
        AlarmTime { instant: Instant::now(), time: Timestamp::now() }
    }
}

#[derive(Default)]
pub struct Board {
    pub(super) alarms: BTreeMap<Key, Alarm>,
    pub(super) last_id: u64,
    /// Whoever changes the board takes these for the journal.
    records: Vec<Entry>,
}

impl Board {
    /// Gives the alarms that are active or not yet acknowledged.
    pub fn alarms(&self) -> impl Iterator<Item = &Alarm> {
        self.alarms.values().filter(|alarm| alarm.standing() != AlarmState::Normal)
    }

    pub fn owned_by<'a>(&'a self, owner: &'a str) -> impl Iterator<Item = &'a Alarm> {
        let from = self.alarms.range((owner.to_owned(), String::new())..);
        from.take_while(move |((other, _), _)| other == owner).map(|(_, alarm)| alarm)
    }

    pub fn has_news(&self) -> bool {
        !self.records.is_empty()
    }

    /// What has happened since the last call, for the journal.
    pub fn take_records(&mut self) -> Vec<Entry> {
        std::mem::take(&mut self.records)
    }

    pub(super) fn is_active(&self, owner: &str, name: &str) -> bool {
        self.alarms.get(&(owner.to_owned(), name.to_owned())).is_some_and(|alarm| alarm.is_active)
    }

    /// `conditions` is all that is wrong with `owner` now.
    pub fn update(&mut self, owner: &str, conditions: Vec<Condition>, now: AlarmTime) {
        let present: HashSet<&str> = conditions.iter().map(|condition| condition.name.as_str()).collect();
        let was_there = self.owned_by(owner).filter(|alarm| alarm.is_active && alarm.gone_at.is_none());
        let gone: Vec<String> = was_there
            .map(|alarm| &alarm.condition.name)
            .filter(|name| !present.contains(name.as_str()))
            .cloned()
            .collect();
        for name in gone {
            self.change(&(owner.to_owned(), name), now, |alarm| {
                alarm.gone_at = Some(now.instant);
                if alarm.is_chattering() { None } else { come_to_rest(alarm) }
            });
        }
        conditions.into_iter().for_each(|condition| self.raise(owner, condition, now));
    }

    pub(super) fn raise(&mut self, owner: &str, condition: Condition, now: AlarmTime) {
        let key = (owner.to_owned(), condition.name.clone());
        let (mut comings, mut shelf) = (1, None);
        if let Some(alarm) = self.alarms.get_mut(&key) {
            // Holding a chattering alarm active must not swallow a new trip after its acknowledgement.
            let is_new_trip = alarm.gone_at.is_some()
                && alarm.acknowledged_by.is_some()
                && alarm.shelf.is_none()
                && condition.priority == firstout_logic::Priority::High;
            if alarm.is_active && !is_new_trip {
                alarm.gone_at = None;
                // A module may be found lost before its whole bus is.
                if owner == SYSTEM {
                    alarm.condition = condition;
                }
                return;
            }
            if alarm.gone_at.is_some_and(|gone| now.instant - gone < REPEAT_WINDOW) {
                comings = alarm.comings.saturating_add(1);
            }
            shelf = alarm.shelf.take();
            // A shelved alarm keeps its number, so that a chattering one can still be unshelved.
            if shelf.is_some() {
                *alarm = Alarm { condition, is_active: true, shelf, comings, gone_at: None, ..alarm.clone() };
                return;
            }
        }
        let (id, since) = (self.next_id(now), format_time(now.time));
        let alarm =
            Alarm { id, condition, since, is_active: true, acknowledged_by: None, shelf, comings, gone_at: None };
        self.records.push(records::entry(owner, &alarm, AlarmEvent::Raised, now));
        self.alarms.insert(key, alarm);
    }

    /// Numbers come from the clock, so that one from before a restart is not given again.
    fn next_id(&mut self, now: AlarmTime) -> u64 {
        self.last_id = (self.last_id + 1).max(now.time.as_millisecond().unsigned_abs());
        self.last_id
    }

    /// Applies `change`, and records what it says has happened. Gives whether anything did.
    fn change<'a>(
        &mut self,
        key: &Key,
        now: AlarmTime,
        change: impl FnOnce(&mut Alarm) -> Option<AlarmEvent<'a>>,
    ) -> bool {
        let Some(alarm) = self.alarms.get_mut(key) else { return false };
        let Some(event) = change(alarm) else { return false };
        self.records.push(records::entry(&key.0, alarm, event, now));
        true
    }

    fn keys_where(&self, test: impl Fn(&Alarm) -> bool) -> Vec<Key> {
        self.alarms.iter().filter(|(_, alarm)| test(alarm)).map(|(key, _)| key.clone()).collect()
    }

    /// Ends the shelves and the holds whose time is up, and forgets what has been normal for long enough.
    pub fn tick(&mut self, now: AlarmTime) {
        let gone_for = |alarm: &Alarm, time| alarm.gone_at.is_some_and(|gone| now.instant - gone >= time);
        for key in self.keys_where(|alarm| alarm.is_active && gone_for(alarm, CHATTER_HOLD)) {
            self.change(&key, now, come_to_rest);
        }
        for key in self.keys_where(|alarm| alarm.shelf.as_ref().is_some_and(|shelf| shelf.ends <= now.instant)) {
            self.take_off_shelf(&key, None, now);
        }
        self.alarms.retain(|_, alarm| alarm.standing() != AlarmState::Normal || !gone_for(alarm, REPEAT_WINDOW));
    }

    /// This and the next two return how many alarms they changed. A number that is no longer current changes nothing.
    pub fn acknowledge(&mut self, ids: &HashSet<u64>, user: &str, now: AlarmTime) -> usize {
        let keys = self.keys_where(|alarm| ids.contains(&alarm.id) && alarm.needs_acknowledging());
        for key in &keys {
            self.change(key, now, |alarm| {
                alarm.acknowledged_by = Some(user.to_owned());
                Some(AlarmEvent::Acknowledged(user))
            });
        }
        keys.len()
    }

    pub fn shelve(&mut self, ids: &HashSet<u64>, user: &str, reason: &str, time: Duration, now: AlarmTime) -> usize {
        let until = format_time(now.time.checked_add(time).unwrap_or(Timestamp::MAX));
        let shelf = Shelf { user: user.to_owned(), reason: reason.to_owned(), until, ends: now.instant + time };
        let keys = self.keys_where(|alarm| ids.contains(&alarm.id) && alarm.standing() != AlarmState::Normal);
        for key in &keys {
            self.change(key, now, |alarm| {
                alarm.shelf = Some(shelf.clone());
                Some(AlarmEvent::Shelved { user, reason, time })
            });
        }
        keys.len()
    }

    pub fn unshelve(&mut self, ids: &HashSet<u64>, user: &str, now: AlarmTime) -> usize {
        let keys = self.keys_where(|alarm| ids.contains(&alarm.id) && alarm.shelf.is_some());
        keys.iter().for_each(|key| self.take_off_shelf(key, Some(user), now));
        keys.len()
    }

    /// An alarm that is still active needs acknowledging again.
    fn take_off_shelf(&mut self, key: &Key, user: Option<&str>, now: AlarmTime) {
        let id = self.next_id(now);
        self.change(key, now, |alarm| {
            let shelved_by = alarm.shelf.take().map(|shelf| shelf.user);
            (alarm.id, alarm.acknowledged_by) = (id, shelved_by.filter(|_| !alarm.is_active));
            Some(AlarmEvent::Unshelved(user))
        });
    }
}

/// A shelved alarm comes and goes without a record.
fn come_to_rest(alarm: &mut Alarm) -> Option<AlarmEvent<'static>> {
    alarm.is_active = false;
    alarm.shelf.is_none().then_some(AlarmEvent::Returned)
}
