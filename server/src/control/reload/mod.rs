//! Online change: another plant file, without a restart.
//!
//! The file is checked, its new channels are read, and the person at the server's command line is shown what would
//! happen. After their yes the preview is made again, with commands held off, and must come out the same. Then the scan
//! swaps plants between two scans. Up to that moment, whatever goes wrong leaves the plant as it was.

mod error;
pub mod rehearsal;
mod report;
pub mod socket;

use std::{
    error::Error,
    fmt::Display,
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use firstout_engineering::files::{PlantFile, Wiring};
use firstout_fieldbus::{Control, FieldChange, ScanIo};
use firstout_logic::{BlockId, Engine, Handover, ReloadPreview};
use tokio::task::spawn_blocking;

use self::{error::ReloadError, report::Proposal};
use crate::{
    control::{
        alarms::AlarmTime,
        commands::Commands,
        live::Live,
        ownership::{Claims, Outputs, Ownership},
        recorder::{Recorder, RecorderThreads},
        scan::{FieldIo, PlantSwap, Scan, SwapError},
        scheduling::{Scheduling, ThreadRank},
    },
    storage::journal::{
        Attachment, Health, Journal, Outcome, Receipt,
        entries::{log_unconfirmed, record_unconfirmed},
    },
};

/// If an output moves during the last preview, the preview is made again, up to this many times.
const TRIES: u32 = 3;
/// If the scan has not taken a swap within this time, its preview is too old to trust.
const MAX_PREVIEW_AGE: Duration = Duration::from_secs(5);

/// Whether the Modbus server and MQTT, which are in the layer above this one, could follow a plant file.
pub type IntegrationCheck = dyn Fn(&PlantFile) -> Result<(), Box<dyn Error + Send + Sync>> + Send + Sync;

pub struct Reloader {
    pub live: Live,
    pub scan: Scan,
    pub commands: Commands,
    pub journal: Journal,
    pub check_integrations: Box<IntegrationCheck>,
    pub field: Control,
    pub ownership: Ownership,
    pub recorder_threads: RecorderThreads,
    pub scheduling: Scheduling,
    /// The file that the server was started with, and that a restart will load.
    pub started_with: PathBuf,
    pub wiring: Wiring,
}

/// Who asks, and why.
struct Requester {
    account: String,
    reason: Option<String>,
}

/// A change that has been shown, and waits for its yes.
struct Pending {
    proposal: Proposal,
    field: Arc<FieldChange>,
    claims: Claims,
}

enum Attempt {
    /// The change was made. The text is the message for the person who asked.
    Done(String),
    /// Nothing was changed, because the effect would no longer be what was shown.
    Outdated(Box<Pending>),
}

impl Reloader {
    /// Checks the file and previews the change. Gives `None` if the file does not differ from the running plant.
    async fn propose(&self, path: PathBuf) -> Result<Option<Pending>, ReloadError> {
        let bytes = rehearsal::run(&path, &self.started_with).await?;
        let started_with = self.started_with.clone();
        let (file, is_another_file) = spawn_blocking(move || {
            (
                PlantFile::in_place_of(&path, &bytes, &started_with),
                path.canonicalize().ok() != started_with.canonicalize().ok(),
            )
        })
        .await?;
        let file = file.map_err(|error| ReloadError::BadFile(error.to_string()))?;
        let old = self.live.plant();
        let old_wiring = self.wiring.clone();
        let (differences, file) = spawn_blocking(move || (report::differences(&old, &old_wiring, &file), file)).await?;
        if differences.is_empty() {
            return Ok(None);
        }
        self.check_ready(&file)?;
        let outputs = Outputs::of(&file.wiring.config);
        let claims = self.with_ownership(move |ownership| ownership.claim(&outputs)).await??;
        let control = self.field.clone();
        let config = file.wiring.config.clone();
        let begun = spawn_blocking(move || control.begin_change(config).map_err(|why| why.to_string())).await?;
        let field = Arc::new(begun.map_err(ReloadError::Field)?);
        let file = Arc::new(file);
        let tried = self.on_the_buses(&field, FieldChange::try_out).await?;
        let looked = self.look_ahead(&file, FieldIo::new(&file.plant, &file.wiring, tried)).await;
        self.withdraw(&field).await?;
        let restart_runs = is_another_file.then(|| self.started_with.clone());
        let rearmed = field.rearmed();
        let proposal = Proposal { file, differences, look: looked?.1, rearmed, restart_runs };
        Ok(Some(Pending { proposal, field, claims }))
    }

    async fn with_ownership<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Ownership) -> T + Send + 'static,
    ) -> Result<T, ReloadError> {
        let ownership = self.ownership.clone();
        Ok(spawn_blocking(move || work(&ownership)).await?)
    }

    fn check_ready(&self, file: &PlantFile) -> Result<(), ReloadError> {
        if let Health::Failing { cause, .. } = &*self.journal.health().borrow() {
            return Err(ReloadError::Journal(cause.clone()));
        }
        (self.check_integrations)(file).map_err(ReloadError::Integration)
    }

    /// Threads that `work` starts inherit its priority.
    async fn on_the_buses<T: Send + 'static, E: Display + Send + 'static>(
        &self,
        field: &Arc<FieldChange>,
        work: fn(&FieldChange) -> Result<T, E>,
    ) -> Result<T, ReloadError> {
        let field = field.clone();
        let scheduling = self.scheduling;
        spawn_blocking(move || scheduling.spawn_at(ThreadRank::Buses, || work(&field)))
            .await?
            .map_err(|why| ReloadError::Field(why.to_string()))
    }

    async fn withdraw(&self, field: &Arc<FieldChange>) -> Result<(), ReloadError> {
        let field = field.clone();
        Ok(spawn_blocking(move || field.withdraw()).await?)
    }

    async fn look_ahead(&self, file: &PlantFile, mut field_io: FieldIo) -> Result<(FieldIo, LookAhead), ReloadError> {
        let live = self.live.clone();
        let plant = file.plant.clone();
        let looked = spawn_blocking(move || {
            let running = live.state().engine.clone();
            field_io.peek();
            let (handover, preview) = Handover::plan(&running, plant, |engine| field_io.copy_to(engine));
            let unanswered = field_io.unanswered();
            (field_io, LookAhead { running, handover: Arc::new(handover), preview, unanswered })
        });
        Ok(looked.await?)
    }

    /// Makes the change. The new outputs are listed on disk before they can go On, and taken off the list if it fails.
    async fn apply(&mut self, pending: Pending, who: &Requester) -> Result<Attempt, ReloadError> {
        let outputs = Outputs::of(&pending.proposal.file.wiring.config);
        let attempt = match self.with_ownership(|ownership| ownership.record_incoming(outputs)).await? {
            Ok(()) => self.carry_out(pending, who).await,
            Err(cause) => Err(cause.into()),
        };
        if !matches!(attempt, Ok(Attempt::Done(_))) {
            _ = self.with_ownership(|ownership| ownership.record_incoming(Outputs::default())).await;
        }
        attempt
    }

    async fn carry_out(&mut self, mut pending: Pending, who: &Requester) -> Result<Attempt, ReloadError> {
        let io = self.on_the_buses(&pending.field, FieldChange::try_out).await?;
        let commands = self.commands.clone();
        let pause = commands.pause().await;
        let swapped = self.swap(&mut pending.proposal, io, who).await;
        let Ok(Some((first_scan, receipt))) = swapped else {
            drop(pause);
            self.withdraw(&pending.field).await?;
            return swapped.map(|_| Attempt::Outdated(Box::new(pending)));
        };
        self.wiring = pending.proposal.file.wiring.clone();
        let shown = async {
            self.live.reached(first_scan).await;
            drop(pause);
            receipt.outcome().await
        };
        let (finished, record) = tokio::join!(self.on_the_buses(&pending.field, FieldChange::finish), shown);
        let mut remarks = match &finished {
            Ok(unconfirmed) => {
                log_unconfirmed(unconfirmed);
                record_unconfirmed(unconfirmed, &self.journal)
            }
            Err(why) => vec![format!("Not every bus has gone over to the new file: {why}")],
        };
        self.live.change_alarms(|state| state.alarms.tell_of_loose_ends(&remarks, AlarmTime::now()));
        // If this fails, the list still has the new outputs. It only keeps the removed ones longer than needed.
        let claims = pending.claims;
        _ = self.with_ownership(move |ownership| ownership.record_swap(claims, finished.as_deref().ok())).await;
        if !matches!(record, Outcome::Durable(_)) {
            remarks.push("The change's record is not yet in the journal".into());
        }
        Ok(Attempt::Done(pending.proposal.conclusion(&remarks)))
    }

    /// Has the scan swap plants, and gives the number of the new plant's first scan. If the effect is no longer what
    /// was shown, it updates `proposal`, changes nothing, and gives `None`.
    async fn swap(
        &self,
        proposal: &mut Proposal,
        io: ScanIo,
        who: &Requester,
    ) -> Result<Option<(u64, Receipt)>, ReloadError> {
        let file = proposal.file.clone();
        let text = file.source.text.clone();
        let plant = file.plant.clone();
        let prepared =
            spawn_blocking(move || (Arc::new(Attachment::plant(&plant.fingerprint, text)), Engine::new(plant)));
        let (text, mut engine) = prepared.await?;
        let mut field_io = FieldIo::new(&file.plant, &file.wiring, io);
        for tries_left in (0..TRIES).rev() {
            let look;
            (field_io, look) = self.look_ahead(&file, field_io).await?;
            let shown = std::mem::replace(&mut proposal.look, look);
            if !proposal.look.preview.has_same_effects(&shown.preview) {
                return Ok(None);
            }
            self.check_ready(&file)?;
            let recorder = Recorder::default();
            let mailbox = recorder.mailbox();
            let swap = PlantSwap {
                handover: proposal.look.handover.clone(),
                engine,
                field_io,
                recorder,
                entry: proposal.entry(who, text.clone()),
                plant_file: text.sha256.clone(),
                disturbs: !proposal.look.preview.moves.is_empty() || !proposal.look.preview.ended.is_empty(),
                previewed: (tries_left > 0).then(|| proposal.look.running.scan()),
                not_after: Instant::now() + MAX_PREVIEW_AGE,
            };
            match self.scan.swap(swap).await {
                Err(SwapError::ScanStopped) => return Err(ReloadError::ScanStopped),
                Err(SwapError::Outdated(refused)) => (engine, field_io) = (refused.engine, refused.field_io),
                Ok(swapped) => {
                    let first_scan = swapped.start.engine.scan() + 1;
                    if let Err(cause) = self.recorder_threads.start(mailbox, swapped.start) {
                        tracing::error!("trips will have no recordings until the next change or restart: {cause}");
                    }
                    return Ok(Some((first_scan, swapped.receipt)));
                }
            }
        }
        Err(ReloadError::TooLate)
    }
}

/// What the change would do, worked out from one moment of the running plant.
struct LookAhead {
    running: Engine,
    handover: Arc<Handover>,
    preview: ReloadPreview,
    /// The inputs and outputs of the new plant for which no module answers.
    unanswered: Vec<BlockId>,
}
