//! Permits granted by a command do not last for ever.
//!
//! A reminder comes first. When its time is up a permit is withdrawn, unless that would move an output: a timeout must
//! neither trip a plant nor start one. Such a permit raises an alarm, and stays until withdrawing it is harmless or
//! someone acts.

use std::time::{Duration, Instant};

use firstout_engineering::phrase::duration;
use firstout_logic::{Operation, Parameter, Slot, Value};
use tokio::time::{MissedTickBehavior, interval};

use super::{Commands, Denial, entry};
use crate::{
    control::{
        live::{Lapse, State},
        scan::ScanCommand,
    },
    storage::journal::Kind,
};

const CHECK_EVERY: Duration = Duration::from_millis(250);
/// An overdue permit costs a preview each time, so it is looked at on every eighth round.
const OVERDUE_EVERY: u32 = 8;
/// If the scan has not taken a withdrawal within this time, its preview is too old to trust.
const MAX_PREVIEW_AGE: Duration = Duration::from_secs(2);

pub(super) async fn run(commands: Commands) {
    let mut ticks = interval(CHECK_EVERY);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    for round in (0..OVERDUE_EVERY).cycle() {
        ticks.tick().await;
        let due = due(&commands.0.live.state());
        for (slot, left, lapse) in due {
            match (left.is_zero(), lapse) {
                (false, None) => remind(&commands, slot),
                (false, Some(_)) => {}
                (true, Some(Lapse::Overdue(_))) if round != 0 => {}
                // If this fails, it is tried again in the next round.
                (true, _) => _ = withdraw(&commands, slot).await,
            }
        }
    }
}

/// The permits within their reminder time, with the time that each has left.
fn due(state: &State) -> Vec<(Slot, Duration, Option<Lapse>)> {
    let permits = state.overrides().filter(|item| item.operation == Operation::OverridePermit);
    let timed = permits
        .filter_map(|permit| Some((permit.slot, state.time_left(&permit)?, state.lapses.get(&permit.slot).cloned())));
    timed.filter(|(_, left, _)| *left <= Duration::from(state.engine.plant().permit_reminder)).collect()
}

pub fn permit_name(permit: Parameter) -> String {
    format!("{}: the {}", permit.subject(), permit.plain_name())
}

fn remind(commands: &Commands, slot: Slot) {
    // Check again under the lock. If a permit that has just been renewed were marked, it would miss its next reminder.
    let reminded = commands.0.live.revise(|state| {
        let (_, left, _) = due(state).into_iter().find(|(other, ..)| *other == slot)?;
        state.lapses.insert(slot, Lapse::Soon);
        Some((state.engine.plant().clone(), left))
    });
    let Some((plant, left)) = reminded else { return };
    let permit = permit_name(plant.parameter(slot));
    let left = duration(Duration::from_secs(left.as_secs_f64().ceil() as u64));
    let message = format!("Reminder. {permit} lapses in {left}; grant it again if it is still needed");
    commands.0.journal.record(entry(&plant, slot, Kind::Alert, &message));
}

async fn withdraw(commands: &Commands, slot: Slot) -> Result<(), Denial> {
    let _one_at_a_time = commands.0.one_at_a_time.lock().await;
    // Someone may have renewed or withdrawn it while this waited for its turn.
    let still_due = due(&commands.0.live.state()).into_iter().find(|(other, left, _)| *other == slot && left.is_zero());
    let Some((.., lapse)) = still_due else { return Ok(()) };
    let plant = commands.0.live.plant();
    let value = Value::Flag(false);
    let pauses = commands.0.scan.stats().pauses;
    let preview = commands.preview(&plant, slot, &value).await?;

    if preview.moves().is_empty() && preview.cut_short().is_none() {
        let entry = entry(&plant, slot, Kind::Override, &format!("{} lapsed", permit_name(plant.parameter(slot))));
        let scan_command = ScanCommand {
            plant,
            slot,
            value,
            trip_counter: 0,
            pauses,
            not_after: Instant::now() + MAX_PREVIEW_AGE,
            previewed: None,
            entry,
        };
        commands.0.live.reached(commands.0.scan.submit(scan_command).await?.scan).await;
        return Ok(());
    }
    let effect =
        if preview.moves().is_empty() { "its effect cannot be foreseen".to_owned() } else { preview.summary() };
    if lapse != Some(Lapse::Overdue(effect.clone())) {
        commands.0.live.revise(|state| state.lapses.insert(slot, Lapse::Overdue(effect)));
    }
    Ok(())
}
