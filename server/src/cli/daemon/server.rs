//! Starts and closes everything except the buses: the data folder, the scan, the web and the integrations.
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

use super::{StopCause, guard, start, stop::StartError, supervisor::Supervision};
use crate::{
    control::{
        alarms,
        commands::Commands,
        demo::Simulation,
        health,
        live::Live,
        ownership::{FIRST_POLL_LIMIT, Ownership},
        recorder::{LogicSnapshot, Recorder, RecorderThreads, RecordingCache},
        reload::{self, Reloader},
        scan::{FieldIo, Scan, ScanLogger},
        scheduling::{Scheduling, ThreadRank},
        trips::Tracker,
    },
    http::{self, app::App, listener::Listener},
    integrations::Integrations,
    storage::{
        access::Access,
        journal::{Attachment, Journal, entries},
        store::Store,
    },
    util::memory::release_unused_memory,
    util::tasks,
};

const SLOW_DATA_FOLDER: Duration = Duration::from_secs(10);

pub struct Setup {
    pub file: PlantFile,
    /// This is `None` in the demo, which has simulated modules and cannot be changed online.
    pub installation: Option<Installation>,
    pub data: PathBuf,
    pub web: http::args::Args,
    pub simulation: Option<Simulation>,
    pub scheduling: Scheduling,
    /// It is called with the line that gives the URL, once there are real values to show. It must not block.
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

/// Runs the server. It returns `Ok` only after the supervisor has written Off and announced the shutdown.
pub(super) async fn run(setup: Setup, field: Fieldbus, supervision: &Supervision) -> Result<(), StartError> {
    let stop = supervision.stop.clone();
    tokio::spawn(async move { stop.request(StopCause::Failed(tasks::failure().await)) });
    let ended_meanwhile = async {
        if timeout(SLOW_DATA_FOLDER, supervision.shutdown()).await.is_err() {
            tracing::warn!("still waiting for the data folder {}; no output goes On meanwhile", setup.data.display());
            supervision.shutdown().await;
        }
    };
    let store = tokio::select! {
        store = Store::open_for_server(&setup.data) => store?,
        () = ended_meanwhile => return Ok(()),
    };
    let listener = Listener::bind(&setup.web)?;
    let journal = Journal::start(&store).await?;
    let access = Access::start(&journal, setup.web.access_settings(setup.simulation.is_some())).await?;
    let integrations = Integrations::prepare(&setup.file)?;
    let opened = StartedParts { listener, journal: journal.clone(), access, integrations: integrations.clone() };
    run_plant(setup, field, opened, supervision).await?;

    let shutdown = supervision.shutdown().await;
    entries::record_unconfirmed(&shutdown.unconfirmed, &journal);
    journal.record_stop(shutdown.to_string()).await;
    integrations.finish().await;
    store.close().await;
    Ok(())
}

/// The parts that a faulty flag, file or address can keep from starting.
struct StartedParts {
    listener: Listener,
    journal: Journal,
    access: Access,
    integrations: Integrations,
}

async fn run_plant(
    Setup { file, installation, data, simulation, scheduling, announce, .. }: Setup,
    Fieldbus { scan: io, control, monitor, events }: Fieldbus,
    StartedParts { listener, journal, access, integrations }: StartedParts,
    supervision: &Supervision,
) -> Result<(), StartError> {
    let PlantFile { plant, wiring, source, .. } = file;
    let board = alarms::recall(&journal, &plant).await;
    let initial = LogicSnapshot::at_start(Engine::new(plant.clone()), Timestamp::now());
    let text = Arc::new(Attachment::plant(&plant.fingerprint, source.text));
    let tracker = Tracker::new(initial.overrides.clone(), text.sha256.clone());
    journal.record_start(start::entry(journal.store(), &initial, text).await?).await?;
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

    let engine = initial.engine.clone();
    let recorder = Recorder::default();
    let recorder_threads = RecorderThreads::new(journal.clone());
    recorder_threads.start(recorder.mailbox(), initial)?;
    let logger = ScanLogger::new(journal.clone(), tracker, recorder);
    let (live, publisher) = Live::start(engine.clone(), board, &journal)?;
    let field_io = FieldIo::new(&plant, &wiring, io);
    let (scan, scan_thread) =
        scheduling.spawn_at(ThreadRank::Scan, || Scan::start(engine, field_io, logger, publisher))?;
    _ = supervision.scan.set(scan.clone());
    scheduling.spawn_at(ThreadRank::Guard, || {
        guard::watch(scan.clone(), scan_thread, control.clone(), supervision.stop.clone())
    })?;
    let commands = Commands::start(live.clone(), scan.clone(), journal.clone(), access.clone());
    let (stop, stopping) = watch::channel(false);
    let app = App {
        live,
        commands,
        journal: journal.clone(),
        recordings: RecordingCache::default(),
        access,
        integrations: integrations.clone(),
        field: monitor,
        scan: scan.clone(),
        simulation,
        stopping,
    };

    if let Some(simulation) = &app.simulation {
        simulation.follow(&app.live);
    }
    let watched = integrations.clone();
    tasks::essential(
        "the watch for alarms died",
        health::watch(app.live.clone(), scan.clone(), app.field.clone(), journal.clone(), move || watched.faults()),
    );
    integrations.start(&app.live, &scan, &journal);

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
            check_integrations: Box::new(move |file| Ok(integrations.check(file)?)),
            field: control,
            ownership,
            recorder_threads: recorder_threads.clone(),
            scheduling,
            started_with: path,
            wiring,
        });
        let _socket_file = reloader.map(|reloader| {
            reload::socket::open(&data, reloader)
                .inspect_err(|cause| tracing::warn!("`firstout reload` will not work: {cause}"))
        });
        supervision.systemd.ready(scan.clone());
        announce(format!("{} is running at {}", plant.name, listener.url()));
        let stopped = async move { _ = stopping.wait_for(|stopping| *stopping).await };
        listener.serve(app.access.clone(), journal.clone(), http::router::plant_routes(&app), stopped).await;
    };
    let shutdown = async {
        supervision.shutdown().await;
        // The stop may have come just before the supervisor knew of the scan.
        scan.stop();
        stop.send_replace(true);
    };
    tokio::join!(web, shutdown);
    recorder_threads.finish().await;
    Ok(())
}

async fn journal_field_events(mut events: mpsc::Receiver<firstout_fieldbus::Event>, journal: Journal) {
    while let Some(event) = events.recv().await {
        let is_fault = event.kind.is_fault();
        let entry = entries::of_field(event);
        if is_fault {
            tracing::warn!("{}", entry.message)
        } else {
            tracing::info!("{}", entry.message)
        }
        journal.record(entry);
    }
}
