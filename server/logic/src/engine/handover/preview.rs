//! What an online change would do to the coils: both plants are run, inputs held, until nothing more can happen.

use std::collections::{BTreeMap, HashMap};

use super::{Handover, identity};
use crate::{Block, BlockId, Engine, Millis, Slot, blocks::lsdo, engine::preview::Budget};

/// A coil is shown going there and back. Later moves, as of a flashing beacon, add nothing.
const MOVES_PER_COIL: usize = 2;

/// One way in which a coil would differ for the change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CoilMove {
    pub tag: String,
    pub description: String,
    pub on: bool,
    /// The time is counted from the first scan of the new plant.
    pub after: Millis,
    /// It would happen without the change, and will not with it.
    pub is_prevented: bool,
    /// No block of the new plant drives this coil.
    pub is_removed: bool,
}

#[derive(Clone, Debug, Default)]
pub struct ReloadPreview {
    /// The moves are in order of time.
    pub moves: Vec<CoilMove>,
    /// The overrides that end, by their slots in the old plant.
    pub ended: Vec<Slot>,
    /// The outputs of the new plant that wait for a reset because of the change.
    pub held: Vec<BlockId>,
    /// The outputs of the old plant that are removed while their module does not confirm them.
    pub stranded: Vec<BlockId>,
    /// How far ahead the preview looked, if the logic had not settled by then.
    pub cut_short: Option<Millis>,
}

impl ReloadPreview {
    pub(super) fn of(running: &Engine, successor: Engine, handover: &Handover, mut ended: Vec<Slot>) -> ReloadPreview {
        let held = newly_held(running, &successor);
        ended.extend(ended_by_new_settings(running, &successor, handover));
        let (old, new) = (running.plant.clone(), successor.plant.clone());
        let mut left: BTreeMap<String, &Block> =
            outputs(running).map(|id| (identity::coil(&old, old.block(id)), old.block(id))).collect();
        let is_confirmed = |engine: &Engine, output: &Block| engine.status(output.slot(lsdo::COIL.0)).is_good();
        let mut pairs: Vec<(BlockId, Option<&Block>)> =
            outputs(&successor).map(|id| (id, left.remove(&identity::coil(&new, new.block(id))))).collect();
        // Whatever the logic asks of a new coil on a silent module, it stays as it is.
        pairs.retain(|(id, before)| before.is_some() || is_confirmed(&successor, new.block(*id)));
        let stranded = left.values().filter(|block| !is_confirmed(running, block)).map(|block| block.id).collect();
        let level = |block: Option<&Block>| block.is_some_and(|block| running.coil(block));
        let with = OutputForecast::of(successor, pairs.iter().map(|(id, before)| (*id, level(*before))));
        let without = OutputForecast::of(running.clone(), outputs(running).map(|id| (id, level(Some(old.block(id))))));

        let moving = |block: &Block, (on, after): (bool, Millis)| {
            let (tag, description) = (block.tag.clone(), block.description.clone());
            CoilMove { tag, description, on, after, is_prevented: false, is_removed: false }
        };
        let removed = left.into_values().filter(|block| running.coil(block));
        let mut moves: Vec<CoilMove> =
            removed.map(|block| CoilMove { is_removed: true, ..moving(block, (false, Millis::ZERO)) }).collect();
        for (id, before) in pairs {
            let (coming, anyway) = (with.moves(id), before.map_or(&[][..], |block| without.moves(block.id)));
            moves.extend(coming.iter().filter(|step| !anyway.contains(step)).map(|step| moving(new.block(id), *step)));
            let prevented = anyway.first().filter(|_| coming.is_empty());
            moves.extend(prevented.map(|step| CoilMove { is_prevented: true, ..moving(new.block(id), *step) }));
        }
        moves.sort_by_key(|step| step.after);
        ReloadPreview { moves, ended, held, stranded, cut_short: with.cut_short }
    }

