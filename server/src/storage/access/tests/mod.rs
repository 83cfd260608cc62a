mod accounts;
mod sessions;
mod throttling;

use std::{
    net::{IpAddr, Ipv4Addr},
    sync::atomic::{AtomicI64, Ordering},
};

use firstout_logic::Role;
use tempfile::TempDir;

use super::{clock::SessionTime, *};
use crate::storage::{
    journal::{self, Filter, Page},
    store::{Store, tests::fresh},
};

pub const PASSWORD: &str = "long enough";
const HERE: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
const ELSEWHERE: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 2));

/// A server's accounts on a fresh folder, with an admin, an operator and a clock that moves only when told to.
pub struct Fixture {
    pub access: Access,
    pub journal: Journal,
    /// Has connections of its own, as another process would.
    pub command_line: Accounts,
    now: Arc<AtomicI64>,
    _folder: TempDir,
}

impl Fixture {
    pub async fn new(demo: bool) -> Self {
        let (folder, store) = fresh().await;
        let command_line = Accounts::for_command_line(&Store::open(folder.path()).await.unwrap());
        for role in [Role::Admin, Role::Operator] {
            command_line.add(role.name(), hashed(PASSWORD), vec![role], vec![]).await.unwrap();
        }
        let journal = Journal::start(&store).await.unwrap();
        let now = Arc::new(AtomicI64::new(1_000_000));
        Self { access: start(&journal, &now, demo).await, journal, command_line, now, _folder: folder }
    }

    /// Another start on the same database.
    async fn restarted(&self, demo: bool) -> Access {
        let version = self.access.sessions().version();
        self.access.0.saved.subscribe().wait_for(|saved| *saved >= version).await.unwrap();
        start(&self.journal, &self.now, demo).await
    }

    pub fn pass(&self, seconds: i64) {
        self.now.fetch_add(seconds * 1000, Ordering::Relaxed);
    }

    pub async fn sign_in(&self, name: &str) -> (String, Identity) {
        let secret = self.access.sign_in(name, PASSWORD, HERE).await.unwrap();
        let identity = self.access.authenticate(&secret).await.unwrap();
        (secret, identity)
    }

    async fn journalled(&self) -> Vec<String> {
        while self.journal.flush().await > 0 {}
        let filter = Filter { kind: Some("access".into()), ..Filter::default() };
        let events = journal::events(self.journal.store(), &filter, Page::after(2, 1000)).await.unwrap();
        events.into_iter().map(|event| format!("{}: {}", event.user.unwrap_or_default(), event.message)).collect()
    }
}

async fn start(journal: &Journal, now: &Arc<AtomicI64>, demo: bool) -> Access {
    let now = now.clone();
    let clock = Clock::from_fn(move || SessionTime(now.load(Ordering::Relaxed)));
    Access::start(journal, Settings { demo, clock, ..Settings::default() }).await.unwrap()
}

fn hashed(password: &str) -> PasswordHash {
    PasswordHash::new(password).unwrap()
}
