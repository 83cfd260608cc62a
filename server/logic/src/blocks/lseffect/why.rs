//! What the block needs to be Normal again.

use super::{inputs_in, suffice, table::*};
use crate::{
    blocks::{ReadBlock, View},
    why::Needs,
};

pub(super) fn needs(block: &View, needs: &mut Needs) {
    let (state, resets) = (block.get(STATE), block.get(RESET_OPTS));
    if state == State::Normal {
        return;
    }
    if block.get(OVERRIDES) == Override::ForcedToTrip {
        needs.command(FORCE_EFFECT, Force::None);
    }
    // An input that is still in its delay would trip the block again after the reset.
    let calling = inputs_in(block, InputState::Tripped) | inputs_in(block, InputState::Delayed);
    if suffice(block, calling) {
        let inputs: Vec<_> = calling.iter_leading_with(block.get(FIRST_OUT)).map(|n| IN_D.n(n)).collect();
        let normal = block.get(LOGIC_TYPE).level(false);
        match block.get(INPUT_OPT) {
            InputOption::Any => inputs.into_iter().for_each(|input| needs.level(input, normal)),
            InputOption::All => needs.some_of(1, &inputs, normal, None),
        }
    }
    match (resets, state) {
        (ResetOption::None, _) => {}
        (ResetOption::AOnly, _) | (ResetOption::AAndB, State::WaitingForA) => needs.reset(RESET_A),
        (_, State::WaitingForB) => needs.reset(RESET_B),
        (ResetOption::AOrB, _) => {
            needs.reset(if block.is_wired(RESET_A) && !block.is_wired(RESET_B) { RESET_B } else { RESET_A });
            needs.remark("or give the other reset");
        }
        (ResetOption::AAndB | ResetOption::AThenB, _) => {
            needs.reset(RESET_A);
            needs.reset(RESET_B);
            if resets == ResetOption::AAndB {
                needs.remark(&format!("within {}", block.get(RST_LATCH_TIME)));
            }
        }
    }
    if block.get(TWO_PERSON_RESET) && !block.is_wired(RESET_A) && !block.is_wired(RESET_B) {
        needs.remark("by another user than the first");
    }
}

pub(super) fn needs_for_good(block: &View, needs: &mut Needs) {
    let disabled = inputs_in(block, InputState::Disabled);
    block.block.members(INPUTS).filter(|n| !disabled.contains(*n)).for_each(|n| needs.good(IN_D.n(n)));
}
