//! Arms a module's watchdog, and watches its status flags for a trip or a restart.
//!
//! The work is a queue of chores, of which the device does one per poll so that inputs stay fresh meanwhile. Arming
//! writes the time-out, the safe values and the enable flag, clears an old trip, and reads the settings back.
//! It is done at start, and again when the module has restarted, has been lost (it may have been replaced) or reads as
//! disabled. Nothing is energised while chores are waiting. After that, one flag is read now and then. That can be slow,
//! because a dropped output is caught by its read-back, which then has all the flags read at once to find out why.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use crate::plan::DevicePlan;
use crate::profile::{Flag, Setting, WatchdogMap};
use crate::wire::Request;
use crate::{Config, Table, WatchdogKind, WatchdogState};

const CHECK_EVERY: Duration = Duration::from_millis(500);
/// Arming writes settings that modules keep in EEPROM, so a failed attempt is not repeated quickly.
const RETRY_ARMING: Duration = Duration::from_secs(10);

#[derive(Clone, PartialEq)]
pub(super) enum Chore {
    Set(Request),
    /// Reads a setting back, which must have this value.
    Verify(Request, u16),
    ReadRestarted(Request),
    ReadTripped(Request),
    ReadEnabled(Request),
}

impl Chore {
    pub fn request(&self) -> &Request {
        let (Self::Set(request)
        | Self::Verify(request, _)
        | Self::ReadRestarted(request)
        | Self::ReadTripped(request)
        | Self::ReadEnabled(request)) = self;
        request
    }
}

pub(super) enum News {
    Armed,
    Tripped,
    /// Left over from before this start, when the outputs were not yet ours.
    FoundTripped,
    Restarted,
    Disabled,
    CannotArm,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Arming,
    Watching { next_check: Instant },
    Failed { retry_at: Instant },
}

pub(super) struct Watchdog {
    pub kind: WatchdogKind,
    pub keep_alive: Option<Request>,
    settings: Vec<Chore>,
    flags: VecDeque<Chore>,
    flag_turn: usize,
    clear: Option<Request>,
    /// Holds each setting and flag at most once.
    chores: VecDeque<Chore>,
    phase: Phase,
    /// Arming has succeeded at least once, so a flag that is set is news.
    has_watched: bool,
    tripped: bool,
    /// The last attempt to arm failed.
    unprotected: bool,
}

impl Watchdog {
    pub fn new(config: &Config, plan: &DevicePlan) -> Self {
        let device = &config.devices[plan.device];
        let profile = device.profile.as_ref().filter(|_| !plan.outputs.is_empty());
        let kind = if plan.outputs.is_empty() { WatchdogKind::None } else { device.watchdog_kind() };
        let map: WatchdogMap =
            profile.filter(|_| kind != WatchdogKind::None).map(|profile| profile.watchdog.clone()).unwrap_or_default();
        let write = |setting| plan.writes.setting(setting);

        let timeout = map.timeout.filter(|_| kind == WatchdogKind::Modbus).and_then(|register| {
            let value = register.steps(device.watchdog_time)?;
            Some(Setting { table: Table::HoldingRegister, address: register.holding_register, value })
        });
        // Written first and read last, the time-out also shows that the module did not restart halfway through.
        let verify =
            timeout.map(|Setting { table, address, value }| Chore::Verify(Flag { table, address }.request(), value));
        let mut settings = Vec::new();
        if kind == WatchdogKind::Modbus {
            settings.extend(timeout.map(write));
            if let Some(offset) = map.safe_value_offset {
                let runs = plan.output_runs(config).into_iter();
                settings.extend(runs.map(|(address, count)| plan.writes.coils(address + offset, count, false)));
            }
            settings.extend(map.enable.map(write));
        }
        let flags = [
            profile.and_then(|profile| profile.restarted).map(|flag| Chore::ReadRestarted(flag.request())),
            map.tripped.map(|flag| Chore::ReadTripped(flag.request())),
            map.enabled.map(|flag| Chore::ReadEnabled(flag.request())),
        ];
        let mut watchdog = Self {
            kind,
            keep_alive: map.keep_alive.map(write),
            settings: settings.into_iter().map(Chore::Set).chain(verify).collect(),
            flags: flags.into_iter().flatten().collect(),
            flag_turn: 0,
            clear: map.clear.map(write),
            chores: VecDeque::new(),
            phase: Phase::Arming,
            has_watched: false,
            tripped: false,
            unprotected: false,
        };
        watchdog.arm();
        watchdog
    }

    /// A module is armed again only if its settings are to be others.
    pub fn inherit(&mut self, old: Watchdog) {
        let has_same_flags = (&self.flags, &self.clear) == (&old.flags, &old.clear);
        if has_same_flags && (self.kind, &self.settings, &self.keep_alive) == (old.kind, &old.settings, &old.keep_alive)
        {
            *self = old;
        } else if has_same_flags {
            (self.has_watched, self.tripped, self.unprotected) = (old.has_watched, old.tripped, old.unprotected);
        }
    }

