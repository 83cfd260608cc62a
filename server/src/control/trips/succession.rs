//! Open trips and overrides across an online change.

use firstout_logic::{Engine, Handover, Parameter};
use jiff::Timestamp;
use serde_json::json;

use super::{
    Overrides, Tracker,
    tracker::{Effect, effect_name, is_normal},
};
use crate::storage::journal::{Entry, Kind, entries::entry_about};

fn override_entry(parameter: Parameter, in_place: bool, message: String) -> Entry {
    let mut entry = entry_about(parameter.block(), Kind::Override, parameter.to_string(), message);
    entry.note("in_place", in_place);
    entry
}

impl Tracker {
    /// Goes over to the plant of `new`, which has taken over from `old`. Gives the records of what that ends or begins.
    pub fn hand_over(
        &mut self,
        handover: &Handover,
        [old, new]: [&Engine; 2],
        plant: String,
        time: Timestamp,
    ) -> Vec<Entry> {
        self.plant = plant;
        let mut entries = self.hand_over_overrides(handover, [old, new], time);
        let namesake = |id| handover.namesake_block(id).map(|block| block.id);
        self.instruments = self.instruments.drain().filter_map(|(id, trip)| Some((namesake(id)?, trip))).collect();
        self.modules.clear();
        self.moved = self.moved.drain().filter_map(|(id, moved)| Some((namesake(id)?, moved))).collect();

        let successor = |(id, n): Effect| {
            let block = handover.namesake_block(id).filter(|block| n == 0 || n <= block.size(1))?;
            Some((block.id, n))
        };
        let mut held: Vec<_> = self.held.drain().collect();
        held.sort_by_key(|(effect, _)| *effect);
        for (effect, trip) in held {
            // An effect that starts afresh may start Normal, and then no scan would report its return.
            let starts_normal = |next| is_normal(new, next) && !is_normal(old, effect);
            match successor(effect).filter(|next| !starts_normal(*next)) {
                Some(next) => _ = self.held.insert(next, trip),
                None => {
                    let name = effect_name(old, effect);
                    let message = format!("{name} is no longer part of its trip, because of the online change");
                    let mut entry = entry_about(old.plant().block(effect.0), Kind::System, String::new(), message);
                    entry.follows = Some(trip.anchor.clone());
                    trip.lose_effect(name, &mut entry);
                    entries.push(entry);
                }
            }
        }
        entries
    }

    fn hand_over_overrides(&mut self, handover: &Handover, [old, new]: [&Engine; 2], time: Timestamp) -> Vec<Entry> {
        let (before, mut entries) = (std::mem::take(&mut self.overrides), Vec::new());
        let mut begun = Overrides::at_start(new, time);
        for (slot, note) in before.0 {
            let parameter = old.plant().parameter(slot);
            let successor = handover.namesake(parameter).map(Parameter::slot);
            match successor.filter(|slot| begun.0.remove(slot).is_some()) {
                Some(slot) => _ = self.overrides.0.insert(slot, note),
                None => {
                    let message = format!("{}: ended by the online change", parameter.outcome(&old.value(slot)));
                    let (from, to) = (Some(json!(old.value(slot))), successor.map(|slot| json!(new.value(slot))));
                    entries.push(Entry { from, to, ..override_entry(parameter, false, message) });
                }
            }
        }
        for (slot, note) in begun.0 {
            let (parameter, value) = (new.plant().parameter(slot), new.value(slot));
            let message = format!("{}, by the new plant file", parameter.outcome(&value));
            entries.push(Entry { to: Some(json!(value)), ..override_entry(parameter, true, message) });
            self.overrides.0.insert(slot, note);
        }
        entries
    }
}
