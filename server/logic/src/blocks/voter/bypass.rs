//! A voter's two bypasses: one input for maintenance, and the whole vote for a start-up.

use super::*;
use crate::param::Stored;

pub(super) struct Bypasses {
    pub inputs: Bits,
    pub reminder: bool,
    pub starting_up: bool,
}

pub(super) fn check_write(block: &View, key: Key, value: Datum) -> Result<(), Refusal> {
    if !bool::load(value) {
        return Ok(());
    }
    if key == STARTUP.0 && block.get(STARTUP_TIME).is_zero() {
        return block.refuse("no_startup_time", || "This voter has no start-up bypass: its STARTUP_TIME is 0".into());
    }
    let Some(n) = BYPASS.number_of(key) else { return Ok(()) };
    common::require_permit(block, BYPASS_PERMIT)?;
    let others = block.members_where(INPUTS, |other| other != n && block.get(BYPASS.n(other)));
    if others.any() {
        let bypassed = || common::still_active(block, INPUTS, others, "bypassed");
        return block.refuse("one_at_a_time", || format!("{}, and a voter allows one bypass at a time", bypassed()));
    }
    if block.get(BYPASS_SPENT).contains(n) {
        return block
            .refuse("timed_out", || "The bypass has timed out; its wire must let go before it can ask again".into());
    }
    Ok(())
}

pub(super) fn step(io: &mut Io) -> Bypasses {
    let still_held = |n| io.is_lost(BYPASS.n(n)) || io.wire_asks(BYPASS.n(n)).is_some_and(|asked| asked != 0.0);
    let mut spent = io.get(BYPASS_SPENT).iter().filter(|n| still_held(*n)).collect::<Bits>();
    if !io.is_on(BYPASS_PERMIT) {
        let why = if io.is_lost(BYPASS_PERMIT) { "the permit lost its signal" } else { "the permit was withdrawn" };
        io.block.members(INPUTS).for_each(|n| io.withdraw(BYPASS.n(n), false, why));
    }

    let mut inputs = io.members_where(INPUTS, |n| io.is_on(BYPASS.n(n)));
    if inputs.any() && io.count_down(BYPASS_TIMER, inputs == io.get(BYPASSED), io.get(BYPASS_TIMEOUT)) {
        for n in std::mem::take(&mut inputs).iter() {
            io.withdraw(BYPASS.n(n), false, "it timed out");
            spent.set(n, io.is_wired(BYPASS.n(n)));
        }
    }
    if inputs.is_empty() {
        io.set(BYPASS_TIMER, Millis::ZERO);
    }
    io.set(BYPASSED, inputs);
    io.set(BYPASS_SPENT, spent);
    let reminder = inputs.any() && io.is_near_end(BYPASS_TIMER, io.get(REMINDER_TIME));
    Bypasses { inputs, reminder, starting_up: step_startup(io) }
}

fn step_startup(io: &mut Io) -> bool {
    let on = io.is_on(STARTUP);
    let running = !io.get(STARTUP_TIMER).is_zero();
    // A signal that comes back at 1 makes no edge, because otherwise every glitch would begin a new bypass.
    let rises = io.replace(STARTUP_ARMED, !on && !io.is_lost(STARTUP)) && on;
    let edge = io.is_deliberate(STARTUP_WATCH, rises) && rises;
    if on && (edge || running) && !io.count_down(STARTUP_TIMER, !edge, io.get(STARTUP_TIME)) {
        return true;
    }
    io.set(STARTUP_TIMER, Millis::ZERO);
    if on && !io.is_wired(STARTUP) {
        io.withdraw(STARTUP, false, "it timed out");
        io.set(STARTUP_ARMED, true);
    }
    false
}
