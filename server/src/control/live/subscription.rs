//! What one client wants to hear about.

use std::sync::{Arc, Mutex};

use firstout_logic::{BlockId, Parameter, Plant, Slot};

use crate::util::sync::lock;

/// How many are kept in mind for the next client that asks for the same.
const RECENT: usize = 8;

#[derive(Default, PartialEq, Eq)]
pub struct Subscription {
    everything: bool,
    /// Both sorted.
    blocks: Vec<BlockId>,
    slots: Vec<Slot>,
}

impl Subscription {
    /// Takes tags, paths and `*`. It leaves out the names that the plant does not have, and complains of the first.
    pub fn of(plant: &Plant, names: &[String]) -> (Subscription, Option<String>) {
        let (mut subscription, mut complaint) = (Subscription::default(), None);
        for name in names {
            let (tag, is_path) = name.split_once('.').map_or((name.as_str(), false), |(tag, _)| (tag, true));
            let added = match () {
                () if name == "*" => {
                    subscription.everything = true;
                    Ok(())
                }
                // The search for a tag that was meant is long.
                () if complaint.is_some() && plant.block_by_tag(tag).is_none() => continue,
                () if is_path => plant.find(name).map(|parameter| subscription.slots.push(parameter.slot())),
                () => plant.find_block(tag).map(|block| subscription.blocks.push(block.id)),
            };
            complaint = complaint.or(added.err());
        }
        subscription.blocks.sort_unstable();
        subscription.slots.sort_unstable();
        (subscription, complaint)
    }

    /// Clients with the same subscription get one copy of it, so that a delta can tell them alike at a glance.
    pub fn shared(self) -> Arc<Subscription> {
        static KNOWN: Mutex<Vec<Arc<Subscription>>> = Mutex::new(Vec::new());
        let mut known = lock(&KNOWN);
        let shared =
            known.iter().position(|other| **other == self).map_or_else(|| Arc::new(self), |at| known.remove(at));
        known.truncate(RECENT - 1);
        known.insert(0, shared.clone());
        shared
    }

    pub fn is_everything(&self) -> bool {
        self.everything
    }

    pub fn covers(&self, block: BlockId, slot: Slot) -> bool {
        self.everything || self.blocks.binary_search(&block).is_ok() || self.slots.binary_search(&slot).is_ok()
    }

    /// Each parameter once, in file order.
    pub fn parameters<'p>(&self, plant: &'p Plant) -> impl Iterator<Item = Parameter<'p>> {
        let mut blocks: Vec<BlockId> = match self.everything {
            true => plant.blocks().iter().map(|block| block.id).collect(),
            false => self
                .slots
                .iter()
                .map(|slot| plant.parameter(*slot).block().id)
                .chain(self.blocks.iter().copied())
                .collect(),
        };
        blocks.sort_unstable();
        blocks.dedup();
        let all = blocks.into_iter().flat_map(|id| plant.block(id).parameters());
        all.filter(|parameter| parameter.row().has_value() && self.covers(parameter.block().id, parameter.slot()))
    }
}
