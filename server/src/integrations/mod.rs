//! What leaves for the rest of the plant: a Modbus server for the control system, and forwarding to an MQTT broker.
//! Nothing comes back in.
//!
//! Each outlet is one task that reads the live state and follows the running plant's settings. Once the server has
//! started, whatever goes wrong with one is a fault in its status, and so an alarm; it never ends the process.

mod modbus;
mod mqtt;

use std::{
    path::PathBuf,
    sync::{Arc, Mutex},
    time::Duration,
};

use firstout_engineering::files::{Credentials, PlantFile};
use firstout_logic::Priority::{Low, Medium};
use tokio::{net::TcpListener, sync::watch, task::JoinHandle, time::timeout};

pub use self::{modbus::ModbusStatus, mqtt::MqttStatus};
use crate::{
    control::{alarms::Condition, live::Live, scan::Scan},
    storage::journal::Journal,
    util::{sync::lock, tasks::on_panic},
};

/// Forwarding gives up by itself before this, unless the disk hangs.
const LAST_WORDS: Duration = Duration::from_secs(4);
const DIED: &str = "its task has died, and only a restart brings it back";

#[derive(Clone)]
pub struct Outlets(Arc<Shared>);

struct Shared {
    /// The plant file's, for as long as the server runs.
    folder: PathBuf,
    /// Bound, and waiting for the start.
    listener: Mutex<Option<TcpListener>>,
    modbus: Arc<Mutex<ModbusStatus>>,
    mqtt: Arc<Mutex<Option<MqttStatus>>>,
    stop: watch::Sender<bool>,
    forwarder: Mutex<Option<JoinHandle<()>>>,
}

impl Outlets {
    /// Does all that can refuse a start. A broker that is down does not.
    pub fn prepare(file: &PlantFile) -> Result<Outlets, String> {
        let listener = file.plant.modbus_server.as_ref().map(|server| modbus::bind(server.listen)).transpose();
        let outlets = Outlets(Arc::new(Shared {
            folder: file.folder.clone(),
            listener: Mutex::new(listener.map_err(|cause| format!("the Modbus server {cause}"))?),
            modbus: Arc::default(),
            mqtt: Arc::default(),
            stop: watch::Sender::new(false),
            forwarder: Mutex::default(),
        }));
        outlets.vet_credentials(file)?;
        Ok(outlets)
    }

    /// Tries all that [`Outlets::prepare`] would for a changed plant file, and changes nothing.
    pub fn vet(&self, file: &PlantFile) -> Result<(), String> {
        if let Some(server) = &file.plant.modbus_server {
            modbus::vet(server.listen, &self.0.modbus).map_err(|cause| format!("the Modbus server {cause}"))?;
        }
        self.vet_credentials(file)
    }

    fn vet_credentials(&self, file: &PlantFile) -> Result<(), String> {
        let Some(mqtt) = &file.plant.mqtt else { return Ok(()) };
        Credentials::read(mqtt, &self.0.folder).map(drop).map_err(|problem| problem.message)
    }

    pub fn start(&self, live: &Live, scan: &Scan, journal: &Journal) {
        let Shared { folder, listener, modbus, mqtt, stop, forwarder } = &*self.0;
        let status = modbus.clone();
        on_panic(
            tokio::spawn(modbus::run(
                live.clone(),
                scan.clone(),
                journal.clone(),
                lock(listener).take(),
                modbus.clone(),
            )),
            move || {
                lock(&status).fault = Some(DIED.into());
            },
        );
        let status = mqtt.clone();
        let forwarding = mqtt::run(live.clone(), journal.clone(), folder.clone(), mqtt.clone(), stop.subscribe());
        *lock(forwarder) = Some(on_panic(tokio::spawn(forwarding), move || {
            lock(&status).iter_mut().for_each(|it| it.fail(DIED.into()))
        }));
    }

    /// `None` while the plant has no Modbus server.
    pub fn modbus(&self) -> Option<ModbusStatus> {
        Some(lock(&self.0.modbus).clone()).filter(|status| status.address.is_some())
    }

    /// `None` while the plant has no broker.
    pub fn mqtt(&self) -> Option<MqttStatus> {
        lock(&self.0.mqtt).clone()
    }

    /// The faults that should raise an alarm.
    pub fn faults(&self) -> Vec<Condition> {
        let modbus = self.modbus().and_then(|status| status.fault).map(|fault| {
            Condition::of_system(
                "modbus server",
                Medium,
                format!("The control system cannot read this unit over Modbus: {fault}"),
            )
        });
        let mqtt = self.mqtt().and_then(|status| {
            let message =
                format!("Nothing is forwarded to the MQTT broker {}: {}", status.broker, status.lasting_fault()?);
            Some(Condition::of_system("mqtt", Low, message))
        });
        modbus.into_iter().chain(mqtt).collect()
    }

    /// Call once the stop is in the journal, and before the database closes.
    pub async fn finish(&self) {
        self.0.stop.send_replace(true);
        let forwarder = lock(&self.0.forwarder).take();
        if let Some(forwarder) = forwarder {
            _ = timeout(LAST_WORDS, forwarder).await;
        }
    }
}
