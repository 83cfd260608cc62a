//! Online change: another plant file, without a restart.
//!
//! The file is checked, its new channels are read, and the person at the server's command line is shown what would
//! happen. After their yes the same is worked out again, with commands held off, and must come out the same. Then the
//! scan goes over between two scans. Up to that moment, whatever goes wrong leaves the plant as it was.

pub mod rehearsal;
mod report;
pub mod socket;

use std::{
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use firstout_engineering::files::{PlantFile, Wiring};
use firstout_fieldbus::{ChangeError, Control, FieldChange, ScanIo};
use firstout_logic::{BlockId, Engine, Handover, Outlook};
use tokio::task::spawn_blocking;

use self::report::Proposal;
use crate::{
    control::{
        alarms::Moment,
        commands::Commands,
        live::Live,
        ownership::{Claims, Outputs, Ownership, RecordError, Taken},
        priority::{Priority, Rank},
        recorder::{Keeper, Recorder},
        scan::{FieldSide, Scan, Switch},
    },
    storage::journal::{
        Attachment, Health, Journal, Outcome, Receipt,
        entries::{log_unconfirmed, record_unconfirmed},
    },
};

/// As for a command: when an output moves during the last look, that is done again, but not for ever.
const TRIES: u32 = 3;
/// A switch that the scan has not taken by then rests on an old look at the plant.
const FRESH: Duration = Duration::from_secs(5);

/// Whether the Modbus server and MQTT, which are in the layer above this one, could follow a plant file.
pub type OutletCheck = dyn Fn(&PlantFile) -> Result<(), String> + Send + Sync;

pub struct Reloader {
    pub live: Live,
    pub scan: Scan,
    pub commands: Commands,
    pub journal: Journal,
    pub check_outlets: Box<OutletCheck>,
    pub field: Control,
    pub ownership: Ownership,
    pub keeper: Keeper,
    pub priority: Priority,
    /// The file that the server was started with, and will be again.
    pub started_with: PathBuf,
    pub wiring: Wiring,
}

/// Who asks, and why.
struct Requester {
    account: String,
    reason: Option<String>,
}

enum Failure {
    BadFile(String),
    Refused(String),
}

impl From<String> for Failure {
    fn from(why: String) -> Failure {
        Failure::Refused(why)
    }
}

impl From<Taken> for Failure {
    fn from(taken: Taken) -> Failure {
        Failure::Refused(taken.to_string())
    }
}

impl From<RecordError> for Failure {
    fn from(cause: RecordError) -> Failure {
        Failure::Refused(format!("the list of outputs to write Off after a crash cannot be saved ({cause})"))
    }
}

/// A change that has been shown, and waits for its yes.
struct Pending {
    proposal: Proposal,
    field: Arc<FieldChange>,
    claims: Claims,
}

enum Attempt {
    /// With what there is to say about it.
    Done(String),
    /// It would no longer do what was shown.
    Outdated(Box<Pending>),
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, String> {
    spawn_blocking(work).await.map_err(|cause| format!("the server failed ({cause}); its log has more"))
}

impl Reloader {
    /// `None` when the file says what is running already.
    async fn propose(&self, path: PathBuf) -> Result<Option<Pending>, Failure> {
        let (bytes, home) = (rehearsal::run(&path, &self.started_with).await?, self.started_with.clone());
        let (file, is_another_file) = blocking(move || {
            (PlantFile::in_place_of(&path, &bytes, &home), path.canonicalize().ok() != home.canonicalize().ok())
        })
        .await?;
        let file = file.map_err(|error| Failure::BadFile(error.to_string()))?;
        let (old, old_wiring) = (self.live.plant(), self.wiring.clone());
        let (differences, file) = blocking(move || (report::differences(&old, &old_wiring, &file), file)).await?;
        if differences.is_empty() {
            return Ok(None);
        }
        self.vet(&file)?;
        let outputs = Outputs::of(&file.wiring.config);
        let claims = self.with_ownership(move |ownership| ownership.claim(&outputs)).await??;
        let (control, config) = (self.field.clone(), file.wiring.config.clone());
        let field = Arc::new(blocking(move || control.begin_change(config)).await?.map_err(|cause| cause.to_string())?);
        let (file, tried) = (Arc::new(file), self.on_the_buses(&field, FieldChange::try_out).await?);
        let looked = self.look_ahead(&file, FieldSide::new(&file.plant, &file.wiring, tried)).await;
        self.withdraw(&field).await?;
        let (restart_runs, rearmed) = (is_another_file.then(|| self.started_with.clone()), field.rearmed());
        let proposal = Proposal { file, differences, look: looked?.1, rearmed, restart_runs };
        Ok(Some(Pending { proposal, field, claims }))
    }

    async fn with_ownership<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Ownership) -> T + Send + 'static,
    ) -> Result<T, String> {
        let ownership = self.ownership.clone();
        blocking(move || work(&ownership)).await
    }

    fn vet(&self, file: &PlantFile) -> Result<(), String> {
        if let Health::Failing { cause, .. } = &*self.journal.health().borrow() {
            return Err(format!("the journal cannot write ({cause}), and no change may go unrecorded"));
        }
        (self.check_outlets)(file)
    }

    /// Threads that `work` starts inherit its priority.
    async fn on_the_buses<T: Send + 'static>(
        &self,
        field: &Arc<FieldChange>,
        work: fn(&FieldChange) -> Result<T, ChangeError>,
    ) -> Result<T, String> {
        let (field, priority) = (field.clone(), self.priority);
        blocking(move || priority.give(Rank::Buses, || work(&field))).await?.map_err(|cause| cause.to_string())
    }

    async fn withdraw(&self, field: &Arc<FieldChange>) -> Result<(), String> {
        let field = field.clone();
        blocking(move || field.withdraw()).await
    }

    async fn look_ahead(&self, file: &PlantFile, mut field_side: FieldSide) -> Result<(FieldSide, Look), String> {
        let (live, plant) = (self.live.clone(), file.plant.clone());
        blocking(move || {
            let running = live.state().engine.clone();
            field_side.peek();
            let (handover, outlook) = Handover::plan(&running, plant, |engine| field_side.show(engine));
            let unheard = field_side.unheard();
            (field_side, Look { running, handover: Arc::new(handover), outlook, unheard })
        })
        .await
    }

    /// The new outputs are on record before they can go On, and come off it again if the change is not made.
    async fn apply(&mut self, pending: Pending, who: &Requester) -> Result<Attempt, Failure> {
        let outputs = Outputs::of(&pending.proposal.file.wiring.config);
        let attempt = match self.with_ownership(|ownership| ownership.record_coming(outputs)).await? {
            Ok(()) => self.go_over(pending, who).await,
            Err(cause) => Err(cause.into()),
        };
        if !matches!(attempt, Ok(Attempt::Done(_))) {
            _ = self.with_ownership(|ownership| ownership.record_coming(Outputs::default())).await;
        }
        attempt
    }

    async fn go_over(&mut self, mut pending: Pending, who: &Requester) -> Result<Attempt, Failure> {
        let io = self.on_the_buses(&pending.field, FieldChange::try_out).await?;
        let commands = self.commands.clone();
        let pause = commands.pause().await;
        let switched = self.switch(&mut pending.proposal, io, who).await;
        let Ok(Some((first_scan, receipt))) = switched else {
            drop(pause);
            self.withdraw(&pending.field).await?;
            return Ok(switched.map(|_| Attempt::Outdated(Box::new(pending)))?);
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
        self.live.change_alarms(|state| state.alarms.tell_of_loose_ends(&remarks, Moment::now()));
        // If this fails, the record still has the new outputs, and only keeps the removed ones too.
        let claims = pending.claims;
        _ = self.with_ownership(move |ownership| ownership.record_switch(claims, finished.as_deref().ok())).await;
        if !matches!(record, Outcome::Durable(_)) {
            remarks.push("The change's record is not yet in the journal".into());
        }
        Ok(Attempt::Done(pending.proposal.conclusion(&remarks)))
    }

    /// Gives the number of the new plant's first scan. `None` when the proposal had to be brought up to date, and
    /// nothing was changed.
    async fn switch(
        &self,
        proposal: &mut Proposal,
        io: ScanIo,
        who: &Requester,
    ) -> Result<Option<(u64, Receipt)>, String> {
        let file = proposal.file.clone();
        let (text, plant) = (file.source.text.clone(), file.plant.clone());
        let prepared = blocking(move || (Arc::new(Attachment::plant(&plant.fingerprint, text)), Engine::new(plant)));
        let ((text, mut engine), mut field_side) = (prepared.await?, FieldSide::new(&file.plant, &file.wiring, io));
        for tries_left in (0..TRIES).rev() {
            let look;
            (field_side, look) = self.look_ahead(&file, field_side).await?;
            let shown = std::mem::replace(&mut proposal.look, look);
            if !proposal.look.outlook.is_as(&shown.outlook) {
                return Ok(None);
            }
            self.vet(&file)?;
            let recorder = Recorder::default();
            let hatch = recorder.hatch();
            let switch = Switch {
                handover: proposal.look.handover.clone(),
                engine,
                field_side,
                recorder,
                entry: proposal.entry(who, text.clone()),
                plant_file: text.sha256.clone(),
                disturbs: !proposal.look.outlook.moves.is_empty() || !proposal.look.outlook.ended.is_empty(),
                previewed: (tries_left > 0).then(|| proposal.look.running.scan()),
                not_after: Instant::now() + FRESH,
            };
            match self.scan.switch(switch).await? {
                Err(refused) => (engine, field_side) = (refused.engine, refused.field_side),
                Ok(switched) => {
                    let first_scan = switched.start.engine.scan() + 1;
                    if let Err(cause) = self.keeper.keep(hatch, switched.start) {
                        tracing::error!("trips will have no recordings until the next change or restart: {cause}");
                    }
                    return Ok(Some((first_scan, switched.receipt)));
                }
            }
        }
        Err("the scan did not take the change in time; try again".into())
    }
}

/// One look at what the change would do.
struct Look {
    running: Engine,
    handover: Arc<Handover>,
    outlook: Outlook,
    /// The inputs and outputs of the new plant whose module says nothing of them.
    unheard: Vec<BlockId>,
}
