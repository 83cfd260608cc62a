//! Forwarding to an MQTT broker: connecting, connecting again, and following the running plant's settings.
//!
//! Every connection starts clean. What the broker has not acknowledged is read from the journal again, so nothing waits
//! in memory, and only the [`Progress`] outlives a connection.

mod blocks;
mod connection;
mod events;
mod progress;
mod session;

use std::{
    path::PathBuf,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use firstout_logic::Mqtt;
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};

use self::{connection::ForwardError, progress::Progress, session::Session};
use crate::{control::live::Live, storage::journal::Journal, util::sync::lock};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(5);
/// A fault raises an alarm only after this long, so that a broker's restart or one dropped connection does not.
const ALARM_AFTER: Duration = Duration::from_secs(3);
/// The time for sending the last events and the offline status. After it, the broker's will reports offline instead.
const CLOSE_LIMIT: Duration = Duration::from_secs(2);
/// The largest packet for a broker that states no limit of its own.
const MAX_PACKET: usize = 1_000_000;
/// This has room for the longest topic with the shortest form of any message.
const MIN_PACKET: usize = 1024;

#[derive(Clone, Default)]
pub struct MqttStatus {
    pub broker: String,
    pub topic: String,
    pub instance: String,
    /// The broker has taken every block's state, and goes on taking events.
    pub is_online: bool,
    /// The cause of the latest failure, and the time of the first failure since forwarding was last online.
    pub fault: Option<(String, Instant)>,
    /// The broker has acknowledged every record up to this one.
    pub through: i64,
    pub failures: u64,
    pub shortened: u64,
}

impl MqttStatus {
    pub(super) fn fail(&mut self, cause: String) {
        if self.fault.as_ref().is_none_or(|(known, _)| *known != cause) {
            tracing::warn!("nothing is forwarded to {}: {cause}", self.broker);
        }
        self.fault = Some((cause, self.fault.take().map_or_else(Instant::now, |(_, since)| since)));
        (self.is_online, self.failures) = (false, self.failures + 1);
    }

    pub fn lasting_fault(&self) -> Option<&str> {
        self.fault.as_ref().filter(|(_, since)| since.elapsed() >= ALARM_AFTER).map(|(cause, _)| cause.as_str())
    }

    /// How many records the broker has yet to acknowledge.
    pub fn backlog(&self, journal: &Journal) -> i64 {
        (*journal.newest().borrow() - self.through).max(0)
    }
}

/// Forwarding under one set of settings.
struct Forwarder {
    settings: Mqtt,
    folder: PathBuf,
    live: Live,
    journal: Journal,
    status: Arc<Mutex<Option<MqttStatus>>>,
}

pub(super) async fn run(
    live: Live,
    journal: Journal,
    folder: PathBuf,
    status: Arc<Mutex<Option<MqttStatus>>>,
    mut stop: watch::Receiver<bool>,
) {
    let mut plants = live.plants();
    while !*stop.borrow() {
        let settings = plants.borrow_and_update().mqtt.clone();
        *lock(&status) = settings.as_ref().map(|settings| MqttStatus {
            broker: settings.broker(),
            topic: settings.topic.clone(),
            ..MqttStatus::default()
        });
        let (ending, has_ended) = watch::channel(false);
        let watch = async {
            tokio::select! {
                _ = async { plants.wait_for(|plant| plant.mqtt != settings).await.is_ok() } => {}
                _ = async { stop.wait_for(|stop| *stop).await.is_ok() } => {}
            }
            ending.send_replace(true);
        };
        let forward = async {
            let Some(settings) = settings.clone() else { return };
            let folder = folder.clone();
            let live = live.clone();
            let journal = journal.clone();
            let status = status.clone();
            Forwarder { settings, folder, live, journal, status }.run(has_ended).await;
        };
        tokio::join!(watch, forward);
    }
}

async fn ended(mut ending: watch::Receiver<bool>) {
    _ = ending.wait_for(|has_ended| *has_ended).await;
}

impl Forwarder {
    fn report(&self, change: impl FnOnce(&mut MqttStatus)) {
        if let Some(status) = &mut *lock(&self.status) {
            change(status);
        }
    }

    async fn run(self, ending: watch::Receiver<bool>) {
        let too_late = async {
            ended(ending.clone()).await;
            sleep(CLOSE_LIMIT).await;
        };
        let mut progress = None;
        tokio::select! {
            () = self.keep_connecting(&mut progress, &ending) => {}
            () = too_late => {}
        }
        if let Some(progress) = &mut progress {
            progress.save(&self.journal).await;
        }
    }

    async fn keep_connecting(&self, progress: &mut Option<Progress>, ending: &watch::Receiver<bool>) {
        // The size is lowered when a broker refuses one that it had not warned of.
        let mut pause = FIRST_RETRY;
        let mut max_packet = MAX_PACKET;
        loop {
            let began = Instant::now();
            let Err(cause) = self.connect(progress, max_packet, ending).await else { return };
            if let ForwardError::TooLarge(bytes) = cause {
                max_packet = MIN_PACKET.max(bytes * 3 / 4);
            }
            self.report(|status| status.fail(cause.to_string()));
            // Two units with the same topic disconnect each other. Only a connection that lasted resets the pause.
            pause = if began.elapsed() > 2 * SLOWEST_RETRY { FIRST_RETRY } else { pause };
            if timeout(pause, ended(ending.clone())).await.is_ok() {
                return;
            }
            pause = SLOWEST_RETRY.min(2 * pause);
        }
    }

    /// The progress is loaded here, the first time, so that a database failure is retried like any other.
    async fn connect(
        &self,
        progress: &mut Option<Progress>,
        max_packet: usize,
        ending: &watch::Receiver<bool>,
    ) -> Result<(), ForwardError> {
        let progress = match progress {
            Some(progress) => progress,
            None => progress.insert(Progress::load(self.journal.store(), &self.settings).await?),
        };
        self.report(|status| {
            (status.instance, status.through) = (progress.instances.current().into(), progress.through)
        });
        Session::open(self, progress, max_packet).await?.run(ending).await
    }
}
