//! What is sent over one connection, and in what order.
//!
//! Batches of events and of block states take turns, so that a long backlog does not keep the states waiting. "Online"
//! goes out only after every block has, because it vouches for what the broker retains.

use std::{collections::BTreeSet, sync::Arc, time::Instant};

use firstout_engineering::files::Credentials;
use firstout_logic::Plant;
use serde_json::json;
use tokio::{sync::watch, task::spawn_blocking, time::sleep_until};

use super::{
    Forwarder, Progress,
    blocks::{self, Sweep},
    connection::{BATCH, BrokerConnection, ForwardError, Message, PACKET_OVERHEAD},
    ended, events,
};
use crate::storage::journal::{Entry, Kind};

pub(super) struct Session<'a> {
    forwarder: &'a Forwarder,
    progress: &'a mut Progress,
    connection: BrokerConnection,
    max_packet: usize,
}

fn status(topic: &str, instance: &str, is_online: bool) -> Message {
    let payload = json!({ "online": is_online, "instance": instance }).to_string().into_bytes();
    Message { topic: format!("{topic}/status"), payload, is_retained: true }
}

impl<'a> Session<'a> {
    /// The files are read each time, so that a new password or certificate needs no restart.
    pub async fn open(
        forwarder: &'a Forwarder,
        progress: &'a mut Progress,
        max_packet: usize,
    ) -> Result<Self, ForwardError> {
        let settings = forwarder.settings.clone();
        let folder = forwarder.folder.clone();
        let credentials = spawn_blocking(move || Credentials::read(&settings, &folder)).await;
        let credentials = credentials.map_err(|cause| ForwardError::Credentials(cause.to_string()))?;
        let credentials = credentials.map_err(|problem| ForwardError::Credentials(problem.message))?;
        let will = status(&forwarder.settings.topic, progress.instances.current(), false);
        let connection = BrokerConnection::open(&forwarder.settings, credentials, will).await?;
        Ok(Session { forwarder, progress, connection, max_packet })
    }

    /// Forwards until `ending` turns true, or something fails.
    pub async fn run(mut self, ending: &watch::Receiver<bool>) -> Result<(), ForwardError> {
        let Forwarder { live, journal, .. } = self.forwarder;
        let mut newest = journal.newest();
        let mut plants = live.plants();
        let plant = plants.borrow().clone();
        let mut sweep = self.begin_sweep(plant).await?;
        let mut is_announced = false;
        while !*ending.borrow() {
            let has_more = self.send_events().await?;
            let plant = plants.borrow_and_update().clone();
            if !Arc::ptr_eq(&sweep.plant, &plant) {
                sweep = self.begin_sweep(plant).await?;
            }
            self.send_blocks(&mut sweep).await?;
            if sweep.is_complete && !std::mem::replace(&mut is_announced, true) {
                self.send_status(true).await?;
                self.forwarder.report(|status| (status.is_online, status.fault) = (true, None));
            }
            self.progress.save_if_due(journal).await;
            tokio::select! {
                () = sleep_until(sweep.due.into()) => {}
                () = tokio::task::yield_now(), if has_more => {}
                _ = newest.changed() => {}
                _ = plants.changed() => {}
                () = ended(ending.clone()) => {}
                Err(failure) = self.connection.next() => return Err(failure),
            }
        }
        while self.send_events().await? {}
        self.send_status(false).await?;
        self.connection.close().await;
        Ok(())
    }

    /// How many bytes of payload fit under `topic`.
    fn room(&self, topic: &str) -> usize {
        let max_packet = self.connection.max_packet.unwrap_or(usize::MAX).min(self.max_packet);
        max_packet.saturating_sub(topic.len() + PACKET_OVERHEAD)
    }

    fn message(&self, subtopic: &str, is_retained: bool, fit: impl FnOnce(usize) -> (Vec<u8>, bool)) -> Message {
        let topic = format!("{}/{subtopic}", self.forwarder.settings.topic);
        let (payload, is_shortened) = fit(self.room(&topic));
        if is_shortened {
            self.forwarder.report(|status| status.shortened += 1);
        }
        Message { topic, payload, is_retained }
    }

    async fn send_status(&mut self, is_online: bool) -> Result<(), ForwardError> {
        self.connection
            .deliver(vec![status(&self.forwarder.settings.topic, self.progress.instances.current(), is_online)])
            .await
    }

    /// Sends one batch, and tells whether more are waiting.
    async fn send_events(&mut self) -> Result<bool, ForwardError> {
        let journal = &self.forwarder.journal;
        let through = self.progress.through;
        if *journal.newest().borrow() <= through {
            return Ok(false);
        }
        let records = events::after(journal.store(), through).await?;
        let (Some(first), Some(last)) = (records.first(), records.last()) else { return Ok(false) };
        let message = |record: &events::ChainedEvent| {
            self.message("events", false, |room| record.payload(self.progress.instances.of(record.event.seq), room))
        };
        let messages = records.iter().map(message).collect();
        self.connection.deliver(messages).await?;
        // A gap means that records were archived. That is no loss to a new broker, which has received nothing yet.
        if through > 0 && first.event.seq > through + 1 {
            let from = through + 1;
            let to = first.event.seq - 1;
            let broker = self.forwarder.settings.broker();
            let message = format!("Records {from} to {to} were archived before they were forwarded to {broker}");
            tracing::warn!("{message}");
            journal.record(Entry::new(Kind::System, message));
        }
        self.progress.through = last.event.seq;
        self.forwarder.report(|status| status.through = last.event.seq);
        Ok(*journal.newest().borrow() > last.event.seq)
    }

    async fn send_blocks(&mut self, sweep: &mut Sweep) -> Result<(), ForwardError> {
        let messages = {
            let state = self.forwarder.live.state();
            // Before the first scan the values are only defaults. After an online change a new sweep will begin.
            if state.engine.scan() == 0 || !Arc::ptr_eq(state.engine.plant(), &sweep.plant) {
                sweep.postpone();
            }
            if sweep.due > Instant::now() {
                return Ok(());
            }
            sweep.next_batch(&state.engine, |block| {
                self.message(&format!("blocks/{}", block.tag), true, |room| blocks::payload(&state.engine, block, room))
            })
        };
        self.connection.deliver(messages).await
    }

    /// First makes the broker forget the blocks that `plant` no longer has, each by an empty retained message.
    async fn begin_sweep(&mut self, plant: Arc<Plant>) -> Result<Sweep, ForwardError> {
        let tags: BTreeSet<String> = plant.blocks().iter().map(|block| block.tag.clone()).collect();
        let removed: Vec<String> = self.progress.retained().difference(&tags).cloned().collect();
        for batch in removed.chunks(BATCH) {
            let clear = |tag| self.message(&format!("blocks/{tag}"), true, |_| (Vec::new(), false));
            let messages = batch.iter().map(clear).collect();
            self.connection.deliver(messages).await?;
        }
        self.progress.set_retained(tags);
        self.progress.save(&self.forwarder.journal).await;
        Ok(Sweep::new(plant))
    }
}
