//! Arms a module's watchdog, and watches its status flags for a trip or a restart.
//!
//! The work is a queue of steps. The device sends one in each poll, so that its inputs stay fresh meanwhile. Arming
//! writes the time-out, the safe values and the enable flag, clears an old trip, and reads the settings back. It is
//! done at start, and again when the module has restarted, has been lost (it may have been replaced) or reads as
//! disabled. No output is energised while steps are waiting. Once the watchdog is armed, one flag is read every 500 ms.
//! That is often enough, because the read-back catches a dropped output, and all the flags are then read to find the
//! cause.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use crate::plan::DevicePlan;
use crate::profile::{Flag, SettingWrite, WatchdogMap};
use crate::wire::Request;
use crate::{Config, Table, WatchdogKind, WatchdogState};

const CHECK_EVERY: Duration = Duration::from_millis(500);
/// Arming writes settings that modules keep in EEPROM, so a failed attempt is not repeated quickly.
const RETRY_ARMING: Duration = Duration::from_secs(10);

#[derive(Clone, PartialEq)]
pub(super) enum WatchdogStep {
    Set(Request),
    /// Reads a setting back, which must have this value.
    Verify(Request, u16),
    ReadRestarted(Request),
    ReadTripped(Request),
    ReadEnabled(Request),
}

impl WatchdogStep {
    pub fn request(&self) -> &Request {
        let (Self::Set(request)
        | Self::Verify(request, _)
        | Self::ReadRestarted(request)
        | Self::ReadTripped(request)
        | Self::ReadEnabled(request)) = self;
        request
    }
}

