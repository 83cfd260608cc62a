//! The health of the scan, the buses, the devices, the journal and the integrations.

use askama::Template;
use firstout_fieldbus::{BusState, DeviceState, DeviceStatus, Snapshot, WatchdogKind, WatchdogState};
use firstout_logic::Plant;

use super::{
    badge::{Badge, Tone},
    layout::{Content, Page, Section, Visit},
    scene::Links,
};
use crate::{
    control::scan::ScanStats,
    integrations::{ModbusStatus, MqttStatus},
    storage::journal::Health,
};

#[derive(Template)]
#[template(path = "pages/diagnostics.html")]
struct Diagnostics<'a> {
    plant: &'a Plant,
    scan: ScanStats,
    field: Snapshot,
    journal: Health,
    backlog: usize,
    newest: i64,
    modbus: Option<ModbusStatus>,
    /// The state of MQTT forwarding comes with its backlog.
    mqtt: Option<(i64, MqttStatus)>,
}

impl Diagnostics<'_> {
    fn ms(&self, time: &std::time::Duration) -> String {
        firstout_engineering::phrase::millis(*time)
    }

    fn fine_ms(&self, time: &std::time::Duration) -> String {
        format!("{:.2} ms", time.as_secs_f64() * 1000.0)
    }

    fn bus_state(&self, state: &BusState) -> Badge {
        match state {
            BusState::Opening => Badge::new(Tone::Idle, "Opening"),
            BusState::Running => Badge::normal("Running"),
            BusState::NoReplies => Badge::new(Tone::Bad, "No replies"),
            BusState::PortLost => Badge::new(Tone::Bad, "Port lost"),
            BusState::Echo => Badge::new(Tone::Bad, "Echo fault"),
            BusState::Babble => Badge::new(Tone::Bad, "Never silent"),
            BusState::ScanStalled => Badge::new(Tone::Trip, "Scan stalled"),
            BusState::Stopped => Badge::new(Tone::Idle, "Stopped"),
        }
    }

    fn device_state(&self, state: &DeviceState) -> Badge {
        match state {
            DeviceState::Unused => Badge::new(Tone::Idle, "Not used"),
            DeviceState::Starting => Badge::new(Tone::Idle, "Starting"),
            DeviceState::Online => Badge::normal("Online"),
            DeviceState::Faulty => Badge::new(Tone::Warning, "Faulty"),
            DeviceState::Retrying => Badge::new(Tone::Warning, "Retrying"),
            DeviceState::Lost => Badge::new(Tone::Bad, "Lost"),
        }
    }

    fn watchdog(&self, device: &DeviceStatus) -> Badge {
        match device.watchdog_state {
            _ if !device.has_outputs => Badge::normal("No outputs"),
            _ if device.watchdog == WatchdogKind::None => Badge::new(Tone::Warning, "No watchdog"),
            WatchdogState::Unused | WatchdogState::Unverified => Badge::new(Tone::Idle, "Set by hand, not verified"),
            WatchdogState::Arming => Badge::new(Tone::Idle, "Arming"),
            WatchdogState::Armed => Badge::normal("Armed"),
            WatchdogState::Tripped => Badge::new(Tone::Trip, "Tripped"),
            WatchdogState::NotArmed => Badge::new(Tone::Trip, "Not armed"),
        }
    }

    fn forwarding(&self, status: &MqttStatus) -> Badge {
        match (status.is_online, &status.fault) {
            (true, _) => Badge::normal("Online"),
            (false, None) => Badge::new(Tone::Idle, "Connecting"),
            (false, Some(_)) => Badge::new(Tone::Bad, "Offline"),
        }
    }

    fn unguarded(&self) -> Vec<&DeviceStatus> {
        self.field.devices.iter().filter(|device| device.has_outputs && device.watchdog == WatchdogKind::None).collect()
    }
}

pub async fn page(visit: Visit) -> Page {
    let app = &visit.app;
    visit.page(Links::default(), |scene| {
        let diagnostics = Diagnostics {
            plant: scene.plant(),
            scan: app.scan.stats(),
            field: app.field.snapshot(),
            journal: app.journal.health().borrow().clone(),
            backlog: app.journal.backlog(),
            newest: *app.journal.newest().borrow(),
            modbus: app.integrations.modbus(),
            mqtt: app.integrations.mqtt().map(|status| (status.backlog(&app.journal), status)),
        };
        Content::of(Section::Diagnostics, "Diagnostics", &diagnostics)
    })
}
