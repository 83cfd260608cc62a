//! Everything but the buses: the data folder, the scan, the web and the outlets.
//!
//! The [supervisor](super::supervisor) runs it, and writes Off however it ends.

use std::{path::PathBuf, sync::Arc, time::Duration};

use firstout_engineering::files::PlantFile;
use firstout_fieldbus::{Fieldbus, Unconfirmed};
use firstout_logic::Engine;
use jiff::Timestamp;
use tokio::{
    sync::{mpsc, watch},
    task::spawn_blocking,
    time::timeout,
};

use super::{Cause, guard, start, stop::StartError, supervisor::Supervision};
use crate::{
    control::{
        alarms,
        commands::Commands,
        demo::Simulation,
        health,
        live::Live,
        ownership::{FIRST_POLL_LIMIT, Ownership},
        priority::{Priority, Rank},
        recorder::{Keeper, Library, Moment, Recorder},
        reload::{self, Reloader},
        scan::{FieldSide, Scan, Scribe},
        trips::Tracker,
    },
    http::{self, app::App, listener::Listener},
    integrations::Outlets,
    storage::{
        access::Access,
        journal::{Attachment, Journal, entries},
        store::Store,
    },
    util::memory::release_unused_memory,
};

const SLOW_DATA_FOLDER: Duration = Duration::from_secs(10);

pub struct Setup {
    pub file: PlantFile,
    /// Absent in the demo, whose modules are its own and whose plant cannot be changed online.
    pub installation: Option<Installation>,
    pub data: PathBuf,
    pub web: http::args::Args,
    pub simulation: Option<Simulation>,
    pub priority: Priority,
    /// Is given the line with the URL once there are real values to show. It must not block.
    pub announce: Box<dyn FnOnce(String) + Send>,
}

/// A plant on real modules.
pub struct Installation {
    /// Where the plant file is.
    pub path: PathBuf,
    pub ownership: Ownership,
    /// Outputs of the last server that this plant does not have, and that did not confirm Off.
    pub left_unconfirmed: Vec<Unconfirmed>,
}

/// Returns without an error only after the supervisor has announced the ending.
pub(super) async fn run(setup: Setup, field: Fieldbus, supervision: &Supervision) -> Result<(), StartError> {
    let stop = supervision.stop.clone();
    tokio::spawn(async move { stop.request(Cause::Failed(crate::util::tasks::failure().await)) });
    let ended_meanwhile = async {
        if timeout(SLOW_DATA_FOLDER, supervision.ending()).await.is_err() {
            tracing::warn!("still waiting for the data folder {}; no output goes On meanwhile", setup.data.display());
            supervision.ending().await;
        }
    };
    let store = tokio::select! {
        store = Store::open_for_server(&setup.data) => store?,
        () = ended_meanwhile => return Ok(()),
    };
    let listener = Listener::bind(&setup.web)?;
    let journal = Journal::start(&store).await?;
    let access = Access::start(&journal, setup.web.access_settings(setup.simulation.is_some())).await?;
    let outlets = Outlets::prepare(&setup.file).map_err(StartError::Outlet)?;
    let opened = Opened { listener, journal: journal.clone(), access, outlets: outlets.clone() };
    run_plant(setup, field, opened, supervision).await?;

    let ending = supervision.ending().await;
    entries::record_unconfirmed(&ending.unconfirmed, &journal);
    journal.record_stop(ending.to_string()).await;
    outlets.finish().await;
    store.close().await;
    Ok(())
}

/// The parts that a faulty flag, file or address can keep from starting.
struct Opened {
    listener: Listener,
    journal: Journal,
    access: Access,
    outlets: Outlets,
}

