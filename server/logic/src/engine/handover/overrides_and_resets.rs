//! An override or a reset that was given for one piece of equipment must not come to serve another after an online
//! change.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::{Handover, identity, preview::OutputForecast};
use crate::{
    Block, BlockId, Engine, Operation, Override, Parameter, Plant, Slot,
    blocks::{ReadBlock, lsdo},
    param::Key,
    plant::flow::Flow,
};

impl Handover {
    /// Gives the overrides that people made and that do not pass to the new plant, by their old slots.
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

    /// Whether an override would cover more than it did. A forced trip never does, since it only protects; a bypass is
    /// about its instrument, whatever that trips.
    fn would_spread(&self, found: &Override, to: Parameter) -> bool {
        let (block, member) = (to.block(), |key: Key| (to.block().at(key).row().axis, key.n));
        let mut sources = block.reads().filter(|(key, _)| to.number() > 0 && member(*key) == member(to.key));
        let has_other_instrument =
            found.operation != Operation::Force && sources.any(|(_, source)| self.is_fresh(self.new.owner(source)));
        let has_other_coils = || !coils_under(&self.new, to.slot()).is_subset(&coils_under(&self.old, found.slot));
        found.operation.weakens(&found.value)
            && (has_other_instrument || (found.operation != Operation::Bypass && has_other_coils()))
    }

    /// The outputs that must wait for a reset, because otherwise the change would stand in for one.
    ///
    /// `successor` and `restarted` are the new plant after the handover and after a restart. `reached` holds the
    /// parameters to which the change can make a difference.
    pub(super) fn outputs_to_hold(
        &self,
        running: &Engine,
        [successor, restarted]: [Engine; 2],
        reached: &HashSet<Slot>,
    ) -> Vec<BlockId> {
        let by_coil: HashMap<String, &Block> =
            self.old.outputs().map(|output| (identity::coil(&self.old, output), output)).collect();
        let earlier_versions = |output: &Block| {
            let namesake = self.old.block_by_tag(&output.tag).filter(|block| block.coil_slot().is_some());
            namesake.into_iter().chain(by_coil.get(&identity::coil(&self.new, output)).copied())
        };
        let is_off = |output: &Block| !successor.coil(output) && reached.contains(&output.slot(lsdo::OUT_D.0));
        let outputs: Vec<&Block> = self.new.outputs().filter(|output| is_off(output)).collect();
        let from_off = || outputs.iter().map(|output| (output.id, false));
        let (changed, restarted) =
            (OutputForecast::of(successor.clone(), from_off()), OutputForecast::of(restarted, from_off()));
        let earlier = outputs.iter().flat_map(|output| earlier_versions(output));
        let unchanged = OutputForecast::of(running.clone(), earlier.map(|output| (output.id, running.coil(output))));

        let must_wait = |output: &&Block| {
            let awaited_reset = earlier_versions(output)
                .any(|before| !running.coil(before) && lsdo::is_behind_reset(&running.view(before)));
            let is_behind_reset = lsdo::is_behind_reset(&successor.view(output));
            let has_own_reset = successor.view(output).get(lsdo::REQUIRE_RESET);
            let starts = changed.moves_at_all(output.id);
            match earlier_versions(output).next().filter(|_| !self.is_fresh(output)) {
                _ if has_own_reset => false,
                None => awaited_reset || is_behind_reset || (starts && !restarted.moves_at_all(output.id)),
                Some(before) => {
                    let has_other_latches = latches(&self.old, before) != latches(&self.new, output);
                    (awaited_reset || is_behind_reset)
                        && (has_other_latches
                            || successor.get(output, lsdo::HELD)
                            || (starts && !unchanged.moves_at_all(before.id)))
                }
            }
        };
        outputs.iter().copied().filter(must_wait).map(|output| output.id).collect()
    }

    pub(super) fn is_fresh(&self, block: &Block) -> bool {
        self.fresh.binary_search_by_key(&self.new.schedule.rank(block.id), |id| self.new.schedule.rank(*id)).is_ok()
    }
}

fn coils_under(plant: &Plant, start: Slot) -> BTreeSet<String> {
    let outputs = Flow::downstream(plant, [start], |_| true).into_iter().map(|slot| plant.owner(slot));
    outputs.filter(|block| block.coil_slot().is_some()).map(|output| identity::coil(plant, output)).collect()
}

fn latches(plant: &Plant, output: &Block) -> BTreeSet<String> {
    let latches = output.upstream.command.iter().flat_map(|sources| &sources.latches);
    latches.map(|latch| plant.canonical_path(*latch)).collect()
}
