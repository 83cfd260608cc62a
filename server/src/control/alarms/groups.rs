//! The alarms as an operator sees them: one line for each origin, the most urgent first.

use std::{cmp::Reverse, collections::HashMap};

use firstout_logic::Priority;

use super::{
    alarm::{Alarm, AlarmState, Origin, SYSTEM},
    board::Board,
};

pub struct Group<'a> {
    pub origin: &'a Origin,
    /// They are in the order in which they came, and there is at least one.
    pub alarms: Vec<&'a Alarm>,
}

impl Group<'_> {
    /// The highest priority among the alarms that need acknowledging, or among all if none does.
    pub fn priority(&self) -> Priority {
        let urgency = self.alarms.iter().map(|alarm| (alarm.needs_acknowledging(), alarm.condition.priority));
        urgency.max().map_or(Priority::Low, |(_, priority)| priority)
    }

    pub fn needs_acknowledging(&self) -> bool {
        self.alarms.iter().any(|alarm| alarm.needs_acknowledging())
    }

    pub fn is_active(&self) -> bool {
        self.alarms.iter().any(|alarm| alarm.is_active)
    }

    /// The alarm that stands for the group: the first of the highest priority.
    pub fn head(&self) -> &Alarm {
        let urgency = |alarm: &&&Alarm| (!alarm.needs_acknowledging(), Reverse(alarm.condition.priority));
        self.alarms.iter().min_by_key(urgency).unwrap_or(&self.alarms[0])
    }
}

impl Board {
    /// Groups every alarm that is not shelved.
    pub fn groups(&self) -> Vec<Group<'_>> {
        // What follows from a silent module belongs under its bus, where the whole bus is down.
        let on_dead_bus = self.owned_by(SYSTEM).filter(|alarm| alarm.standing() != AlarmState::Normal);
        let buses: HashMap<String, &Origin> = on_dead_bus
            .filter(|alarm| alarm.condition.name == super::lost(&alarm.condition.tag))
            .map(|alarm| (Origin::device(&alarm.condition.tag).id, &alarm.condition.origin))
            .collect();

        let mut groups: HashMap<&str, Group> = HashMap::new();
        for alarm in self.alarms().filter(|alarm| alarm.shelf.is_none()) {
            let origin = buses.get(&alarm.condition.origin.id).copied().unwrap_or(&alarm.condition.origin);
            groups.entry(&origin.id).or_insert(Group { origin, alarms: Vec::new() }).alarms.push(alarm);
        }
        let mut groups: Vec<Group> = groups.into_values().collect();
        // A module is found lost a moment after its inputs, yet it is the cause.
        let is_about_block = |alarm: &Alarm| !alarm.condition.path.is_empty();
        groups.iter_mut().for_each(|group| group.alarms.sort_by_key(|alarm| (is_about_block(alarm), alarm.id)));
        groups.sort_by_cached_key(|group| Reverse((group.needs_acknowledging(), group.priority(), group.alarms[0].id)));
        groups
    }

    pub fn shelved(&self) -> impl Iterator<Item = &Alarm> {
        self.alarms().filter(|alarm| alarm.shelf.is_some())
    }
}
