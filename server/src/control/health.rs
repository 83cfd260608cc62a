//! Alarms that no block raises: on buses, modules, the journal, the scan's timing, integrations and overdue permits.

use std::{collections::VecDeque, time::Duration};

use firstout_fieldbus::{BusState, BusStatus, DeviceState, DeviceStatus, Monitor, Snapshot, WatchdogState};
use firstout_logic::Priority::{High, Medium};
use tokio::time::{MissedTickBehavior, interval};

use crate::{
    control::{
        alarms::{AlarmTime, Condition, Origin, SYSTEM, lost},
        commands::permit_name,
        live::{Lapse, Live, State},
        scan::Scan,
    },
    storage::journal::{Health, Journal},
};

const CHECK_EVERY: Duration = Duration::from_millis(200);
/// Overruns are judged over this many checks, which is ten seconds.
const OVERRUN_WINDOW: usize = 50;

/// Runs until the scan stops. The integrations are in the layer above, so their faults come through a closure.
pub async fn watch(
    live: Live,
    scan: Scan,
    field: Monitor,
    journal: Journal,
    integration_faults: impl Fn() -> Vec<Condition>,
) {
    let mut ticks = interval(CHECK_EVERY);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut overruns = Overruns::default();
    loop {
        ticks.tick().await;
        // During a shutdown the buses fall silent on purpose, which must raise no alarm.
        if !scan.is_running() {
            return;
        }
        let mut conditions = of_field(&field.snapshot());
        let scan = scan.stats();
        if let Health::Failing { cause, .. } = &*journal.health().borrow() {
            conditions.push(Condition::of_system("journal", High, format!("The journal cannot write: {cause}")));
        }
        if overruns.are_repeated(scan.scans, scan.overruns) {
            let message = "The scan keeps overrunning its period, so trips may come late".to_owned();
            conditions.push(Condition::of_system("overruns", Medium, message));
        }
        conditions.extend(integration_faults());
        live.change_alarms(|state| {
            conditions.extend(overdue_permits(state));
            let now = AlarmTime::now();
            state.alarms.update(SYSTEM, conditions, now);
            state.alarms.tick(now);
        });
    }
}

fn bus_fault(bus: &BusStatus, field: &Snapshot) -> Option<&'static str> {
    let polled = field.devices.iter().filter(|device| device.bus == bus.name && device.state != DeviceState::Unused);
    match bus.state {
        BusState::PortLost => Some("its port is missing or lost"),
        BusState::Echo => Some("its adapter's echo does not match the plant file"),
        BusState::Babble => Some("the line is never silent"),
        // On a bus with a single module, that module's own alarm says the same.
        BusState::NoReplies if polled.count() > 1 => Some("no module answers"),
        _ => None,
    }
}

fn of_field(field: &Snapshot) -> Vec<Condition> {
    let mut conditions = Vec::new();
    for bus in &field.buses {
        let fault = bus_fault(bus, field);
        conditions.extend(fault.map(|fault| Condition {
            tag: bus.name.clone(),
            origin: Origin::bus(&bus.name),
            ..Condition::of_system(&format!("bus {}", bus.name), High, format!("Bus {}: {fault}", bus.name))
        }));
        let origin =
            |device: &DeviceStatus| fault.map_or_else(|| Origin::device(&device.name), |_| Origin::bus(&bus.name));
        let devices = field.devices.iter().filter(|device| device.bus == bus.name);
        for device in devices {
            let of_device = of_device(device).into_iter().chain(of_read_backs(device));
            conditions.extend(of_device.map(|condition| Condition { origin: origin(device), ..condition }));
        }
    }
    conditions
}

fn of_device(device: &DeviceStatus) -> Option<Condition> {
    let named = |kind| format!("device {} {kind}", device.name);
    let (name, priority, news) = match (device.state, device.watchdog_state) {
        (DeviceState::Lost, _) => (lost(&device.name), High, "does not answer"),
        (_, WatchdogState::Tripped) => (named("watchdog"), High, "has dropped its outputs: its watchdog tripped"),
        (_, WatchdogState::NotArmed) => (named("unarmed"), High, "is held Off: its watchdog is not armed"),
        (DeviceState::Faulty, _) => (named("fault"), Medium, "refuses a request, or has an output at fault"),
        _ => return None,
    };
    let message = format!("Module {} {news}", device.name);
    Some(Condition { tag: device.name.clone(), ..Condition::of_system(&name, priority, message) })
}

/// Each output gets an alarm of its own, so that an alarm that its module already has cannot hide it.
fn of_read_backs(device: &DeviceStatus) -> impl Iterator<Item = Condition> {
    device.doubted_outputs.iter().map(|output| {
        let name = format!("device {} read-back {output}", device.name);
        let message =
            format!("Module {}: {output} did not read back as written, so Off cannot be confirmed", device.name);
        Condition { tag: device.name.clone(), ..Condition::of_system(&name, High, message) }
    })
}

fn overdue_permits(state: &State) -> Vec<Condition> {
    let overdue = state.lapses.iter().filter_map(|(slot, lapse)| {
        let (Lapse::Overdue(effect), permit) = (lapse, state.engine.plant().parameter(*slot)) else { return None };
        let name = permit_name(permit);
        let message = format!("{name} is past its time, but stays. If it were withdrawn: {effect}");
        Some(Condition::of_block(permit.block(), permit.to_string(), "overdue", Medium, message))
    });
    overdue.collect()
}

/// The totals of scans run and scans skipped, at each of the latest checks.
#[derive(Default)]
struct Overruns(VecDeque<(u64, u64)>);

impl Overruns {
    /// Whether a tenth of the latest scans were skipped, in three checks or more. A single stall raises no alarm.
    pub fn are_repeated(&mut self, scans: u64, overruns: u64) -> bool {
        if self.0.len() == OVERRUN_WINDOW {
            self.0.pop_front();
        }
        self.0.push_back((scans, overruns));
        let occasions = self.0.iter().zip(self.0.iter().skip(1)).filter(|(before, after)| after.1 > before.1).count();
        let run = scans - self.0[0].0;
        let left_out = overruns - self.0[0].1;
        self.0.len() == OVERRUN_WINDOW && occasions >= 3 && left_out * 10 >= run + left_out
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_long_stall_is_no_alarm_but_repeated_overruns_are_until_they_stop() {
        let mut overruns = Overruns::default();
        let mut look = |n: u64, left_out| overruns.are_repeated(4 * n, left_out);
        assert!(!(0..100).any(|n| look(n, if n < 20 { 0 } else { 500 })));
        assert!((100..150).map(|n| look(n, 500 + n - 99)).last().unwrap());
        assert!(!(150..200).map(|n| look(n, 550)).last().unwrap());
    }
}
