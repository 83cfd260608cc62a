//! What DCC's three kinds of condition share: an expression, delays, a rule for read errors, and a disable.

use super::table::*;
use crate::{
    Bits, Millis, Status,
    blocks::{Io, ReadBlock},
    param::{Numbered, Param, structures::Expression},
};

/// The parameters of one kind of condition.
pub(super) struct ConditionGroup {
    pub axis: usize,
    pub used: Param<u16>,
    pub expression: Numbered<Expression>,
    pub disable: Numbered<bool>,
    pub out: Numbered<bool>,
    on_error: Param<OnError>,
    delay_on: Numbered<Millis>,
    delay_off: Option<Numbered<Millis>>,
    pre_out: Numbered<bool>,
    timer: Numbered<Millis>,
    any_disabled: Param<bool>,
    last: Numbered<LastResult>,
    steady: Numbered<Millis>,
    delaying: Param<bool>,
}

pub(super) const GROUPS: [ConditionGroup; 3] = [
    ConditionGroup {
        axis: INTERLOCKS,
        used: I_USED_CND,
        expression: I_EXP,
        disable: I_DISABLE,
        out: I_OUT_D_,
        on_error: I_ERROR_OPT,
        delay_on: I_DELAY_ON,
        delay_off: Some(I_DELAY_OFF),
        pre_out: I_PRE_OUT_D,
        timer: I_TIMER,
        any_disabled: I_DISABLE_ACT,
        last: I_LAST,
        steady: I_STEADY,
        delaying: I_DELAYING,
    },
    ConditionGroup {
        axis: PERMISSIVES,
        used: P_USED_CND,
        expression: P_EXP,
        disable: P_DISABLE,
        out: P_OUT_D_,
        on_error: P_ERROR_OPT,
        delay_on: P_DELAY_ON,
        delay_off: Some(P_DELAY_OFF),
        pre_out: P_PRE_OUT_D,
        timer: P_TIMER,
        any_disabled: P_DISABLE_ACT,
        last: P_LAST,
        steady: P_STEADY,
        delaying: P_DELAYING,
    },
    ConditionGroup {
        axis: SETPOINTS,
        used: F_USED_CND,
        expression: F_EXP,
        disable: F_DISABLE,
        out: F_OUT_D_,
        on_error: F_ERROR_OPT,
        delay_on: F_DELAY_ON,
        delay_off: None,
        pre_out: F_PRE_OUT_D,
        timer: F_TIMER,
        any_disabled: F_DISABLE_ACT,
        last: F_LAST,
        steady: F_STEADY,
        delaying: F_DELAYING,
    },
];

/// A group's expressions, all read before the block changes anything that they might refer to.
#[derive(Default)]
pub(super) struct ExpressionResults {
    pub is_true: Bits,
    pub unreadable: Bits,
    pub empty: Bits,
}

/// A group after one scan.
pub(super) struct Conditions {
    pub active: Bits,
    pub newly_active: Bits,
    /// These conditions are in use and not disabled.
    pub in_service: Bits,
    pub any_disabled: bool,
}

impl ConditionGroup {
    pub fn in_use(&self, block: &impl ReadBlock) -> std::ops::RangeInclusive<u16> {
        1..=block.get(self.used).min(block.block().size(self.axis))
    }

    pub fn read(&self, io: &Io) -> ExpressionResults {
        let mut readings = ExpressionResults::default();
        for n in self.in_use(io) {
            match io.block.expressions.get(&self.expression.n(n).0).map(|code| code.evaluate(io.memory(), &[])) {
                None => readings.empty.set(n, true),
                Some(None) => readings.unreadable.set(n, true),
                Some(Some(result)) => readings.is_true.set(n, result != 0.0),
            }
        }
        readings
    }

