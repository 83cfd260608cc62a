//! LSEFFECT's force: its permit, its time-out and its reminder.

use super::table::*;
use crate::{
    Millis,
    blocks::{Io, ReadBlock, Refusal, View, common},
    param::Named,
};

pub(super) struct Forcing {
    pub force: Force,
    pub reminder: bool,
    /// A person has just forced the block Normal.
    pub is_by_hand: bool,
}

fn needs_permit(block: &impl ReadBlock, force: Force) -> bool {
    match force {
        Force::None => false,
        Force::Normal => true,
        Force::Tripped => !block.get(FORCE_OPTS).has(ForceOption::TripWithoutPermit),
    }
}

pub(super) fn check_write(block: &View, force: Force) -> Result<(), Refusal> {
    if force == Force::Normal && block.get(FORCE_SPENT) {
        return block
            .refuse("timed_out", || "The force has timed out; its wire must let go before it can ask again".into());
    }
    if needs_permit(block, force) { common::require_permit(block, FORCE_PERMIT) } else { Ok(()) }
}

pub(super) fn step(io: &mut Io) -> Forcing {
    let asked = io.get(FORCE_EFFECT);
    if needs_permit(io, asked) && !io.is_on(FORCE_PERMIT) {
        match (io.is_lost(FORCE_PERMIT), asked) {
            (true, Force::Tripped) => {}
            (true, _) => io.withdraw(FORCE_EFFECT, Force::None, "the permit lost its signal"),
            (false, _) => io.withdraw(FORCE_EFFECT, Force::None, "the permit was withdrawn"),
        }
    }
    if !io.is_lost(FORCE_EFFECT) && io.wire_asks(FORCE_EFFECT) != Some(Force::Normal.position() as f64) {
        io.set(FORCE_SPENT, false);
    }
    let running = io.get(OVERRIDES) == Override::ForcedToNormal;
    let is_deliberate = io.is_deliberate(FORCE_WATCH, io.get(FORCE_EFFECT) == Force::Normal && !running);
    let force = match io.get(FORCE_EFFECT) {
        Force::Normal if io.is_lost(FORCE_EFFECT) => Force::None,
        Force::Normal if !running && !is_deliberate && super::awaits_reset(io) => {
            io.withdraw(FORCE_EFFECT, Force::None, common::FORCE_IS_NO_ACT);
            io.set(FORCE_SPENT, true);
            Force::None
        }
        force => force,
    };
    let is_by_hand = force == Force::Normal && !running && is_deliberate;

    let options = io.get(FORCE_OPTS);
    if force != Force::Normal || options.has(ForceOption::NoTimeout) {
        io.set(FORCE_TIMER, Millis::ZERO);
        return Forcing { force, reminder: false, is_by_hand };
    }
    if io.count_down(FORCE_TIMER, running, io.get(FORCE_TIMEOUT)) && !options.has(ForceOption::IndicationOnly) {
        io.withdraw(FORCE_EFFECT, Force::None, "it timed out");
        io.set(FORCE_SPENT, io.is_wired(FORCE_EFFECT));
        return Forcing { force: Force::None, reminder: false, is_by_hand: false };
    }
    Forcing { force, reminder: io.is_near_end(FORCE_TIMER, io.get(REMINDER_TIME)), is_by_hand }
}
