//! What a command would do: the logic is run with it and without it, inputs held, until nothing more can happen.

use std::collections::HashMap;

use super::Engine;
use crate::{Access, Kind, Millis, Operation, Parameter, Refusal, Slot, Status, Value, blocks::lsdo};

/// Bounds the work where the logic never comes to rest, as with an oscillator.
const MAX_WORK: u64 = 2_000_000;
/// Comparing the two engines costs far more than running a small oscillator, so the comparisons are bounded too.
const MAX_STEPS: u32 = 100_000;

/// The work that one preview may still do.
pub(super) struct Budget {
    steps: u32,
    until_work: u64,
}

impl Budget {
    pub fn for_run_of(engine: &Engine) -> Budget {
        Budget { steps: MAX_STEPS, until_work: engine.work + MAX_WORK }
    }

    pub fn is_spent_after_step(&mut self, work: u64) -> bool {
        self.steps -= 1;
        self.steps == 0 || work > self.until_work
    }
}

/// One way in which the plant would differ.
#[derive(Clone, Debug, PartialEq)]
pub struct Consequence {
    pub slot: Slot,
    /// What it would be without the command.
    pub from: Value,
    pub to: Value,
    /// The time is counted from the scan that takes the command.
    pub after: Millis,
    /// When it stops holding `to`, if it does.
    pub until: Option<Millis>,
    /// The command keeps it where it is; without the command it would move.
    pub is_prevented: bool,
    pub is_field_output: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Preview {
    /// Field outputs first, each kind in order of time.
    pub consequences: Vec<Consequence>,
    /// How far ahead the preview looked, if the logic had not settled by then.
    pub cut_short: Option<Millis>,
}

impl Preview {
    /// The discrete outputs that the command moves or holds, with their new values, in a fixed order.
    pub fn moves(&self, is_output: impl Fn(&Consequence) -> bool) -> Vec<(Slot, bool)> {
        let moved = self.consequences.iter().filter(|consequence| is_output(consequence));
        let mut outputs: Vec<_> =
            moved.map(|consequence| (consequence.slot, consequence.to == Value::Flag(true))).collect();
        outputs.sort_unstable();
        outputs.dedup();
        outputs
    }
}

/// A preview shows states and discrete outputs. It leaves alerts out, because with the readbacks held every valve would
/// seem to stick.
fn is_worth_telling(parameter: Parameter) -> bool {
    let row = parameter.row();
    let is_state = row.access == Access::Output && matches!(row.kind, Kind::Flag | Kind::Name(_) | Kind::State);
    is_state || row.operation.is_some_and(|operation| operation.can_override() || operation == Operation::Command)
}

impl Engine {
    /// What writing `value` to `slot` before the next scan would change.
    pub fn preview(mut self, slot: Slot, value: &Value) -> Result<Preview, Refusal> {
        let plant = self.plant.clone();
        // A status that is Bad only until the output goes On would, if held, drop the output in the scan after its
        // reset.
        for output in plant.outputs() {
            if lsdo::is_off_in_doubt(&self.view(output)) {
                self.set_field(output, 0.0, Status::Good);
            }
        }
        self.wake_all();
        self.take_changes().for_each(drop);
        let (mut with, mut without) = (self.clone(), self);
        with.write(slot, value)?;

        let (first_scan, mut budget) = (with.scan + 1, Budget::for_run_of(&with));
        let mut preview = Preview::default();
        // The latest consequence for each slot, while it still holds.
        let mut open: HashMap<Slot, usize> = HashMap::new();
        loop {
            let quiet = with.quiet_scans().min(without.quiet_scans());
            if quiet == u64::MAX {
                break;
            }
            with.stride(quiet.max(1)).for_each(drop);
            without.stride(quiet.max(1)).for_each(drop);
            let now = Millis((with.scan - first_scan) * plant.scan.0);

            let mut moved: Vec<(Slot, bool)> = with.take_changes().map(|change| (change.slot, false)).collect();
            moved.extend(without.take_changes().map(|change| (change.slot, true)));
            moved.retain(|(other, _)| *other != slot && is_worth_telling(plant.parameter(*other)));
            moved.sort_unstable();
            moved.dedup_by_key(|(slot, _)| *slot);
            for (slot, is_prevented) in moved {
                let (from, to) = (without.value(slot), with.value(slot));
                if let Some(earlier) = open.get(&slot).map(|index| &mut preview.consequences[*index]) {
                    if earlier.to == to {
                        continue;
                    }
                    earlier.until = Some(now);
                    open.remove(&slot);
                }
                if from != to {
                    let is_field_output = plant.owner(slot).coil_slot() == Some(slot);
                    open.insert(slot, preview.consequences.len());
                    preview.consequences.push(Consequence {
                        slot,
                        from,
                        to,
                        after: now,
                        until: None,
                        is_prevented,
                        is_field_output,
                    });
                }
            }
            let is_spent = budget.is_spent_after_step(with.work.max(without.work));
            if is_spent || preview.consequences.len() > 4 * plant.slot_count() {
                preview.cut_short = Some(now);
                break;
            }
        }
        preview.consequences.sort_by_key(|consequence| (!consequence.is_field_output, consequence.after));
        Ok(preview)
    }
}
