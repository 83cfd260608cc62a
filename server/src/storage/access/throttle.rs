//! Slowing down guesses without letting one person's failures shut out another.
//!
//! Nothing is ever counted against a user name alone: anyone could then lock any operator out.

use std::{collections::HashMap, net::IpAddr, time::Duration};

use super::{AccessError, clock::SessionTime};

const LONGEST_WAIT_S: u64 = 60;
const FORGOTTEN_AFTER: Duration = Duration::from_secs(15 * 60);
const MAX_TRACKED: usize = 10_000;
const REPORTS_PER_MINUTE: u32 = 20;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum ThrottleKey {
    NameAt(String, IpAddr),
    /// Catches one password being tried on many names.
    Address(IpAddr),
    Session(String),
}

impl ThrottleKey {
    fn free_failures(&self) -> u32 {
        match self {
            ThrottleKey::NameAt(..) | ThrottleKey::Session(_) => 5,
            ThrottleKey::Address(_) => 100,
        }
    }
}

struct Failures {
    count: u32,
    last: SessionTime,
}

#[derive(Default)]
pub struct Throttle {
    failures: HashMap<ThrottleKey, Failures>,
    minute_began: SessionTime,
    reported: u32,
    unreported: u64,
}

impl Throttle {
    /// Once the free failures are used up, the wait starts at a second and doubles with each further one.
    pub fn check(&self, key: &ThrottleKey, now: SessionTime) -> Result<(), AccessError> {
        let Some(failures) = self.failures.get(key) else { return Ok(()) };
        let Some(excess) = failures.count.checked_sub(key.free_failures()) else { return Ok(()) };
        let wait = 2u64.saturating_pow(excess).min(LONGEST_WAIT_S);
        match wait.saturating_sub(now.since(failures.last).as_secs()) {
            0 => Ok(()),
            seconds => Err(AccessError::Throttled { seconds }),
        }
    }

    pub fn note_failure(&mut self, key: &ThrottleKey, now: SessionTime) {
        self.failures.retain(|_, failures| now.since(failures.last) < FORGOTTEN_AFTER);
        if self.failures.len() >= MAX_TRACKED
            && let Some(oldest) =
                self.failures.iter().min_by_key(|(_, failures)| failures.last).map(|(key, _)| key.clone())
        {
            self.failures.remove(&oldest);
        }
        let failures = self.failures.entry(key.clone()).or_insert(Failures { count: 0, last: now });
        *failures = Failures { count: failures.count.saturating_add(1), last: now };
    }

    pub fn forgive(&mut self, key: &ThrottleKey) {
        self.failures.remove(key);
    }

    /// Whether a failure may go in the journal, and if so how many were left out before it.
    pub fn may_report(&mut self, now: SessionTime) -> Option<u64> {
        if now.since(self.minute_began) >= Duration::from_secs(60) {
            (self.minute_began, self.reported) = (now, 0);
        }
        if self.reported == REPORTS_PER_MINUTE {
            self.unreported += 1;
            return None;
        }
        self.reported += 1;
        Some(std::mem::take(&mut self.unreported))
    }
}
