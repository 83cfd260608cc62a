//! The order in which blocks run, and which of them a change must wake.
//!
//! Blocks run after those they read. Blocks that form a loop run in file order. Where that leaves a choice the tag
//! decides, so that moving a block in the file changes the fingerprint only when it changes the behaviour.

use std::{cmp::Reverse, collections::BinaryHeap};

use petgraph::{algo::kosaraju_scc, graph::DiGraph};

use super::{Block, BlockId};
use crate::{Slot, param::Key};

#[derive(Default)]
pub(crate) struct Schedule {
    pub order: Vec<BlockId>,
    /// Each block's position in `order`.
    ranks: Vec<u32>,
    /// The block and the parameter that each slot belongs to.
    owners: Vec<(BlockId, Key)>,
    /// `readers[starts[slot]..starts[slot + 1]]` are the ranks of the blocks that depend on a slot.
    starts: Vec<u32>,
    readers: Vec<u32>,
}

impl Schedule {
    /// Builds a schedule that knows only which block owns each slot, which is enough to resolve names.
    pub fn unordered(blocks: &[Block]) -> Schedule {
        let mut owners = Vec::with_capacity(blocks.iter().map(Block::slot_count).sum::<u64>() as usize);
        owners.extend(blocks.iter().flat_map(|block| block.parameters().map(|parameter| (block.id, parameter.key))));
        Schedule { owners, ..Schedule::default() }
    }

    pub fn arrange(&mut self, blocks: &[Block]) {
        let mut edges = Vec::new();
        for block in blocks {
            edges.extend(block.reads().map(|(_, slot)| (self.owner(slot).0, block.id.0)));
            edges.extend(block.program.targets().map(|target| (block.id.0, self.owner(target.slot).0)));
        }
        edges.sort_unstable();
        edges.dedup();
        self.order = dependency_order(blocks, &edges);
        self.ranks = vec![0; blocks.len()];
        for (rank, id) in self.order.iter().enumerate() {
            self.ranks[id.index()] = rank as u32;
        }
    }

    pub fn index_readers(&mut self, blocks: &[Block]) {
        let mut pairs = Vec::new();
        for block in blocks {
            // An LSCALC assigns in every scan, so it must run again when something else changes its target.
            let slots = block.reads().map(|(_, slot)| slot).chain(block.program.targets().map(|target| target.slot));
            pairs.extend(slots.chain(block.upstream.watched()).map(|slot| (slot, self.rank(block.id))));
        }
        pairs.sort_unstable();
        pairs.dedup();
        self.starts = vec![0; self.owners.len() + 1];
        for (slot, _) in &pairs {
            self.starts[slot.index() + 1] += 1;
        }
        for slot in 0..self.owners.len() {
            self.starts[slot + 1] += self.starts[slot];
        }
        self.readers = pairs.into_iter().map(|(_, rank)| rank).collect();
    }

    pub fn owner(&self, slot: Slot) -> BlockId {
        self.owners[slot.index()].0
    }

    pub fn key(&self, slot: Slot) -> Key {
        self.owners[slot.index()].1
    }

    pub fn rank(&self, block: BlockId) -> u32 {
        self.ranks[block.index()]
    }

    pub fn readers(&self, slot: Slot) -> &[u32] {
        &self.readers[self.starts[slot.index()] as usize..self.starts[slot.index() + 1] as usize]
    }
}

fn dependency_order(blocks: &[Block], edges: &[(u32, u32)]) -> Vec<BlockId> {
    let mut graph = DiGraph::<(), ()>::with_capacity(blocks.len(), edges.len());
    for _ in blocks {
        graph.add_node(());
    }
    graph.extend_with_edges(edges);

    let mut groups = kosaraju_scc(&graph);
    let mut group_of = vec![0; blocks.len()];
    for (index, group) in groups.iter_mut().enumerate() {
        group.sort_unstable();
        group.iter().for_each(|node| group_of[node.index()] = index);
    }
    let mut waiting_for = vec![0_usize; groups.len()];
    for (from, to) in edges.iter().map(|(from, to)| (group_of[*from as usize], group_of[*to as usize])) {
        waiting_for[to] += usize::from(from != to);
    }

    let by_tag = |group: usize| Reverse((blocks[groups[group][0].index()].tag.to_ascii_uppercase(), group));
    let mut ready: BinaryHeap<_> = (0..groups.len()).filter(|group| waiting_for[*group] == 0).map(by_tag).collect();
    let mut order = Vec::with_capacity(blocks.len());
    while let Some(Reverse((_, group))) = ready.pop() {
        for node in &groups[group] {
            order.push(BlockId(node.index() as u32));
            for next in graph.neighbors(*node).map(|next| group_of[next.index()]).filter(|next| *next != group) {
                waiting_for[next] -= 1;
                if waiting_for[next] == 0 {
                    ready.push(by_tag(next));
                }
            }
        }
    }
    order
}
