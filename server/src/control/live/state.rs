//! The logic as of its last published scan, with who did what to it.

use std::{
    collections::{BTreeMap, HashMap},
    time::{Duration, Instant},
};

use firstout_logic::{Engine, Handover, Operation, Override, Slot};
use jiff::Timestamp;

use crate::control::{alarms::Board, trends::Trends};

pub struct State {
    pub engine: Engine,
    /// Rises whenever anything changes that a page shows, other than a measurement or a running timer.
    pub revision: u64,
    /// The last command to each parameter.
    pub last_writes: HashMap<Slot, LastWrite>,
    /// Since when each override has been in place.
    pub overridden: BTreeMap<Slot, Timestamp>,
    /// The permits that are near or past their time.
    pub lapses: BTreeMap<Slot, Lapse>,
    /// The alarms and the trends stay empty in a replay.
    pub alarms: Board,
    pub trends: Trends,
}

#[derive(Clone, Debug)]
pub struct LastWrite {
    /// `None` when the server itself wrote it.
    pub user: Option<String>,
    pub reason: Option<String>,
    pub at: Instant,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Lapse {
    Soon,
    /// The permit's time is up, but it stays, because withdrawing it would have this effect.
    Overdue(String),
}

impl State {
    pub fn new(engine: Engine) -> State {
        let overridden = engine.overrides().map(|found| (found.slot, Timestamp::now())).collect();
        // The revision starts from the clock, so that a page from before a restart never looks current.
        let revision = Timestamp::now().as_millisecond().unsigned_abs() * 1000;
        State {
            engine,
            revision,
            last_writes: HashMap::new(),
            overridden,
            lapses: BTreeMap::new(),
            alarms: Board::default(),
            trends: Trends::default(),
        }
    }

    /// Follows an online change. `engine` runs the new plant, and has taken over from this state's engine.
    pub(super) fn hand_over(&mut self, handover: &Handover, engine: Engine) {
        fn moved<T>(handover: &Handover, old: impl IntoIterator<Item = (Slot, T)>) -> impl Iterator<Item = (Slot, T)> {
            old.into_iter().filter_map(|(slot, item)| Some((handover.successor(slot)?, item)))
        }
        let old = std::mem::replace(self, State::new(engine));
        (self.revision, self.alarms) = (old.revision, old.alarms);
        self.last_writes.extend(moved(handover, old.last_writes));
        self.overridden.extend(moved(handover, old.overridden));
        self.lapses.extend(moved(handover, old.lapses));
        self.trends = old.trends.hand_over(&self.engine, |slot| handover.successor(slot));
    }

    /// Call when `slot`, which people can write, has changed.
    pub fn note_override(&mut self, slot: Slot) {
        if self.engine.override_at(slot).is_some() {
            self.overridden.insert(slot, Timestamp::now());
        } else {
            self.overridden.remove(&slot);
            self.lapses.remove(&slot);
        }
    }

    /// Every force, bypass, disable and permit in place, in file order.
    pub fn overrides(&self) -> impl Iterator<Item = Override> {
        self.overridden.keys().filter_map(|slot| self.engine.override_at(*slot))
    }

    /// How long until the block ends this override or, for a permit granted by a command, until it lapses.
    pub fn time_left(&self, item: &Override) -> Option<Duration> {
        match (item.operation, self.last_writes.get(&item.slot)) {
            (Operation::OverridePermit, Some(grant)) => {
                Some(Duration::from(self.engine.plant().permit_timeout).saturating_sub(grant.at.elapsed()))
            }
            _ => item.time_left.map(Duration::from),
        }
    }
}
