//! Decides which of a running plant's state passes to the new plant in an online change.
//!
//! State passes between parts that have the same name and the same [`identity`]. Every other part starts as after a
//! restart. Two more rules, in [`overrides_and_resets`], keep what was given for one piece of equipment from serving another. An
//! override ends when it would come to cover another coil or instrument. An output waits for a reset when the change
//! would start it, or brings it under another reset. A rising edge that the change makes, however late, does not count
//! as a button press.
//!
//! All of this is worked out beforehand, on a copy. The scan itself only copies slots.

mod identity;
mod overrides_and_resets;
mod preview;

use std::{collections::HashSet, sync::Arc};

use identity::Kept;
pub use identity::Restart;
pub use preview::{CoilMove, ReloadPreview};

use super::Engine;
use crate::{
    Access, Bits, Block, BlockId, Kind, Parameter, Plant, Slot, Status,
    blocks::{EdgeWatch, Io, lsdo},
    memory::Datum,
    param::Stored,
    plant::flow::Flow,
};

pub struct Handover {
    old: Arc<Plant>,
    new: Arc<Plant>,
    /// For each slot of the old plant, the slot of the new plant that takes its contents.
    successors: Vec<Option<Slot>>,
    /// The old slots that hold sets, of which only these members pass on.
    partial: Vec<(Slot, Bits)>,
    /// The blocks that keep state, old and new.
    kept: Vec<(BlockId, BlockId)>,
    /// The blocks that start as after a restart, in the order in which they run.
    fresh: Vec<BlockId>,
    /// The [`EdgeWatch`] of each edge input that the change can reach.
    disturbed: Vec<Slot>,
    /// The outputs that must wait for a reset.
    held: Vec<BlockId>,
    pub restarts: Vec<Restart>,
}

impl Handover {
    /// `read_field` gives an engine of the new plant what its modules say now.
    pub fn plan(running: &Engine, new: Arc<Plant>, read_field: impl Fn(&mut Engine)) -> (Handover, ReloadPreview) {
        let mut handover = Handover::between(running.plant.clone(), new);
        let successor = |handover: &Handover| {
            let mut engine = Engine::new(handover.new.clone());
            engine.take_over(running, handover);
            read_field(&mut engine);
            engine
        };
        let ended = handover.end_overrides(running);
        let reached = Flow::downstream(&handover.new, handover.changed_parameters(), |_| true);
        handover.disturbed = handover.edges_among(&reached);
        let mut restarted = Engine::new(handover.new.clone());
        read_field(&mut restarted);
        handover.held = handover.outputs_to_hold(running, [successor(&handover), restarted], &reached);
        let preview = ReloadPreview::of(running, successor(&handover), &handover, ended);
        (handover, preview)
    }

    fn between(old: Arc<Plant>, new: Arc<Plant>) -> Handover {
        let mut handover = Handover {
            successors: vec![None; old.slot_count()],
            partial: Vec::new(),
            kept: Vec::new(),
            fresh: Vec::new(),
            disturbed: Vec::new(),
            held: Vec::new(),
            restarts: Vec::new(),
            old: old.clone(),
            new: new.clone(),
        };
        for block in new.schedule.order.iter().map(|id| new.block(*id)) {
            match identity::compare(&old, &new, block, &mut handover.restarts) {
                Some(kept) => handover.keep(&kept, block),
                None => handover.fresh.push(block.id),
            }
        }
        handover.restarts.sort_by_key(|restart| restart.block);
        handover
    }

    fn keep(&mut self, kept: &Kept, block: &Block) {
        self.kept.push((kept.old.id, block.id));
        for parameter in block.parameters().filter(|parameter| kept.includes(*parameter)) {
            let (from, to, row) = (kept.old.slot(parameter.key), parameter.slot(), parameter.row());
            let given = |plant: &Plant, slot| (plant.initial.datum(slot), plant.initial.status(slot));
            let members = match row.access {
                Access::Setting => continue,
                Access::Input if parameter.wire().is_some() => None,
                // A value that the new file gives replaces one that someone wrote.
                Access::Input if given(&self.old, from) != given(&self.new, to) => continue,
                // A mask's bit must not outlive the program that set it.
                Access::Input if row.kind == Kind::Bits => {
                    let orphans = assigned_members(&self.old, from) - assigned_members(&self.new, to);
                    Some((1..=Bits::MAX).collect::<Bits>() - orphans)
                }
                _ => kept.only_members().filter(|_| row.kind == Kind::Bits),
            };
            self.successors[from.index()] = Some(to);
            self.partial.extend(members.map(|members| (from, members)));
        }
    }

