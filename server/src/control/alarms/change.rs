//! Keeps the alarms right when the plant file changes.

use firstout_logic::{Plant, Priority};

use super::{
    alarm::{Condition, SYSTEM},
    board::{AlarmTime, Board},
};

impl Board {
    /// Clears the alarms of blocks that have left the plant file, since nothing else would ever clear them.
    pub fn forget_blocks_not_in(&mut self, plant: &Plant, now: AlarmTime) {
        let owners = self.alarms.keys().map(|(owner, _)| owner);
        let is_gone =
            |owner: &&String| *owner != SYSTEM && plant.block_by_tag(owner).is_none_or(|block| block.tag != **owner);
        for owner in owners.filter(is_gone).cloned().collect::<Vec<_>>() {
            self.update(&owner, Vec::new(), now);
        }
    }

    pub fn tell_of_loose_ends(&mut self, remarks: &[String], now: AlarmTime) {
        let Some(first) = remarks.first() else { return };
        let more = if remarks.len() > 1 { "; the journal has more" } else { "" };
        let message = format!("After the online change: {first}{more}");
        self.raise(SYSTEM, Condition::of_system("loose ends", Priority::High, message), now);
    }

    /// Raises an alarm for an online change, so that operators know why an output moved with no cause in the process.
    pub fn tell_of_online_change(&mut self, now: AlarmTime) {
        let message = "The plant was changed online, which moves outputs or ends overrides; the journal says which";
        self.raise(SYSTEM, Condition::of_system("online change", Priority::High, message.to_owned()), now);
    }
}
