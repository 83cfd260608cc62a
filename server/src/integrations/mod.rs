//! Data for other systems: a Modbus server for the control system, and forwarding to an MQTT broker. Neither can change
//! the plant.
//!
//! Each integration is one task that reads the live state and follows the running plant's settings. Once the server has
//! started, a failure of one shows in its status and raises an alarm. It never ends the process.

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

/// How long a stop waits for MQTT forwarding. That ends sooner by itself, unless the disk hangs.
const FINISH_LIMIT: Duration = Duration::from_secs(4);
const TASK_DIED: &str = "its task has died, and only a restart brings it back";

/// What in a plant file keeps an integration from starting. A person must correct it.
#[derive(Debug, thiserror::Error)]
pub enum IntegrationError {
    #[error("the Modbus server {0}")]
    Listen(#[from] modbus::ListenError),
    /// A password or certificate file for MQTT cannot be used.
    #[error("{0}")]
    Credentials(String),
}

#[derive(Clone)]
pub struct Integrations(Arc<Shared>);

struct Shared {
    /// The folder of the plant file at start-up. Credential files are found relative to it, even after an online
    /// change.
    folder: PathBuf,
    /// The Modbus server's port, between being bound and being served.
    listener: Mutex<Option<TcpListener>>,
    modbus: Arc<Mutex<ModbusStatus>>,
    mqtt: Arc<Mutex<Option<MqttStatus>>>,
    stop: watch::Sender<bool>,
    forwarder: Mutex<Option<JoinHandle<()>>>,
}

impl Integrations {
    /// Binds the port and reads the credentials, either of which can refuse a start. A broker that is down cannot.
    pub fn prepare(file: &PlantFile) -> Result<Integrations, IntegrationError> {
        let listener = file.plant.modbus_server.as_ref().map(|server| modbus::bind(server.listen)).transpose();
        let integrations = Integrations(Arc::new(Shared {
            folder: file.folder.clone(),
            listener: Mutex::new(listener?),
            modbus: Arc::default(),
            mqtt: Arc::default(),
            stop: watch::Sender::new(false),
            forwarder: Mutex::default(),
        }));
        integrations.check_credentials(file)?;
        Ok(integrations)
    }

    /// Tries all that [`Integrations::prepare`] would for a changed plant file, and changes nothing.
    pub fn check(&self, file: &PlantFile) -> Result<(), IntegrationError> {
        if let Some(server) = &file.plant.modbus_server {
            modbus::check(server.listen, &self.0.modbus)?;
        }
        self.check_credentials(file)
    }

    fn check_credentials(&self, file: &PlantFile) -> Result<(), IntegrationError> {
        let Some(mqtt) = &file.plant.mqtt else { return Ok(()) };
        Credentials::read(mqtt, &self.0.folder)
            .map(drop)
            .map_err(|problem| IntegrationError::Credentials(problem.message))
    }

    pub fn start(&self, live: &Live, scan: &Scan, journal: &Journal) {
        let Shared { folder, listener, modbus, mqtt, stop, forwarder } = &*self.0;
        let status = modbus.clone();
        let serving = modbus::run(live.clone(), scan.clone(), journal.clone(), lock(listener).take(), modbus.clone());
        on_panic(tokio::spawn(serving), move || lock(&status).fault = Some(TASK_DIED.into()));
        let status = mqtt.clone();
        let forwarding = mqtt::run(live.clone(), journal.clone(), folder.clone(), mqtt.clone(), stop.subscribe());
        *lock(forwarder) = Some(on_panic(tokio::spawn(forwarding), move || {
            lock(&status).iter_mut().for_each(|it| it.fail(TASK_DIED.into()))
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
            _ = timeout(FINISH_LIMIT, forwarder).await;
        }
    }
}