    /// Whether a user who agreed to one preview has agreed to the other. Times are ignored, because running timers make
    /// them differ.
    pub fn has_same_effects(&self, other: &ReloadPreview) -> bool {
        fn gist(preview: &ReloadPreview) -> Vec<(&str, [bool; 3])> {
            let mut moves: Vec<_> = preview
                .moves
                .iter()
                .map(|step| (&*step.tag, [step.on, step.is_prevented, step.after.is_zero()]))
                .collect();
            moves.sort_unstable();
            moves
        }
        gist(self) == gist(other)
            && self.ended == other.ended
            && (&self.held, &self.stranded) == (&other.held, &other.stranded)
    }
}

/// The overrides that pass on, but that their block withdraws in its first scan: for want of a permit, say.
fn ended_by_new_settings(running: &Engine, successor: &Engine, handover: &Handover) -> Vec<Slot> {
    let [anyway, changed] = [running, successor].map(one_scan_later);
    let ends = |slot: &Slot| handover.successor(*slot).is_some_and(|to| changed.override_at(to).is_none());
    anyway.overrides().map(|found| found.slot).filter(ends).collect()
}

/// The outputs that show a hold after the change, and did not before it.
fn newly_held(running: &Engine, successor: &Engine) -> Vec<BlockId> {
    let is_held = |engine: &Engine, output: &Block| engine.hold_cause(output).is_some();
    let [anyway, changed] = [running, successor].map(one_scan_later);
    let is_new = |output: &&Block| {
        let is_kept = is_held(successor, output);
        !is_kept
            && !anyway
                .plant
                .block_by_tag(&output.tag)
                .is_some_and(|before| is_held(&anyway, before) && !is_held(running, before))
    };
    changed.plant.outputs().filter(|output| is_held(&changed, output)).filter(is_new).map(|output| output.id).collect()
}

fn one_scan_later(engine: &Engine) -> Engine {
    let mut engine = engine.clone();
    engine.step(engine.plant.scan).for_each(drop);
    engine
}

fn outputs(engine: &Engine) -> impl Iterator<Item = BlockId> + '_ {
    engine.plant.outputs().map(|block| block.id)
}

/// The moves that some outputs make from now on.
pub(super) struct OutputForecast {
    /// For each output, its latest level and its moves so far.
    outputs: HashMap<BlockId, (bool, Vec<(bool, Millis)>)>,
    cut_short: Option<Millis>,
}

impl OutputForecast {
    pub fn of(mut engine: Engine, levels: impl Iterator<Item = (BlockId, bool)>) -> OutputForecast {
        let outputs = levels.map(|(id, level)| (id, (level, Vec::new()))).collect();
        let mut course = OutputForecast { outputs, cut_short: None };
        let (plant, first_scan, mut budget) = (engine.plant.clone(), engine.scan + 1, Budget::for_run_of(&engine));
        let mut moved: Vec<BlockId> = course.outputs.keys().copied().collect();
        engine.wake_all();
        while !course.outputs.is_empty() && engine.quiet_scans() != u64::MAX && course.cut_short.is_none() {
            engine.stride(engine.quiet_scans().max(1)).for_each(drop);
            let now = Millis((engine.scan - first_scan) * plant.scan.0);
            moved.extend(engine.take_changes().map(|change| plant.owner(change.slot).id));
            for id in moved.drain(..) {
                let Some((level, moves)) = course.outputs.get_mut(&id) else { continue };
                let on = engine.coil(plant.block(id));
                if std::mem::replace(level, on) != on && moves.len() < MOVES_PER_COIL {
                    moves.push((on, now));
                }
            }
            course.cut_short = budget.is_spent_after_step(engine.work).then_some(now);
        }
        course
    }

    pub fn moves_at_all(&self, output: BlockId) -> bool {
        !self.moves(output).is_empty()
    }

    fn moves(&self, output: BlockId) -> &[(bool, Millis)] {
        self.outputs.get(&output).map_or(&[], |(_, moves)| moves)
    }
}
