//! What the interlocks need to clear, and the permissives to be met.

use super::{condition::GROUPS, table::*};
use crate::{
    blocks::{ReadBlock, View},
    why::Needs,
};

pub(super) fn interlocks(block: &View, needs: &mut Needs) {
    let (active, first) = (block.members_where(INTERLOCKS, |n| block.get(I_OUT_D_.n(n))), block.get(I_FIRST_OUT));
    for n in active.iter_leading_with(first) {
        needs.condition(I_EXP.n(n).0, false);
        needs.wait(I_DELAY_OFF.n(n), None, "clears");
    }
    if block.get(LATCHED).any() {
        needs.reset(RESET_D);
    }
}

pub(super) fn permissives(block: &View, needs: &mut Needs) {
    needs.level(I_OUT_D, true);
    let met = block.get(ALGO_OPTS).has(AlgorithmOption::Permit);
    for n in GROUPS[PERMISSIVES].in_use(block) {
        if !block.is_on(P_DISABLE.n(n)) && block.get(P_PRE_OUT_D.n(n)) != met {
            needs.condition(P_EXP.n(n).0, met);
            needs.wait(if met { P_DELAY_ON } else { P_DELAY_OFF }.n(n), None, "is met");
        }
    }
}
