//! The one path from a browser into the logic.
//!
//! Asking checks role, reason and block, previews the consequences, and changes nothing. Confirming repeats all of
//! that, insists that the same outputs would move, and hands the write to the scan, which checks once more. Commands
//! are confirmed one at a time, each against the result of the last.

mod consequences;
mod denial;
mod lapse;
mod refusals;
mod rules;
mod staged;

use std::{
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use firstout_logic::{Literal, Plant, Slot, Value};
use jiff::Timestamp;
use serde::Deserialize;
use tokio::sync::Semaphore;
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::{
    consequences::Forecast,
    denial::{Denial, Ground},
    lapse::permit_name,
    rules::check,
};
use self::{
    refusals::RefusalLog,
    staged::{Command, Staged},
};
use crate::{
    control::{
        live::Live,
        scan::{Order, Scan},
    },
    storage::{
        access::{Access, Identity},
        journal::{Entry, Journal, Kind, Outcome, entries::entry_about},
    },
    util::sync::lock,
};

/// From asking to the scan that applies it.
pub const WINDOW: Duration = Duration::from_secs(30);
const PREVIEWS_AT_ONCE: usize = 2;
/// When an output moves during a confirmation's preview, the preview is made again. The last one stands whatever
/// moves, or a flashing beacon could keep every command out.
const TRIES: u32 = 3;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Command)]
pub struct Request {
    pub path: String,
    pub value: Literal,
    pub reason: Option<String>,
}

/// A command that waits for its confirmation.
pub struct Offer {
    pub id: Uuid,
    pub expires_at: Timestamp,
    pub forecast: Forecast,
}

pub struct Done {
    pub scan: u64,
    pub record: Outcome,
}

#[derive(Clone)]
pub struct Commands(Arc<Shared>);

struct Shared {
    live: Live,
    scan: Scan,
    journal: Journal,
    access: Access,
    staged: Mutex<Staged>,
    refusals: Mutex<RefusalLog>,
    previews: Arc<Semaphore>,
    /// Held from a command's last checks until the live state shows what it did.
    turn: tokio::sync::Mutex<()>,
}

fn entry(plant: &Plant, slot: Slot, kind: Kind, message: &str) -> Entry {
    let parameter = plant.parameter(slot);
    entry_about(parameter.block(), kind, parameter.to_string(), message.to_owned())
}

impl Commands {
    pub fn start(live: Live, scan: Scan, journal: Journal, access: Access) -> Commands {
        let (staged, refusals, turn) = Default::default();
        let previews = Arc::new(Semaphore::new(PREVIEWS_AT_ONCE));
        let commands = Commands(Arc::new(Shared { live, scan, journal, access, staged, refusals, previews, turn }));
        crate::util::tasks::essential("the watch on permits died", lapse::run(commands.clone()));
        commands
    }

