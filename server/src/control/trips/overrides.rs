//! The overrides in place, with who made each, why and when.

use std::collections::BTreeMap;

use firstout_logic::{Engine, Slot};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::storage::journal::format_time;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = Note)]
pub struct OverrideNote {
    #[schema(format = DateTime)]
    pub since: String,
    pub user: Option<String>,
    pub reason: Option<String>,
}

#[derive(Clone, Default)]
pub struct Overrides(pub BTreeMap<Slot, OverrideNote>);

impl Overrides {
    /// Starts with the overrides that the plant file itself makes.
    pub fn at_start(engine: &Engine, time: Timestamp) -> Overrides {
        let mut overrides = Overrides::default();
        engine.overrides().for_each(|found| overrides.update(engine, found.slot, time));
        overrides
    }

    /// Call when `slot` may have changed.
    pub fn update(&mut self, engine: &Engine, slot: Slot, time: Timestamp) {
        if engine.override_at(slot).is_some() {
            self.0.entry(slot).or_insert_with(|| OverrideNote { since: format_time(time), ..OverrideNote::default() });
        } else {
            self.0.remove(&slot);
        }
    }

    /// Call after the scan that took a command to `slot`.
    pub fn sign(
        &mut self,
        engine: &Engine,
        slot: Slot,
        time: Timestamp,
        user: &Option<String>,
        reason: &Option<String>,
    ) {
        self.update(engine, slot, time);
        if let Some(note) = self.0.get_mut(&slot) {
            *note = OverrideNote { since: format_time(time), user: user.clone(), reason: reason.clone() };
        }
    }
}
