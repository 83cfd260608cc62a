//! Refused writes in the journal. They are summed up, so that a client that keeps trying cannot flood it.

use std::{net::IpAddr, sync::Mutex, time::Duration};

use tokio::{sync::Notify, time::sleep};

use crate::{
    storage::journal::{Entry, Journal, Kind},
    util::sync::lock,
};

const PERIOD: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct RefusedWrites {
    /// How many are not yet recorded, and the client and function of the last.
    waiting: Mutex<Option<(u64, IpAddr, u8)>>,
    noted: Notify,
}

impl RefusedWrites {
    pub fn note(&self, client: IpAddr, function: u8) {
        let mut waiting = lock(&self.waiting);
        *waiting = Some((waiting.map_or(0, |(count, ..)| count) + 1, client, function));
        self.noted.notify_one();
    }

    /// Records the first write at once, and then one entry in each period for all that came meanwhile. It never
    /// returns.
    pub async fn record(&self, journal: &Journal) {
        loop {
            self.noted.notified().await;
            let Some((count, client, function)) = lock(&self.waiting).take() else { continue };
            let what = if count == 1 { "a write".to_owned() } else { format!("{count} writes, the last") };
            let mut entry =
                Entry::new(Kind::Refusal, format!("The read-only Modbus server refused {what} from {client}"));
            entry.note("writes", count);
            entry.note("client", client);
            entry.note("function", function);
            journal.record(entry);
            sleep(PERIOD).await;
        }
    }
}
