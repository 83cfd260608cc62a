//! What is said over one connection, and in what order.
//!
//! Batches of events and of block states take turns, so that a long backlog does not keep the states waiting. "Online"
//! goes out only after every block has, because it vouches for what the broker retains.

use std::{collections::BTreeSet, sync::Arc, time::Instant};

use firstout_engineering::files::Credentials;
use firstout_logic::Plant;
use serde_json::json;
use tokio::{sync::watch, task::spawn_blocking, time::sleep_until};

use super::{
    Forwarder, Ledger,
    blocks::{self, Sweep},
    ended, events,
    link::{BATCH, Failure, Link, Message, PACKET_OVERHEAD},
};
use crate::storage::{
    journal::{Entry, Kind},
    store,
};

/// Room for the longest topic with the shortest form of any message.
const MIN_PACKET: usize = 1024;

pub(super) struct Session<'a> {
    forwarder: &'a Forwarder,
    ledger: &'a mut Ledger,
    link: Link,
    max_packet: &'a mut usize,
}

pub(super) fn unreadable(error: sqlx::Error) -> String {
    format!("the journal cannot be read: {}", store::describe(&error))
}

fn status(topic: &str, instance: &str, is_online: bool) -> Message {
    let payload = json!({ "online": is_online, "instance": instance }).to_string().into_bytes();
    Message { topic: format!("{topic}/status"), payload, is_retained: true }
}

impl<'a> Session<'a> {
    /// The files are read each time, so that a new password or certificate needs no restart.
    pub async fn open(
        forwarder: &'a Forwarder,
        ledger: &'a mut Ledger,
        max_packet: &'a mut usize,
    ) -> Result<Self, String> {
        let (settings, folder) = (forwarder.settings.clone(), forwarder.folder.clone());
        let credentials = spawn_blocking(move || Credentials::read(&settings, &folder)).await;
        let credentials = credentials.map_err(|cause| cause.to_string())?.map_err(|problem| problem.message)?;
        let will = status(&forwarder.settings.topic, ledger.instances.current(), false);
        let link = Link::open(&forwarder.settings, credentials, will).await?;
        Ok(Session { forwarder, ledger, link, max_packet })
    }

    /// Forwards until `ending` turns true, or something fails.
    pub async fn run(mut self, ending: &watch::Receiver<bool>) -> Result<(), String> {
        let Forwarder { live, journal, .. } = self.forwarder;
        let (mut newest, mut plants) = (journal.newest(), live.plants());
        let plant = plants.borrow().clone();
        let (mut sweep, mut is_announced) = (self.begin_sweep(plant).await?, false);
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
            self.ledger.save_if_due(journal).await;
            tokio::select! {
                () = sleep_until(sweep.due.into()) => {}
                () = tokio::task::yield_now(), if has_more => {}
                _ = newest.changed() => {}
                _ = plants.changed() => {}
                () = ended(ending.clone()) => {}
                Err(failure) = self.link.next() => return Err(self.explain(failure, 0)),
            }
        }
        while self.send_events().await? {}
        self.send_status(false).await?;
        self.link.close().await;
        Ok(())
    }

    /// How many bytes of payload fit under `topic`.
    fn room(&self, topic: &str) -> usize {
        let max_packet = self.link.max_packet.unwrap_or(usize::MAX).min(*self.max_packet);
        max_packet.saturating_sub(topic.len() + PACKET_OVERHEAD)
    }

    async fn deliver(&mut self, messages: Vec<Message>) -> Result<(), String> {
        let largest = messages.iter().map(|message| message.topic.len() + message.payload.len()).max();
        self.link.deliver(messages).await.map_err(|failure| self.explain(failure, largest.unwrap_or(0)))
    }

    fn explain(&mut self, failure: Failure, largest_sent: usize) -> String {
        match failure {
            Failure::TooLarge => {
                *self.max_packet = MIN_PACKET.max(largest_sent * 3 / 4);
                format!("the broker refuses a message of {largest_sent} bytes as too large")
            }
            Failure::Other(cause) => cause,
        }
    }

    fn message(&self, subtopic: &str, is_retained: bool, fit: impl FnOnce(usize) -> (Vec<u8>, bool)) -> Message {
        let topic = format!("{}/{subtopic}", self.forwarder.settings.topic);
        let (payload, is_shortened) = fit(self.room(&topic));
        if is_shortened {
            self.forwarder.report(|status| status.shortened += 1);
        }
        Message { topic, payload, is_retained }
    }

    async fn send_status(&mut self, is_online: bool) -> Result<(), String> {
        self.deliver(vec![status(&self.forwarder.settings.topic, self.ledger.instances.current(), is_online)]).await
    }

    /// Sends one batch, and tells whether more are waiting.
    async fn send_events(&mut self) -> Result<bool, String> {
        let (journal, through) = (&self.forwarder.journal, self.ledger.through);
        if *journal.newest().borrow() <= through {
            return Ok(false);
        }
        let records = events::after(journal.store(), through).await.map_err(unreadable)?;
        let (Some(first), Some(last)) = (records.first(), records.last()) else { return Ok(false) };
        let message = |record: &events::Record| {
            self.message("events", false, |room| record.payload(self.ledger.instances.of(record.event.seq), room))
        };
        self.deliver(records.iter().map(message).collect()).await?;
        // A broker that is new has missed nothing.
        if through > 0 && first.event.seq > through + 1 {
            let (from, to, broker) = (through + 1, first.event.seq - 1, self.forwarder.settings.broker());
            let message = format!("Records {from} to {to} were archived before they were forwarded to {broker}");
            tracing::warn!("{message}");
            journal.record(Entry::new(Kind::System, message));
        }
        self.ledger.through = last.event.seq;
        self.forwarder.report(|status| status.through = last.event.seq);
        Ok(*journal.newest().borrow() > last.event.seq)
    }

    async fn send_blocks(&mut self, sweep: &mut Sweep) -> Result<(), String> {
        let messages = {
            let state = self.forwarder.live.state();
            // Before its first scan a state is only what a start assumes, and a changed plant gets a sweep of its own.
            if state.engine.scan() == 0 || !Arc::ptr_eq(state.engine.plant(), &sweep.plant) {
                sweep.put_off();
            }
            if sweep.due > Instant::now() {
                return Ok(());
            }
            sweep.stretch(&state.engine, |block| {
                self.message(&format!("blocks/{}", block.tag), true, |room| blocks::payload(&state.engine, block, room))
            })
        };
        self.deliver(messages).await
    }

    /// First makes the broker forget the blocks that `plant` no longer has, each by an empty retained message.
    async fn begin_sweep(&mut self, plant: Arc<Plant>) -> Result<Sweep, String> {
        let tags: BTreeSet<String> = plant.blocks().iter().map(|block| block.tag.clone()).collect();
        let removed: Vec<String> = self.ledger.retained().difference(&tags).cloned().collect();
        for batch in removed.chunks(BATCH) {
            let clear = |tag| self.message(&format!("blocks/{tag}"), true, |_| (Vec::new(), false));
            self.deliver(batch.iter().map(clear).collect()).await?;
        }
        self.ledger.set_retained(tags);
        self.ledger.save(&self.forwarder.journal).await;
        Ok(Sweep::new(plant))
    }
}