    pub fn arm(&mut self) {
        self.chores = self.settings.iter().chain(&self.flags).cloned().collect();
        self.phase =
            if self.chores.is_empty() { Phase::Watching { next_check: Instant::now() } } else { Phase::Arming };
    }

    /// Has every flag read soon, unless that is under way.
    pub fn investigate(&mut self) {
        if self.is_sound() {
            self.chores.clone_from(&self.flags);
        }
    }

    pub fn next_chore(&mut self, now: Instant) -> Option<&Chore> {
        if matches!(self.phase, Phase::Failed { retry_at } if now >= retry_at) {
            self.arm();
        }
        self.chores.front()
    }

    /// When the next routine read of a flag is due, and that read.
    pub fn next_check(&self) -> Option<(Instant, &Chore)> {
        match self.phase {
            Phase::Watching { next_check } if self.chores.is_empty() => {
                Some((next_check, self.flags.get(self.flag_turn % self.flags.len().max(1))?))
            }
            _ => None,
        }
    }

    pub fn is_busy(&self) -> bool {
        !self.chores.is_empty()
    }

    /// Whether outputs may be energised.
    pub fn is_sound(&self) -> bool {
        matches!(self.phase, Phase::Watching { .. }) && self.chores.is_empty()
    }

    /// Takes the answer to a chore.
    pub fn done(&mut self, chore: &Chore, values: &[u16], now: Instant) -> Vec<News> {
        let set = values.iter().any(|&value| value != 0);
        self.finish(chore, now);
        let mut news = Vec::new();
        match chore {
            Chore::Verify(_, value) if values != [*value] => news.extend(self.fail(now)),
            Chore::ReadRestarted(_) if set && self.has_watched => {
                news.push(News::Restarted);
                // Arming reads this flag itself, and must end even if the flag never clears.
                if self.phase != Phase::Arming {
                    self.arm();
                }
            }
            Chore::ReadTripped(_) => {
                let was_tripped = std::mem::replace(&mut self.tripped, set);
                if set && !was_tripped {
                    news.push(if self.has_watched { News::Tripped } else { News::FoundTripped });
                }
                if let Some(clear) = self.clear.clone().filter(|_| set) {
                    if !was_tripped {
                        // Reading the flag again shows that it cleared, so that the next trip is news too.
                        self.chores.push_front(chore.clone());
                    }
                    self.chores.push_front(Chore::Set(clear));
                }
            }
            Chore::ReadEnabled(_) if !set && self.phase == Phase::Arming => news.extend(self.fail(now)),
            Chore::ReadEnabled(_) if !set => {
                news.push(News::Disabled);
                self.unprotected = true;
                self.arm();
            }
            _ => {}
        }
        news.extend(self.conclude(now));
        news
    }

    pub fn refused(&mut self, chore: &Chore, now: Instant) -> Option<News> {
        self.finish(chore, now);
        // Read-back notices a restart as well, so a module that lacks this flag can do without.
        if matches!(chore, Chore::ReadRestarted(_)) { self.conclude(now) } else { self.fail(now) }
    }

    pub fn state(&self) -> WatchdogState {
        match self.phase {
            _ if self.kind == WatchdogKind::None => WatchdogState::Unused,
            _ if self.unprotected => WatchdogState::NotArmed,
            Phase::Arming | Phase::Failed { .. } => WatchdogState::Arming,
            Phase::Watching { .. } if self.tripped => WatchdogState::Tripped,
            Phase::Watching { .. } if self.is_verifiable() => WatchdogState::Armed,
            Phase::Watching { .. } => WatchdogState::Unverified,
        }
    }

    fn is_verifiable(&self) -> bool {
        self.kind == WatchdogKind::Modbus || self.flags.iter().any(|flag| matches!(flag, Chore::ReadEnabled(_)))
    }

    fn finish(&mut self, chore: &Chore, now: Instant) {
        if self.chores.front() == Some(chore) {
            self.chores.pop_front();
        } else if let Phase::Watching { next_check } = &mut self.phase {
            *next_check = now + CHECK_EVERY;
            self.flag_turn = self.flag_turn.wrapping_add(1);
        }
    }

    fn conclude(&mut self, now: Instant) -> Option<News> {
        if self.phase != Phase::Arming || self.is_busy() {
            return None;
        }
        self.phase = Phase::Watching { next_check: now + CHECK_EVERY };
        (self.has_watched, self.unprotected) = (true, false);
        self.is_verifiable().then_some(News::Armed)
    }

    fn fail(&mut self, now: Instant) -> Option<News> {
        self.chores.clear();
        self.phase = Phase::Failed { retry_at: now + RETRY_ARMING };
        (!std::mem::replace(&mut self.unprotected, true)).then_some(News::CannotArm)
    }
}