    /// The parameters of the new plant at which the change begins.
    fn changed_parameters(&self) -> Vec<Slot> {
        let mut is_passed_on = vec![false; self.new.slot_count()];
        self.successors.iter().flatten().for_each(|to| is_passed_on[to.index()] = true);
        let mut changed = Vec::new();
        for block in self.fresh.iter().map(|id| self.new.block(*id)) {
            let outputs = block.parameters().filter(|parameter| parameter.row().access == Access::Output);
            changed.extend(outputs.map(Parameter::slot).chain(block.program.targets().map(|target| target.slot)));
        }
        for (old, new) in self.kept.iter().map(|(old, new)| (self.old.block(*old), self.new.block(*new))) {
            let differs = |now: &Parameter| match (now.row().access, old.counterpart(*now)) {
                _ if now.row().kind == Kind::Text => false,
                (_, None) => true,
                (Access::Setting, Some(before)) => {
                    self.old.initial.datum(before.slot()) != self.new.initial.datum(now.slot())
                        || before.text() != now.text()
                }
                (_, Some(before))
                    if now.row().assignable
                        && assigned_members(&self.old, before.slot()) != assigned_members(&self.new, now.slot()) =>
                {
                    true
                }
                _ => !is_passed_on[now.slot().index()],
            };
            changed.extend(new.parameters().filter(differs).map(Parameter::slot));
        }
        changed
    }

    fn edges_among(&self, reached: &HashSet<Slot>) -> Vec<Slot> {
        let mut watches = Vec::new();
        for block in self.new.blocks().iter().filter(|block| !block.upstream.edges.is_empty()) {
            for edge in block.kind.rules.edge_inputs(&self.new.view(block)) {
                let is_watched = block.upstream.edge(edge.watch).is_some();
                let is_reached =
                    edge.permit.into_iter().chain([edge.input]).any(|key| reached.contains(&block.slot(key)));
                watches.extend((is_watched && is_reached).then(|| block.slot(edge.watch)));
            }
        }
        watches
    }

    /// Where the state in a slot of the old plant goes on, if it does.
    pub fn successor(&self, slot: Slot) -> Option<Slot> {
        self.successors[slot.index()]
    }

    /// The block of the new plant with the tag and type of an old one, whether or not it starts afresh.
    pub fn namesake_block(&self, old: BlockId) -> Option<&Block> {
        let old = self.old.block(old);
        self.new.block_by_tag(&old.tag).filter(|block| block.kind.name == old.kind.name)
    }

    /// The parameter of the new plant with the same path as an old one.
    pub fn namesake(&self, old: Parameter) -> Option<Parameter<'_>> {
        self.namesake_block(old.block().id)?.parameter(old.row().name, old.number())
    }
}

fn assigned_members(plant: &Plant, mask: Slot) -> Bits {
    let readers = plant.schedule.readers(mask).iter().map(|rank| plant.block(plant.schedule.order[*rank as usize]));
    readers.flat_map(|block| block.program.targets()).filter(|to| to.slot == mask).filter_map(|to| to.bit).collect()
}

impl Engine {
    /// Takes over the state of `old`. This engine must be of the handover's new plant, and must not have run.
    pub fn take_over(&mut self, old: &Engine, handover: &Handover) {
        assert!(Arc::ptr_eq(&old.plant, &handover.old), "the handover was planned for another running plant");
        assert!(Arc::ptr_eq(&self.plant, &handover.new), "the handover was planned for another new plant");
        assert_eq!(self.scan, 0, "the new logic must not run before it takes over");
        for (from, to) in (0..).map(Slot).zip(&handover.successors) {
            if let Some(to) = *to {
                self.memory.store(to, old.memory.datum(from), old.memory.status(from));
            }
        }
        for (from, to, members) in
            handover.partial.iter().filter_map(|(from, members)| Some((*from, handover.successor(*from)?, *members)))
        {
            let set = (old.memory.datum(from).set() & members) | (self.plant.initial.datum(to).set() - members);
            self.memory.store(to, Datum::Set(set), old.memory.status(from));
        }
        for watch in &handover.disturbed {
            self.memory.store(*watch, EdgeWatch::load(self.memory.datum(*watch)).disturbed().save(), Status::Good);
        }
        for output in &handover.held {
            self.memory.store(self.plant.block(*output).slot(lsdo::INHERITED.0), true.save(), Status::Good);
        }
        for (before, id) in &handover.kept {
            let block = self.plant.block(*id);
            let mut io = Io::at_rest(block, &mut self.memory, &mut self.buffers);
            block.kind.rules.adapt(&mut io, &old.view(old.plant.block(*before)));
            if let Some(instrument) = block.coil_slot().and_then(|_| lsdo::held_by(&io)) {
                lsdo::set_held_by(&mut io, handover.namesake_block(instrument).map(|block| block.id));
            }
            assert_eq!(self.coil(block), old.coil(old.plant.block(*before)), "a handover must not move a kept coil");
        }
        self.buffers.changed.clear();
        self.scan = old.scan;
        self.starting = handover.fresh.iter().map(|id| self.plant.schedule.rank(*id)).collect();
    }
}