    /// No command is confirmed while the result is held.
    pub async fn pause(&self) -> impl Sized + '_ {
        self.0.turn.lock().await
    }

    pub async fn ask(&self, who: &Identity, request: &Request) -> Result<Offer, Denial> {
        self.stage(who, request).await.inspect_err(|denial| self.note_refusal(who, request, denial))
    }

    pub async fn confirm(&self, who: Identity, id: Option<Uuid>, request: Request) -> Result<Done, Denial> {
        let commands = self.clone();
        // In a task of its own, so that a client that hangs up cannot end its turn early.
        let task = tokio::spawn(async move {
            commands.apply(&who, id, &request).await.inspect_err(|denial| commands.note_refusal(&who, &request, denial))
        });
        task.await.map_err(Denial::internal)?
    }

    async fn stage(&self, who: &Identity, request: &Request) -> Result<Offer, Denial> {
        let (asked, pauses) = (Instant::now(), self.0.scan.stats().pauses);
        let plant = self.0.live.plant();
        let (slot, value) = rules::resolve(&plant, who, request)?;
        self.0.access.act(who)?;
        let reason = rules::reason(plant.parameter(slot), &value, request.reason.as_deref())?;
        let occasion = self.check_now(who, &plant, slot, &value)?;
        let forecast = self.forecast(&plant, slot, &value).await?;
        let (session, moves) = (who.key().to_owned(), forecast.moves());
        let command =
            Command { session, plant, slot, value, reason, occasion, pauses, moves, not_after: asked + WINDOW };
        let id = lock(&self.0.staged).add(command, Instant::now());
        Ok(Offer { id, expires_at: Timestamp::now() + WINDOW.saturating_sub(asked.elapsed()), forecast })
    }

    async fn apply(&self, who: &Identity, id: Option<Uuid>, request: &Request) -> Result<Done, Denial> {
        let command = {
            let mut staged = lock(&self.0.staged);
            let index = staged.owned_by(id, who.key(), Instant::now())?;
            // Before it is used up, so that unlocking and confirming again works.
            self.0.access.act(who)?;
            staged.take(index, request)?
        };

        let turn = self.0.turn.lock().await;
        let mut tries_left = TRIES;
        let applied = loop {
            tries_left -= 1;
            let mut order = self.check_again(who, &command).await?;
            order.previewed.take_if(|_| tries_left == 0);
            match self.0.scan.submit(order).await {
                Err(refusal) if refusal.name == Order::OUTDATED => {}
                answer => break answer?,
            }
        };
        self.0.live.reached(applied.scan).await;
        drop(turn);
        Ok(Done { scan: applied.scan, record: applied.receipt.outcome().await })
    }

    /// The order for the scan, if `command` is still allowed and would still move the same outputs.
    async fn check_again(&self, who: &Identity, command: &Command) -> Result<Order, Denial> {
        let Command { ref plant, slot, ref value, ref reason, occasion, pauses, ref moves, not_after, .. } = *command;
        let forecast = self.forecast(plant, slot, value).await;
        // Last, because the account and the journal may have changed during the wait for the turn and the preview.
        self.check_now(&self.0.access.act(who)?, plant, slot, value).map_err(Denial::no_longer)?;
        let forecast = forecast?;
        if forecast.moves() != *moves {
            let message = format!("The plant has changed since the preview. Now: {}. Ask again", forecast.summary());
            return Err(Denial::new(Ground::Conflict, "consequences_changed", message));
        }
        let about = entry(plant, slot, Kind::Command, &forecast.title());
        let entry = Entry { user: Some(who.name.clone()), reason: reason.clone(), ..about };
        let (plant, value, previewed) = (plant.clone(), value.clone(), Some(forecast.scan));
        Ok(Order { plant, slot, value, occasion, pauses, not_after, previewed, entry })
    }

    /// Gives the occasion that the command is about.
    fn check_now(&self, who: &Identity, plant: &Arc<Plant>, slot: Slot, value: &Value) -> Result<u16, Denial> {
        let state = self.0.live.state_of(plant).ok_or_else(Order::of_another_plant)?;
        let can_record = self.0.journal.is_writing();
        check(&state, who, plant.parameter(slot), value, can_record)?;
        Ok(state.engine.occasion(slot))
    }

    async fn forecast(&self, plant: &Arc<Plant>, slot: Slot, value: &Value) -> Result<Forecast, Denial> {
        let seat = self.0.previews.clone().acquire_owned().await.map_err(Denial::internal)?;
        let (live, plant, value) = (self.0.live.clone(), plant.clone(), value.clone());
        let preview = tokio::task::spawn_blocking(move || {
            let _seat = seat;
            let engine = live.state_of(&plant).ok_or_else(Order::of_another_plant)?.engine.clone();
            Forecast::of(engine, slot, value)
        });
        Ok(preview.await.map_err(Denial::internal)??)
    }

    fn note_refusal(&self, who: &Identity, request: &Request, denial: &Denial) {
        let plant = self.0.live.plant();
        let entry = refusals::entry(&plant, &who.name, request, denial);
        if let Some(entry) = lock(&self.0.refusals).thin(entry, Instant::now()) {
            self.0.journal.record(entry);
        }
    }
}