    pub fn step(&self, io: &mut Io, readings: &ExpressionResults) -> Conditions {
        let in_use = self.in_use(io);
        let mut conditions =
            Conditions { active: Bits::NONE, newly_active: Bits::NONE, in_service: Bits::NONE, any_disabled: false };
        for n in io.block.members(self.axis) {
            if in_use.contains(&n) {
                self.step_one(io, n, (!readings.unreadable.contains(n)).then(|| readings.is_true.contains(n)))
            } else {
                self.restart(io, n, false, Status::Good)
            }
            let protected = self.axis == INTERLOCKS && io.get(I_HIGHER_MNG.n(n));
            let disabled = io.is_on(self.disable.n(n)) && !protected;
            let (active, was_active) = (io.get(self.pre_out.n(n)) && !disabled, io.get(self.out.n(n)));
            io.set_with(self.out.n(n), active, if disabled { Status::Good } else { io.status(self.pre_out.n(n)) });
            conditions.active.set(n, active);
            conditions.newly_active.set(n, active && !was_active);
            conditions.in_service.set(n, in_use.contains(&n) && !disabled);
            conditions.any_disabled |= io.is_on(self.disable.n(n));
        }
        io.set(self.any_disabled, conditions.any_disabled);
        let is_delayed =
            |n| !readings.unreadable.contains(n) && readings.is_true.contains(n) != io.get(self.pre_out.n(n));
        io.set(self.delaying, self.in_use(io).any(is_delayed));
        conditions
    }

    /// `result` is `None` on a read error.
    fn step_one(&self, io: &mut Io, n: u16, result: Option<bool>) {
        let pre_out = self.pre_out.n(n);
        // A restart must not run the device for the length of a delay, nor on a signal that it has never seen.
        let is_unproven = self.axis == INTERLOCKS && !io.get(PROVEN).contains(n);
        if is_unproven && result == Some(false) {
            io.set(PROVEN, io.get(PROVEN) | Bits::from_iter([n]));
        } else if is_unproven {
            io.overwrite(pre_out, true);
        }
        if self.axis == PERMISSIVES && prevents_until_proven(io, n, result) {
            io.overwrite(pre_out, true);
        }
        match result {
            Some(result) => self.follow(io, n, result),
            None if io.get(ALGO_OPTS).has(AlgorithmOption::Abort) => io.set(self.timer.n(n), io.get(self.timer.n(n))),
            None => {
                let value = match io.get(self.on_error) {
                    OnError::True => true,
                    OnError::False => is_unproven,
                    OnError::Last => io.get(pre_out),
                };
                if self.axis == INTERLOCKS && !is_unproven && io.get(self.on_error) == OnError::True {
                    note_demand(io, n);
                }
                self.restart(io, n, value, Status::NoComm);
            }
        }
    }

    fn restart(&self, io: &mut Io, n: u16, value: bool, status: Status) {
        io.set_with(self.pre_out.n(n), value, status);
        io.set(self.last.n(n), LastResult::Error);
        io.set(self.steady.n(n), Millis::ZERO);
        io.set(self.timer.n(n), Millis::ZERO);
    }

    fn follow(&self, io: &mut Io, n: u16, result: bool) {
        let (held, last) = (io.get(self.pre_out.n(n)), io.get(self.last.n(n)));
        let reading = match (result, last) {
            (true, _) => LastResult::True,
            (false, LastResult::Error | LastResult::NeverTrue) if !held => LastResult::NeverTrue,
            (false, _) => LastResult::False,
        };
        io.set(self.last.n(n), reading);
        let delay_off = self.delay_off.map_or(Millis::ZERO, |delay| io.get(delay.n(n)));
        let delay = if result { io.get(self.delay_on.n(n)) } else { delay_off };
        let is_shown = reading == if delay_off.is_zero() { LastResult::True } else { LastResult::False };

        let steady = self.steady.n(n);
        let awaits_demand = self.axis == INTERLOCKS && result && !io.get(DEMANDED).contains(n);
        let waited = if is_shown || result != held || awaits_demand {
            io.count_up(steady, reading == last, delay)
        } else {
            io.set(steady, Millis::ZERO);
            true
        };
        if awaits_demand && waited {
            note_demand(io, n);
        }
        io.set(self.pre_out.n(n), if waited { result } else { held });
        io.set(self.timer.n(n), if is_shown { io.get(steady) } else { Millis::ZERO });
    }
}

fn note_demand(io: &mut Io, n: u16) {
    io.set(DEMANDED, io.get(DEMANDED) | Bits::from_iter([n]));
}

/// A restart must not allow a start for the length of a delay, nor on the last value of a signal that it has never seen.
fn prevents_until_proven(io: &mut Io, n: u16, result: Option<bool>) -> bool {
    let (options, is_proven) = (io.get(ALGO_OPTS), io.get(P_PROVEN.n(n)) || result == Some(false));
    io.set(P_PROVEN.n(n), is_proven);
    let allows_on_error = io.get(P_ERROR_OPT) == OnError::False && !options.has(AlgorithmOption::Abort);
    !is_proven && !options.has(AlgorithmOption::Permit) && result.unwrap_or(!allows_on_error)
}
