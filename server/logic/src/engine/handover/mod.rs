//! An online change: which of a running plant's state passes to its successor.
//!
//! State passes between parts that have the same name and the same [`identity`]. Every other part starts as after a
//! restart. Two rules reach further, so that nothing [`earned`] for one piece of equipment serves another: an override
//! ends when it would come to cover another coil or instrument, and an output waits for a reset when it comes under a
//! reset or a start that was given before the change.
//!
//! All the thinking is done beforehand, on a copy. The scan itself only copies slots.

mod earned;
mod identity;
mod outlook;
mod reach;

use std::sync::Arc;

use identity::Kept;
pub use identity::Restart;
pub use outlook::{Move, Outlook};

use super::Engine;
use crate::{
    Access, Bits, Block, BlockId, Kind, Parameter, Plant, Slot, Status,
    blocks::{Io, lsdo},
    memory::Datum,
    param::Stored,
};

/// Each input that acts on a wire's edge, where it remembers the wire, and the memory that makes "on" no edge.
const EDGES: [(&str, &str, bool); 6] = [
    ("RESET", "RESET_WAS_ON", true),
    ("RESET_A", "A_WAS_ON", true),
    ("RESET_B", "B_WAS_ON", true),
    ("RESET_D", "RESET_WAS_ON", true),
    ("FORCE_SP_D", "FORCE_WAS_ON", true),
    ("STARTUP", "STARTUP_ARMED", false),
];

pub struct Handover {
    old: Arc<Plant>,
    new: Arc<Plant>,
    /// By old slot.
    successors: Vec<Option<Slot>>,
    /// Sets, by old slot, of which only these members pass on.
    partial: Vec<(Slot, Bits)>,
    /// The blocks that keep state, old and new.
    kept: Vec<(BlockId, BlockId)>,
    /// In the order in which they run.
    fresh: Vec<BlockId>,
    /// By new block: whether the change can make a difference to its outputs.
    is_reached: Vec<bool>,
    /// Flags that are set after the copy.
    imposed: Vec<(Slot, bool)>,
    pub restarts: Vec<Restart>,
}

impl Handover {
    /// `read_field` gives an engine of the new plant what its modules say now.
    pub fn plan(running: &Engine, new: Arc<Plant>, read_field: impl Fn(&mut Engine)) -> (Handover, Outlook) {
        let mut handover = Handover::between(running.plant.clone(), new);
        let successor = |handover: &Handover| {
            let mut engine = Engine::new(handover.new.clone());
            engine.take_over(running, handover);
            read_field(&mut engine);
            engine
        };
        let ended = handover.end_overrides(running);
        let mut restarted = Engine::new(handover.new.clone());
        read_field(&mut restarted);
        let heirs = handover.heirs_of_latches(running, successor(&handover));
        let held = outlook::to_hold(successor(&handover), restarted, &handover.fresh, heirs);
        handover.imposed.extend(held.iter().map(|id| (handover.new.block(*id).slot(lsdo::INHERITED.0), true)));
        let outlook = Outlook::of(running, successor(&handover), &handover, ended, held);
        (handover, outlook)
    }

    fn between(old: Arc<Plant>, new: Arc<Plant>) -> Handover {
        let mut handover = Handover {
            successors: vec![None; old.slot_count()],
            partial: Vec::new(),
            kept: Vec::new(),
            fresh: Vec::new(),
            is_reached: vec![false; new.blocks().len()],
            imposed: Vec::new(),
            restarts: Vec::new(),
            old: old.clone(),
            new: new.clone(),
        };
        for block in new.schedule.order.iter().map(|id| new.block(*id)) {
            let restarts_before = handover.restarts.len();
            let kept = identity::compare(&old, &new, block, &mut handover.restarts);
            match &kept {
                Some(kept) => handover.keep(kept, block),
                None => handover.fresh.push(block.id),
            }
            handover.is_reached[block.id.index()] = handover.restarts.len() > restarts_before
                || kept.is_some_and(|kept| kept.is_retuned(&old, &new, block))
                || block.reads().any(|(_, source)| handover.is_reached[new.owner(source).id.index()]);
        }
        for (_, id) in &handover.kept {
            let block = new.block(*id);
            for wire in block.wires.iter().filter(|wire| handover.is_reached[new.owner(wire.from).id.index()]) {
                let edge = EDGES.iter().find(|(input, ..)| *input == block.at(wire.to).row().name);
                let memory = edge.and_then(|(_, name, level)| Some((block.parameter(name, wire.to.n)?.slot(), *level)));
                handover.imposed.extend(memory);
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
                // What the file now says goes before what someone wrote.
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

    /// Where the state in a slot of the old plant goes on, if it does.
    pub fn successor(&self, slot: Slot) -> Option<Slot> {
        self.successors[slot.index()]
    }

    /// The block of the new plant with the tag and type of an old one, whether or not it starts afresh.
    pub fn namesake_block(&self, old: BlockId) -> Option<&Block> {
        let old = self.old.block(old);
        self.new.block_by_tag(&old.tag).filter(|block| block.kind.name == old.kind.name)
    }

    /// Likewise for a parameter.
    pub fn namesake(&self, old: Parameter) -> Option<Parameter<'_>> {
        self.namesake_block(old.block().id)?.parameter(old.row().name, old.number())
    }
}

fn assigned_members(plant: &Plant, mask: Slot) -> Bits {
    let readers = plant.schedule.readers(mask).iter().map(|rank| plant.block(plant.schedule.order[*rank as usize]));
    readers.flat_map(|block| block.program.targets()).filter(|to| to.slot == mask).filter_map(|to| to.bit).collect()
}

impl Engine {
    /// Carries on from `old`. This engine is of the handover's new plant, and has not run.
    pub fn take_over(&mut self, old: &Engine, handover: &Handover) {
        assert!(Arc::ptr_eq(&old.plant, &handover.old) && Arc::ptr_eq(&self.plant, &handover.new));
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
        for (slot, level) in &handover.imposed {
            self.memory.store(*slot, level.save(), Status::Good);
        }
        for (before, id) in &handover.kept {
            let block = self.plant.block(*id);
            let mut io = Io::at_rest(block, &mut self.memory, &mut self.scratch);
            block.kind.rules.adapt(&mut io, &old.view(old.plant.block(*before)));
        }
        self.scratch.changed.clear();
        self.scan = old.scan;
        self.starting = handover.fresh.iter().map(|id| self.plant.schedule.rank(*id)).collect();
    }
}
