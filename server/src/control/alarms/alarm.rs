//! One alarm, and the condition behind it.

use std::time::Instant;

use crate::storage::access::Identity;
use firstout_logic::{Block, Priority, Role};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Owns the alarms that belong to no block's rules. No tag is empty.
pub const SYSTEM: &str = "";

/// Its owner, which is a block's tag or [`SYSTEM`], and its name there. It stays the same over a restart.
pub type Key = (String, String);

/// Something that is wrong now.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    /// The name tells it from its owner's other conditions.
    pub name: String,
    pub priority: Priority,
    pub message: String,
    /// A block's, a device's or a bus's; empty for the server itself.
    pub tag: String,
    pub path: String,
    pub area: String,
    pub description: String,
    /// Alarms with the same origin are shown as one.
    pub origin: Origin,
}

/// Where the trouble began.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    pub id: String,
    pub title: String,
}

impl Origin {
    pub fn block(block: &Block) -> Origin {
        Origin { id: block.tag.clone(), title: format!("{} {}", block.tag, block.description).trim_end().to_owned() }
    }

    pub fn device(name: &str) -> Origin {
        Origin { id: format!("device {name}"), title: format!("Module {name}") }
    }

    pub fn bus(name: &str) -> Origin {
        Origin { id: format!("bus {name}"), title: format!("Bus {name}") }
    }
}

impl Condition {
    pub fn of_block(block: &Block, path: String, kind: &str, priority: Priority, message: String) -> Condition {
        Condition {
            name: format!("{path} {kind}"),
            priority: block.alarm_priority.unwrap_or(priority),
            message,
            tag: block.tag.clone(),
            path,
            area: block.area.clone(),
            description: block.description.clone(),
            origin: Origin::block(block),
        }
    }

    pub fn of_system(name: &str, priority: Priority, message: String) -> Condition {
        let origin = Origin { id: format!("server {name}"), title: "Server".to_owned() };
        let (tag, path, area, description) = Default::default();
        Condition { name: name.to_owned(), priority, message, tag, path, area, description, origin }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum AlarmState {
    Unacknowledged,
    Acknowledged,
    /// Back to normal, and not yet acknowledged.
    Returned,
    Shelved,
    Normal,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Shelf {
    pub user: String,
    pub reason: String,
    #[schema(format = DateTime)]
    pub until: String,
    /// The shelf ends at this monotonic time. `until` is only for the record.
    #[serde(skip, default = "Instant::now")]
    pub ends: Instant,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Alarm {
    /// The number rises each time that the alarm needs attention again, so an acknowledgement covers only what the user
    /// saw.
    pub id: u64,
    #[serde(flatten)]
    pub condition: Condition,
    pub since: String,
    pub is_active: bool,
    pub acknowledged_by: Option<String>,
    pub shelf: Option<Shelf>,
    /// How many times in a row the alarm has come back soon after it cleared.
    #[serde(skip)]
    pub comings: u32,
    /// When the condition went; `None` while it is there.
    #[serde(skip)]
    pub gone_at: Option<Instant>,
}

/// An alarm that has come back this many times is chattering.
const CHATTER_COMINGS: u32 = 3;

impl Alarm {
    pub fn standing(&self) -> AlarmState {
        match (self.is_active, self.acknowledged_by.is_some()) {
            _ if self.shelf.is_some() => AlarmState::Shelved,
            (true, false) => AlarmState::Unacknowledged,
            (true, true) => AlarmState::Acknowledged,
            (false, false) => AlarmState::Returned,
            (false, true) => AlarmState::Normal,
        }
    }

    pub fn needs_acknowledging(&self) -> bool {
        matches!(self.standing(), AlarmState::Unacknowledged | AlarmState::Returned)
    }

    pub fn is_chattering(&self) -> bool {
        self.is_active && self.comings >= CHATTER_COMINGS
    }
}

/// The name of a module's alarm for not answering.
pub fn lost(device: &str) -> String {
    format!("device {device} lost")
}

/// An operator handles the alarms of their own areas, and those of the field and the server, which have none.
pub fn may_handle(who: &Identity, alarm: &Alarm) -> bool {
    who.has(Role::Operator) && (alarm.condition.path.is_empty() || who.may_command_in(&alarm.condition.area))
}
