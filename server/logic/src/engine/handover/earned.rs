//! The two rules by which nothing earned for one piece of equipment serves another: for overrides, and for resets.

use super::{Handover, reach};
use crate::{Block, BlockId, Engine, Operation, Override, Parameter, Slot, param::Key};

impl Handover {
    /// Gives the overrides, by old slot, that people made and that do not pass on.
    pub(super) fn end_overrides(&mut self, running: &Engine) -> Vec<Slot> {
        let mut ended = Vec::new();
        for found in running.overrides().filter(|found| running.plant.parameter(found.slot).wire().is_none()) {
            let parameter = running.plant.parameter(found.slot);
            let successor = self.successor(found.slot).filter(|to| !self.would_spread(&found, self.new.parameter(*to)));
            self.successors[found.slot.index()] = successor;
            let is_given_again = self.namesake(parameter).is_some_and(|to| {
                to.wire().is_none() && self.new.initial.datum(to.slot()) == running.memory.datum(found.slot)
            });
            if successor.is_none() && !is_given_again {
                ended.push(found.slot);
            }
        }
        ended
    }

    /// A forced trip protects whatever it reaches, and a bypass is about its instrument, whatever that trips.
    fn would_spread(&self, found: &Override, to: Parameter) -> bool {
        let (block, member) = (to.block(), |key: Key| (to.block().at(key).row().axis, key.n));
        let mut sources = block.reads().filter(|(key, _)| to.number() > 0 && member(*key) == member(to.key));
        let has_other_instrument =
            found.operation != Operation::Force && sources.any(|(_, source)| self.is_fresh(self.new.owner(source)));
        let has_other_coils =
            || !reach::coils(&self.new, to).is_subset(&reach::coils(&self.old, self.old.parameter(found.slot)));
        found.operation.weakens(&found.value)
            && (has_other_instrument || (found.operation != Operation::Bypass && has_other_coils()))
    }

    /// The outputs that are Off or fresh, and that come under a latch which is released and stays so.
    pub(super) fn heirs_of_latches(&self, running: &Engine, mut successor: Engine) -> Vec<BlockId> {
        successor.step(self.new.scan).for_each(drop);
        let released = |latch: Slot| {
            let parameter = self.new.parameter(latch);
            let before =
                self.old.block_by_tag(&parameter.block().tag)?.parameter(parameter.row().name, parameter.number())?;
            let stays_released = running.is_on(before.slot()) && successor.is_on(latch);
            Some(before.slot()).filter(|slot| stays_released && self.successor(*slot) == Some(latch))
        };
        let is_heir = |output: &&Block| {
            let before = self.old.block_by_tag(&output.tag).filter(|_| !self.is_fresh(output));
            let known = before.map(|before| reach::latches(&self.old, before)).unwrap_or_default();
            !before.is_some_and(|before| running.coil(before))
                && reach::latches(&self.new, output)
                    .into_iter()
                    .filter_map(released)
                    .any(|latch| !known.contains(&latch))
        };
        let outputs =
            self.new.blocks().iter().filter(|block| block.coil_slot().is_some() && self.is_reached[block.id.index()]);
        outputs.filter(is_heir).map(|block| block.id).collect()
    }

    fn is_fresh(&self, block: &Block) -> bool {
        self.fresh.binary_search_by_key(&self.new.schedule.rank(block.id), |id| self.new.schedule.rank(*id)).is_ok()
    }
}
