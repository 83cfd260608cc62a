//! Start and shutdown, in their order.
//!
//! Everything that can refuse to start does so before a port is opened. On the way out the outputs go Off first.

use std::{
    io::Write,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use firstout_fieldbus::{Control, Fieldbus};
use firstout_logic::Engine;
use jiff::Timestamp;
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::{mpsc, watch},
    task::spawn_blocking,
};

use super::{
    App, Priority, Scan, field_side::FieldSide, guard, priority::Rank, records, release_unused_memory, scribe::Scribe,
    service, signals::Signals, start,
};
use crate::{
    access::Access,
    alarms,
    cli::Error,
    commands::Commands,
    demo::Simulation,
    files::PlantFile,
    http::{self, Listener},
    journal::{Attachment, Journal},
    live::Live,
    outlets::Outlets,
    recorder::{Keeper, Library, Moment, Recorder},
    reload::{self, Reloader},
    store::Store,
    trips::Tracker,
};

/// Only a bus that hangs takes this long to try each device once. The scan then starts with its inputs Bad.
const FIRST_POLL_LIMIT: Duration = Duration::from_secs(120);

const SIGXFSZ: i32 = 25;

pub struct Setup<'a> {
    pub file: PlantFile,
    /// Where the file is. Without that, it cannot be changed online.
    pub path: Option<PathBuf>,
    pub data: &'a Path,
    pub web: &'a http::Args,
    pub simulation: Option<Simulation>,
    pub priority: Priority,
}

fn cannot_start(cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("cannot start: {cause}"))
}

/// Runs until a signal or a failure of the scan. The URL goes to `output` once there are real values to show.
pub async fn serve(
    Setup { file, path, data, web, simulation, priority }: Setup<'_>,
    output: &mut dyn Write,
) -> Result<(), Error> {
    // Caught, a limit on file size fails a write as a full disk does; uncaught, it would end the process.
    let _file_too_large = signal(SignalKind::from_raw(SIGXFSZ)).map_err(cannot_start)?;
    let store = Store::open_for_server(data).await?;
    let listener = Listener::bind(web)?;
    let journal = Journal::start(&store).await?;
    let access = Access::start(&journal, web.access_settings(simulation.is_some())).await?;
    let outlets = Outlets::prepare(&file)?;
    let mut signals = Signals::catch().map_err(cannot_start)?;
    let PlantFile { plant, wiring, source, .. } = file;
    let board = alarms::recall(&journal, &plant).await;
    let beginning = Moment::at_start(Engine::new(plant.clone()), Timestamp::now());
    let text = Arc::new(Attachment::plant(&plant.fingerprint, source.text));
    let tracker = Tracker::new(beginning.overrides.clone(), text.sha256.clone());
    journal.record_start(start::entry(&store, &beginning, text).await?).await?;
    release_unused_memory();

    let Fieldbus { scan: io, control, monitor, events } =
        priority.give(Rank::Buses, || firstout_fieldbus::start(wiring.config.clone())).map_err(cannot_start)?;
    tokio::spawn(journal_field_events(events, journal.clone()));
    let first_poll = control.clone();
    tokio::select! {
        _ = spawn_blocking(move || first_poll.wait_ready(FIRST_POLL_LIMIT)) => {}
        signal = signals.next() => {
            let unconfirmed = switch_off(control, &journal).await;
            return close(&journal, &outlets, Ok(signal), unconfirmed).await;
        }
    }

    let engine = beginning.engine.clone();
    let (recorder, keeper) = (Recorder::default(), Keeper::new(journal.clone()));
    keeper.keep(recorder.hatch(), beginning).map_err(cannot_start)?;
    let scribe = Scribe::new(journal.clone(), tracker, recorder);
    let (live, publisher) = Live::start(engine.clone(), board, &journal).map_err(cannot_start)?;
    let field_side = FieldSide::new(&plant, &wiring, io);
    let (scan, scanner) =
        priority.give(Rank::Scan, || Scan::start(engine, field_side, scribe, publisher)).map_err(cannot_start)?;
    let mut failure =
        priority.give(Rank::Guard, || guard::watch(scan.clone(), scanner, control.clone())).map_err(cannot_start)?;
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

    crate::tasks::essential("the watch for alarms died", alarms::watch(app.clone()));
    outlets.start(&app);

    let field = control.clone();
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
        let reloader = path.map(|started_with| Reloader {
            app: app.clone(),
            field,
            keeper: keeper.clone(),
            priority,
            started_with,
            wiring,
        });
        let _door = reloader.map(|reloader| {
            reload::socket::open(data, reloader)
                .inspect_err(|cause| tracing::warn!("`firstout reload` will not work: {cause}"))
        });
        if let Err(cause) = service::ready(scan.clone()) {
            tracing::warn!("cannot tell systemd that the server is ready: {cause}");
        }
        // Nobody reading the output is no reason to stop guarding the plant.
        _ = writeln!(output, "{} is running at {}", plant.name, listener.url());
        let stopped = async move { _ = stopping.wait_for(|stopping| *stopping).await };
        listener.serve(app.access.clone(), journal.clone(), http::plant_routes(&app), stopped).await;
    };
    let ending = async {
        let cause = tokio::select! {
            signal = signals.next() => Ok(signal),
            Ok(cause) = &mut failure => Err(cause),
            cause = crate::tasks::failure() => Err(cause),
        };
        scan.stop();
        let unconfirmed = switch_off(control, &journal).await;
        service::stopping();
        stop.send_replace(true);
        (cause, unconfirmed)
    };
    let ((), (cause, unconfirmed)) = tokio::join!(web, ending);
    keeper.finish().await;
    close(&journal, &outlets, cause, unconfirmed).await
}

async fn journal_field_events(mut events: mpsc::Receiver<firstout_fieldbus::Event>, journal: Journal) {
    while let Some(event) = events.recv().await {
        let is_fault = event.kind.is_fault();
        let entry = records::of_field(event);
        match is_fault {
            true => tracing::warn!("{}", entry.message),
            false => tracing::info!("{}", entry.message),
        }
        journal.record(entry);
    }
}

/// Gives the number of outputs that did not confirm Off.
async fn switch_off(field: Control, journal: &Journal) -> usize {
    let unconfirmed = spawn_blocking(move || field.shutdown()).await.unwrap_or_default();
    records::record_unconfirmed(&unconfirmed, journal).len()
}

/// `cause` is the signal, or what went wrong.
async fn close(
    journal: &Journal,
    outlets: &Outlets,
    cause: Result<&str, &str>,
    unconfirmed: usize,
) -> Result<(), Error> {
    let outputs = match unconfirmed {
        0 => "the outputs were written Off".to_owned(),
        _ => format!("{} did not confirm Off", crate::phrase::count(unconfirmed, "output")),
    };
    let message = match cause {
        Ok(signal) => format!("Stopped by {signal}; {outputs}"),
        Err(failure) => format!("Stopped because {failure}; {outputs}"),
    };
    journal.record_stop(&message).await;
    outlets.finish().await;
    journal.store().close().await;
    cause.map(|_| tracing::info!("{message}")).map_err(|_| Error::Failed(message))
}
