//! Lists what an effect needs to be Normal again, in the order of the state machine's priorities.

use super::{force_of, table::*};
use crate::{
    blocks::{ReadBlock, View},
    why::Needs,
};

pub(super) fn needs(block: &View, n: u16, needs: &mut Needs) {
    let state = block.get(STATE.n(n));
    if state == State::Normal {
        return;
    }
    if state == State::Delayed {
        needs.wait(DELAY_TIME.n(n), Some(DELAY_TIMER.n(n)), "trips");
    }
    if force_of(block, n) == Force::Trip {
        needs.command(FORCE_EFFECT.n(n), Force::None);
    }
    // What came first is named first.
    let (active, first) = (block.get(ACTIVE_CAUSES.n(n)), block.get(FIRST_OUT.n(n)));
    for cause in active.iter_leading_with(first).map(|cause| CAUSE.n(cause)) {
        needs.level(cause, true);
        if block.get(STATUS_OPT) != StatusOption::AlwaysUse {
            needs.good(cause);
        }
    }
    let awaits_reset = match state {
        State::WaitingForStartPermit => false,
        State::WaitingForResetPermit | State::ReadyToReset => true,
        _ => block.is_enabled(REQUIRE_RESET.n(n)),
    };
    if awaits_reset {
        needs.permit(RESET_PERMIT.n(n));
        needs.reset(RESET.n(n));
    }
    needs.permit(START_PERMIT.n(n));
}

pub(super) fn needs_for_good(block: &View, n: u16, needs: &mut Needs) {
    (block.block.links(n) - block.mask(CAUSE_MASK)).iter().for_each(|cause| needs.good(CAUSE.n(cause)));
}