pub(super) enum WatchdogEvent {
    Armed,
    Tripped,
    /// It had tripped before this start, when this server was not yet driving the outputs.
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
    settings: Vec<WatchdogStep>,
    flags: VecDeque<WatchdogStep>,
    flag_turn: usize,
    clear: Option<Request>,
    /// Holds each setting and flag at most once.
    steps: VecDeque<WatchdogStep>,
    phase: Phase,
    /// Arming has succeeded at least once, so a flag that is set must be reported as a fault.
    was_armed: bool,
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
            Some(SettingWrite { table: Table::HoldingRegister, address: register.holding_register, value })
        });
        // Written first and read last, the time-out also shows that the module did not restart halfway through.
        let verify = timeout.map(|SettingWrite { table, address, value }| {
            WatchdogStep::Verify(Flag { table, address }.request(), value)
        });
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
            profile.and_then(|profile| profile.restarted).map(|flag| WatchdogStep::ReadRestarted(flag.request())),
            map.tripped.map(|flag| WatchdogStep::ReadTripped(flag.request())),
            map.enabled.map(|flag| WatchdogStep::ReadEnabled(flag.request())),
        ];
        let mut watchdog = Self {
            kind,
            keep_alive: map.keep_alive.map(write),
            settings: settings.into_iter().map(WatchdogStep::Set).chain(verify).collect(),
            flags: flags.into_iter().flatten().collect(),
            flag_turn: 0,
            clear: map.clear.map(write),
            steps: VecDeque::new(),
            phase: Phase::Arming,
            was_armed: false,
            tripped: false,
            unprotected: false,
        };
        watchdog.arm();
        watchdog
    }

    /// Keeps the state through an online change. The module is armed again only if its settings have changed.
    pub fn inherit(&mut self, old: Watchdog) {
        let has_same_flags = (&self.flags, &self.clear) == (&old.flags, &old.clear);
        if has_same_flags && (self.kind, &self.settings, &self.keep_alive) == (old.kind, &old.settings, &old.keep_alive)
        {
            *self = old;
        } else if has_same_flags {
            (self.was_armed, self.tripped, self.unprotected) = (old.was_armed, old.tripped, old.unprotected);
        }
    }

    pub fn arm(&mut self) {
        self.steps = self.settings.iter().chain(&self.flags).cloned().collect();
        self.phase = if self.steps.is_empty() { Phase::Watching { next_check: Instant::now() } } else { Phase::Arming };
    }

    /// Queues a read of every flag, unless other steps are waiting or arming has failed.
    pub fn queue_flag_reads(&mut self) {
        if self.allows_on() {
            self.steps.clone_from(&self.flags);
        }
    }

    pub fn next_step(&mut self, now: Instant) -> Option<&WatchdogStep> {
        if matches!(self.phase, Phase::Failed { retry_at } if now >= retry_at) {
            self.arm();
        }
        self.steps.front()
    }

    /// When the next routine read of a flag is due, and that read.
    pub fn next_check(&self) -> Option<(Instant, &WatchdogStep)> {
        match self.phase {
            Phase::Watching { next_check } if self.steps.is_empty() => {
                Some((next_check, self.flags.get(self.flag_turn % self.flags.len().max(1))?))
            }
            _ => None,
        }
    }

    pub fn is_busy(&self) -> bool {
        !self.steps.is_empty()
    }

    /// Whether outputs may be energised.
    pub fn allows_on(&self) -> bool {
        matches!(self.phase, Phase::Watching { .. }) && self.steps.is_empty()
    }

    /// Handles the answer to a step.
    pub fn done(&mut self, step: &WatchdogStep, values: &[u16], now: Instant) -> Vec<WatchdogEvent> {
        let set = values.iter().any(|&value| value != 0);
        self.finish(step, now);
        let mut events = Vec::new();
        match step {
            WatchdogStep::Verify(_, value) if values != [*value] => events.extend(self.fail(now)),
            WatchdogStep::ReadRestarted(_) if set && self.was_armed => {
                events.push(WatchdogEvent::Restarted);
                // Arming reads this flag itself, and must end even if the flag never clears.
                if self.phase != Phase::Arming {
                    self.arm();
                }
            }
            WatchdogStep::ReadTripped(_) => {
                let was_tripped = std::mem::replace(&mut self.tripped, set);
                if set && !was_tripped {
                    events.push(if self.was_armed { WatchdogEvent::Tripped } else { WatchdogEvent::FoundTripped });
                }
                if let Some(clear) = self.clear.clone().filter(|_| set) {
                    if !was_tripped {
                        // The flag is read again to see that it has cleared, so that the next trip is reported too.
                        self.steps.push_front(step.clone());
                    }
                    self.steps.push_front(WatchdogStep::Set(clear));
                }
            }
            WatchdogStep::ReadEnabled(_) if !set && self.phase == Phase::Arming => events.extend(self.fail(now)),
            WatchdogStep::ReadEnabled(_) if !set => {
                events.push(WatchdogEvent::Disabled);
                self.unprotected = true;
                self.arm();
            }
            _ => {}
        }
        events.extend(self.finish_arming(now));
        events
    }

    pub fn refused(&mut self, step: &WatchdogStep, now: Instant) -> Option<WatchdogEvent> {
        self.finish(step, now);
        // Read-back notices a restart as well, so a module that lacks this flag can do without.
        if matches!(step, WatchdogStep::ReadRestarted(_)) { self.finish_arming(now) } else { self.fail(now) }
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
        self.kind == WatchdogKind::Modbus || self.flags.iter().any(|flag| matches!(flag, WatchdogStep::ReadEnabled(_)))
    }

    fn finish(&mut self, step: &WatchdogStep, now: Instant) {
        if self.steps.front() == Some(step) {
            self.steps.pop_front();
        } else if let Phase::Watching { next_check } = &mut self.phase {
            *next_check = now + CHECK_EVERY;
            self.flag_turn = self.flag_turn.wrapping_add(1);
        }
    }

    fn finish_arming(&mut self, now: Instant) -> Option<WatchdogEvent> {
        if self.phase != Phase::Arming || self.is_busy() {
            return None;
        }
        self.phase = Phase::Watching { next_check: now + CHECK_EVERY };
        (self.was_armed, self.unprotected) = (true, false);
        self.is_verifiable().then_some(WatchdogEvent::Armed)
    }

    fn fail(&mut self, now: Instant) -> Option<WatchdogEvent> {
        self.steps.clear();
        self.phase = Phase::Failed { retry_at: now + RETRY_ARMING };
        (!std::mem::replace(&mut self.unprotected, true)).then_some(WatchdogEvent::CannotArm)
    }
}
