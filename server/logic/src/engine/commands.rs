//! What the command path asks of the logic before, and after, it writes.

use super::Engine;
use crate::{Millis, Operation, Refusal, Slot, Status, Value};

/// A force, bypass or disable that is in place, or a permit for one.
#[derive(Clone, Debug, PartialEq)]
pub struct Override {
    pub slot: Slot,
    pub operation: Operation,
    pub value: Value,
    /// The time until the block ends the override, if the block times it.
    pub time_left: Option<Millis>,
}

impl Engine {
    /// Whether a person's command would be taken now and make sense. It is stricter than [`Engine::write`]: a block
    /// accepts an early reset and ignores it, but a person must be told.
    pub fn check_command(&self, slot: Slot, value: &Value) -> Result<(), Refusal> {
        let parameter = self.plant.parameter(slot);
        match parameter.row().operation {
            None => return Refusal::because("read_only", format!("{parameter} cannot be written by a command")),
            Some(Operation::Reset) if *value != Value::Flag(true) => {
                return Refusal::because("bad_value", format!("{parameter} clears itself; write 1 to reset"));
            }
            Some(_) => {}
        }
        let (datum, block) = (self.check_write(slot, value)?, parameter.block());
        block.kind.rules.check_command(&self.view(block), parameter.key, datum)
    }

    /// Changes with each new trip that a command to `slot` could release.
    pub fn trip_counter(&self, slot: Slot) -> u16 {
        let parameter = self.plant.parameter(slot);
        parameter.block().kind.rules.trip_counter(&self.view(parameter.block()), parameter.key)
    }

    /// The reset already given, when the one at `slot` must come from another user.
    pub fn other_reset(&self, slot: Slot) -> Option<Slot> {
        let (parameter, block) = (self.plant.parameter(slot), self.plant.owner(slot));
        block.kind.rules.other_reset(&self.view(block), parameter.key).map(|key| block.slot(key))
    }

    /// Every override in place, in file order.
    pub fn overrides(&self) -> impl Iterator<Item = Override> + '_ {
        let parameters = self.plant.blocks().iter().flat_map(|block| block.parameters());
        parameters.filter(|found| found.row().operation.is_some()).filter_map(|found| self.override_at(found.slot()))
    }

    /// The override at `slot`, if one is in place. One whose wire is lost does not count, unless it holds a trip.
    pub fn override_at(&self, slot: Slot) -> Option<Override> {
        let (parameter, block) = (self.plant.parameter(slot), self.plant.owner(slot));
        let (operation, value) = (parameter.row().operation?, self.value(slot));
        let holds_trip = operation == Operation::Force && !operation.weakens(&value);
        (operation.overrides(&value) && (self.status(slot) == Status::Good || holds_trip)).then(|| Override {
            slot,
            operation,
            value,
            time_left: block.kind.rules.time_left(&self.view(block), parameter.key),
        })
    }
}
