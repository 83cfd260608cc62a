//! The one path from a browser into the logic.
//!
//! Asking checks role, reason and block, previews the consequences, and changes nothing. Confirming repeats all of
//! that, insists that the same outputs would move, and hands the write to the scan, which checks once more. Commands
//! are confirmed one at a time, each against the result of the last.

mod denial;
mod lapse;
mod preview;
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
    denial::{Denial, DenialKind},
    lapse::permit_name,
    preview::CommandPreview,
    rules::check,
};
use self::{
    refusals::RefusalLog,
    staged::{Staged, StagedCommand},
};
use crate::{
    control::{
        live::Live,
        scan::{Scan, ScanCommand},
    },
    storage::{
        access::{Access, Identity},
        journal::{Entry, Journal, Kind, Outcome, entries::entry_about},
    },
    util::sync::lock,
};

/// A command must be confirmed and applied within this time of being asked for.
pub const WINDOW: Duration = Duration::from_secs(30);
const PREVIEWS_AT_ONCE: usize = 2;
/// If an output moves while a confirmation is previewed, the preview is made again, up to this many times. The last one
/// counts whatever moves. Otherwise a flashing beacon could block every command.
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
    pub preview: CommandPreview,
}

pub struct Confirmed {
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
    /// This is held from a command's last checks until the live state shows what it did.
    one_at_a_time: tokio::sync::Mutex<()>,
}

fn entry(plant: &Plant, slot: Slot, kind: Kind, message: &str) -> Entry {
    let parameter = plant.parameter(slot);
    entry_about(parameter.block(), kind, parameter.to_string(), message.to_owned())
}

impl Commands {
    pub fn start(live: Live, scan: Scan, journal: Journal, access: Access) -> Commands {
        let commands = Commands(Arc::new(Shared {
            live,
            scan,
            journal,
            access,
            staged: Mutex::default(),
            refusals: Mutex::default(),
            previews: Arc::new(Semaphore::new(PREVIEWS_AT_ONCE)),
            one_at_a_time: tokio::sync::Mutex::default(),
        }));
        crate::util::tasks::essential("the watch on permits died", lapse::run(commands.clone()));
        commands
    }

    /// No command is confirmed while the result is held.
    pub async fn pause(&self) -> impl Sized + '_ {
        self.0.one_at_a_time.lock().await
    }

    pub async fn ask(&self, who: &Identity, request: &Request) -> Result<Offer, Denial> {
        self.stage(who, request).await.inspect_err(|denial| self.note_refusal(who, request, denial))
    }

    pub async fn confirm(&self, who: Identity, id: Option<Uuid>, request: Request) -> Result<Confirmed, Denial> {
        let commands = self.clone();
        // This runs in a task of its own, so that a client that disconnects cannot release the lock early.
        let task = tokio::spawn(async move {
            commands.apply(&who, id, &request).await.inspect_err(|denial| commands.note_refusal(&who, &request, denial))
        });
        task.await.map_err(Denial::internal)?
    }

    async fn stage(&self, who: &Identity, request: &Request) -> Result<Offer, Denial> {
        let asked = Instant::now();
        let pauses = self.0.scan.stats().pauses;
        let plant = self.0.live.plant();
        let (slot, value) = rules::resolve(&plant, who, request)?;
        self.0.access.begin_action(who)?;
        let reason = rules::reason(plant.parameter(slot), &value, request.reason.as_deref())?;
        let trip_counter = self.check_now(who, &plant, slot, &value)?;
        let preview = self.preview(&plant, slot, &value).await?;
        let session = who.key().to_owned();
        let moves = preview.moves();
        let command = StagedCommand {
            session,
            plant,
            slot,
            value,
            reason,
            trip_counter,
            pauses,
            moves,
            not_after: asked + WINDOW,
        };
        let id = lock(&self.0.staged).add(command, Instant::now());
        Ok(Offer { id, expires_at: Timestamp::now() + WINDOW.saturating_sub(asked.elapsed()), preview })
    }

    async fn apply(&self, who: &Identity, id: Option<Uuid>, request: &Request) -> Result<Confirmed, Denial> {
        let command = {
            let mut staged = lock(&self.0.staged);
            let index = staged.owned_by(id, who.key(), Instant::now())?;
            // Check the idle lock before the command is used up, so that the user can unlock and confirm again.
            self.0.access.begin_action(who)?;
            staged.take(index, request)?
        };

        let one_at_a_time = self.0.one_at_a_time.lock().await;
        let mut tries_left = TRIES;
        let applied = loop {
            tries_left -= 1;
            let mut scan_command = self.check_again(who, &command).await?;
            scan_command.previewed.take_if(|_| tries_left == 0);
            match self.0.scan.submit(scan_command).await {
                Err(refusal) if refusal.name == ScanCommand::OUTDATED => {}
                answer => break answer?,
            }
        };
        self.0.live.reached(applied.scan).await;
        drop(one_at_a_time);
        Ok(Confirmed { scan: applied.scan, record: applied.receipt.outcome().await })
    }

    /// Gives the command for the scan, if it is still allowed and would still move the same outputs.
    async fn check_again(&self, who: &Identity, command: &StagedCommand) -> Result<ScanCommand, Denial> {
        let StagedCommand {
            ref plant, slot, ref value, ref reason, trip_counter, pauses, ref moves, not_after, ..
        } = *command;
        let preview = self.preview(plant, slot, value).await;
        // This comes last, because the account and the journal may have changed during the wait for the lock and the
        // preview.
        self.check_now(&self.0.access.begin_action(who)?, plant, slot, value).map_err(Denial::no_longer_allowed)?;
        let preview = preview?;
        if preview.moves() != *moves {
            let message = format!("The plant has changed since the preview. Now: {}. Ask again", preview.summary());
            return Err(Denial::new(DenialKind::Conflict, "consequences_changed", message));
        }
        let about = entry(plant, slot, Kind::Command, &preview.title());
        let entry = Entry { user: Some(who.name.clone()), reason: reason.clone(), ..about };
        let plant = plant.clone();
        let value = value.clone();
        let previewed = Some(preview.scan);
        Ok(ScanCommand { plant, slot, value, trip_counter, pauses, not_after, previewed, entry })
    }

    /// Checks the command against the live state, and gives the count that tells which trip it is about.
    fn check_now(&self, who: &Identity, plant: &Arc<Plant>, slot: Slot, value: &Value) -> Result<u16, Denial> {
        let state = self.0.live.state_of(plant).ok_or_else(ScanCommand::of_another_plant)?;
        let can_record = self.0.journal.is_writing();
        check(&state, who, plant.parameter(slot), value, can_record)?;
        Ok(state.engine.trip_counter(slot))
    }

    async fn preview(&self, plant: &Arc<Plant>, slot: Slot, value: &Value) -> Result<CommandPreview, Denial> {
        let permit = self.0.previews.clone().acquire_owned().await.map_err(Denial::internal)?;
        let live = self.0.live.clone();
        let plant = plant.clone();
        let value = value.clone();
        let preview = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            let engine = live.state_of(&plant).ok_or_else(ScanCommand::of_another_plant)?.engine.clone();
            CommandPreview::of(engine, slot, value)
        });
        Ok(preview.await.map_err(Denial::internal)??)
    }

    fn note_refusal(&self, who: &Identity, request: &Request, denial: &Denial) {
        let plant = self.0.live.plant();
        let entry = refusals::entry(&plant, &who.name, request, denial);
        if let Some(entry) = lock(&self.0.refusals).unless_repeated(entry, Instant::now()) {
            self.0.journal.record(entry);
        }
    }
}
