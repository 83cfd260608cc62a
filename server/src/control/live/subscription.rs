//! What one client wants to hear about.

use std::sync::{Arc, Mutex};

use firstout_logic::{BlockId, Parameter, Plant, Slot};

use crate::util::sync::lock;

/// This many recent subscriptions are remembered, to be shared with clients that ask for the same.
const RECENT: usize = 8;

#[derive(Default, PartialEq, Eq)]
pub struct Subscription {
    everything: bool,
    /// The blocks and the slots are sorted.
    blocks: Vec<BlockId>,
    slots: Vec<Slot>,
}

impl Subscription {
    /// Takes tags, paths and `*`. Names that the plant does not have are left out, and the first one gives the error.
    pub fn of(plant: &Plant, names: &[String]) -> (Subscription, Option<String>) {
        let mut subscription = Subscription::default();
        let mut error = None;
        for name in names {
            let (tag, is_path) = name.split_once('.').map_or((name.as_str(), false), |(tag, _)| (tag, true));
            let added = if name == "*" {
                subscription.everything = true;
                Ok(())
            } else if error.is_some() && plant.block_by_tag(tag).is_none() {
                // Only the first error is reported, and searching for a tag to suggest is slow.
                continue;
            } else if is_path {
                plant.find(name).map(|parameter| subscription.slots.push(parameter.slot()))
            } else {
                plant.find_block(tag).map(|block| subscription.blocks.push(block.id))
            };
            error = error.or(added.err());
        }
        subscription.blocks.sort_unstable();
        subscription.slots.sort_unstable();
        (subscription, error)
    }

    /// Clients with equal subscriptions share one copy, so that a delta can compare them by pointer.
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
        let mut blocks: Vec<BlockId> = if self.everything {
            plant.blocks().iter().map(|block| block.id).collect()
        } else {
            self.slots.iter().map(|slot| plant.parameter(*slot).block().id).chain(self.blocks.iter().copied()).collect()
        };
        blocks.sort_unstable();
        blocks.dedup();
        let all = blocks.into_iter().flat_map(|id| plant.block(id).parameters());
        all.filter(|parameter| parameter.row().has_value() && self.covers(parameter.block().id, parameter.slot()))
    }
}