async fn run_plant(
    Setup { file, installation, data, simulation, priority, announce, .. }: Setup,
    Fieldbus { scan: io, control, monitor, events }: Fieldbus,
    Opened { listener, journal, access, outlets }: Opened,
    supervision: &Supervision,
) -> Result<(), StartError> {
    let PlantFile { plant, wiring, source, .. } = file;
    let board = alarms::recall(&journal, &plant).await;
    let beginning = Moment::at_start(Engine::new(plant.clone()), Timestamp::now());
    let text = Arc::new(Attachment::plant(&plant.fingerprint, source.text));
    let tracker = Tracker::new(beginning.overrides.clone(), text.sha256.clone());
    journal.record_start(start::entry(journal.store(), &beginning, text).await?).await?;
    if let Some(Installation { ownership, left_unconfirmed, .. }) = &installation {
        entries::record_unconfirmed(left_unconfirmed, &journal);
        if let Err(cause) = ownership.record_start() {
            tracing::warn!("after a crash, `firstout off` will know only what the plant file says then: {cause}");
        }
    }
    release_unused_memory();

    tokio::spawn(journal_field_events(events, journal.clone()));
    // If the wait runs out, the scan starts with the unread inputs Bad.
    let first_poll = control.clone();
    _ = spawn_blocking(move || first_poll.wait_ready(FIRST_POLL_LIMIT)).await;
    if supervision.stop.is_requested() {
        return Ok(());
    }

    let engine = beginning.engine.clone();
    let (recorder, keeper) = (Recorder::default(), Keeper::new(journal.clone()));
    keeper.keep(recorder.hatch(), beginning)?;
    let scribe = Scribe::new(journal.clone(), tracker, recorder);
    let (live, publisher) = Live::start(engine.clone(), board, &journal)?;
    let field_side = FieldSide::new(&plant, &wiring, io);
    let (scan, scanner) = priority.give(Rank::Scan, || Scan::start(engine, field_side, scribe, publisher))?;
    _ = supervision.scan.set(scan.clone());
    priority.give(Rank::Guard, || guard::watch(scan.clone(), scanner, control.clone(), supervision.stop.clone()))?;
    let commands = Commands::start(live.clone(), scan.clone(), journal.clone(), access.clone());
    let (stop, stopping) = watch::channel(false);
    let app = App {
        live,
        commands,
        journal: journal.clone(),
        recordings: Library::default(),
        access,
        outlets: outlets.clone(),
        field: monitor,
        scan: scan.clone(),
        simulation,
        stopping,
    };

    if let Some(simulation) = &app.simulation {
        simulation.follow(&app.live);
    }
    let watched = outlets.clone();
    crate::util::tasks::essential(
        "the watch for alarms died",
        health::watch(app.live.clone(), scan.clone(), app.field.clone(), journal.clone(), move || watched.faults()),
    );
    outlets.start(&app.live, &scan, &journal);

    let web = async {
        let mut stopping = app.stopping.clone();
        tokio::select! {
            () = app.live.reached(1) => {}
            _ = stopping.wait_for(|stopping| *stopping) => return,
        }
        if !app.access.has_accounts() {
            tracing::warn!(
                "nobody can sign in yet; add an account with `firstout user add NAME --role ROLE --data {}`",
                data.display()
            );
        }
        let reloader = installation.map(|Installation { path, ownership, .. }| Reloader {
            live: app.live.clone(),
            scan: scan.clone(),
            commands: app.commands.clone(),
            journal: journal.clone(),
            check_outlets: Box::new(move |file| outlets.vet(file)),
            field: control,
            ownership,
            keeper: keeper.clone(),
            priority,
            started_with: path,
            wiring,
        });
        let _door = reloader.map(|reloader| {
            reload::socket::open(&data, reloader)
                .inspect_err(|cause| tracing::warn!("`firstout reload` will not work: {cause}"))
        });
        supervision.service.ready(scan.clone());
        announce(format!("{} is running at {}", plant.name, listener.url()));
        let stopped = async move { _ = stopping.wait_for(|stopping| *stopping).await };
        listener.serve(app.access.clone(), journal.clone(), http::router::plant_routes(&app), stopped).await;
    };
    let ending = async {
        supervision.ending().await;
        // The stop may have come just before the supervisor knew of the scan.
        scan.stop();
        stop.send_replace(true);
    };
    tokio::join!(web, ending);
    keeper.finish().await;
    Ok(())
}

async fn journal_field_events(mut events: mpsc::Receiver<firstout_fieldbus::Event>, journal: Journal) {
    while let Some(event) = events.recv().await {
        let is_fault = event.kind.is_fault();
        let entry = entries::of_field(event);
        match is_fault {
            true => tracing::warn!("{}", entry.message),
            false => tracing::info!("{}", entry.message),
        }
        journal.record(entry);
    }
}
