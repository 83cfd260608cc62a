//! Start and shutdown, in their order.
//!
//! The buses start first, and each begins by writing its outputs Off. Only then does the rest of the server start, on a
//! thread of its own. The calling thread just waits for a [`Stop`]: a signal, a refusal to start, a failure or a panic.
//! It then writes Off, names the outputs that did not confirm, and gives the rest a limited time to record that. Until
//! the outputs are Off it never waits for the disk or the log. After that, every wait has a limit.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, OnceLock, mpsc},
    thread,
    time::Duration,
};

use firstout_fieldbus::{Control, Fieldbus};
use tokio::{runtime::Handle, sync::watch};

use super::{Setup, Shutdown, Stop, StopCause, server, stop::StartError, systemd::Systemd};
use crate::{
    control::{
        ownership::{FIRST_POLL_LIMIT, Outputs},
        scan::Scan,
        scheduling::ThreadRank,
    },
    storage::journal::entries::log_unconfirmed,
};

/// The time that the web, the recorder, the journal and the integrations get to finish. They need all of it only if the
/// disk hangs.
const CLOSE_LIMIT: Duration = Duration::from_secs(20);
/// Before the scan has begun, only the journal has anything to finish.
const CLOSE_LIMIT_IN_A_START: Duration = Duration::from_secs(5);

/// The handles through which the rest of the server reaches its supervisor.
pub(super) struct Supervision {
    pub stop: Stop,
    pub systemd: Systemd,
    /// The server sets this as soon as the scan runs, so that the supervisor can stop it.
    pub scan: Arc<OnceLock<Scan>>,
    shutdown: watch::Receiver<Option<Shutdown>>,
}

impl Supervision {
    /// Resolves once the server is stopping, and its outputs have been written Off.
    pub async fn shutdown(&self) -> Shutdown {
        match self.shutdown.clone().wait_for(Option::is_some).await.ok().and_then(|shutdown| shutdown.clone()) {
            Some(shutdown) => shutdown,
            None => std::future::pending().await,
        }
    }
}

/// Runs a server on `runtime` until `stop` is requested. It blocks, so call it from outside that runtime.
pub fn serve(setup: Setup, stop: &Stop, runtime: Handle) -> Shutdown {
    let config = &setup.file.wiring.config;
    let field = match setup.scheduling.spawn_at(ThreadRank::Buses, || firstout_fieldbus::start(config.clone())) {
        Ok(field) => field,
        Err(error) => {
            let unconfirmed = Outputs::of(config).write_off();
            log_unconfirmed(&unconfirmed);
            return Shutdown { cause: error.into(), unconfirmed };
        }
    };
    let ownership = setup.installation.as_ref().map(|installation| installation.ownership.clone());
    let shutdown =
        supervise(field, stop, move |field, supervision| runtime.block_on(server::run(setup, field, supervision)));
    if let Some(ownership) = ownership {
        ownership.record_stop(&shutdown.unconfirmed);
    }
    shutdown
}

pub(super) fn supervise(
    field: Fieldbus,
    stop: &Stop,
    server: impl FnOnce(Fieldbus, &Supervision) -> Result<(), StartError> + Send + 'static,
) -> Shutdown {
    let control = field.control.clone();
    let systemd = Systemd::start(control.clone());
    let scan = Arc::<OnceLock<Scan>>::default();
    let (announce, shutdown) = watch::channel(None);
    let (alive, closed) = mpsc::channel::<()>();
    let supervision = Supervision { stop: stop.clone(), systemd: systemd.clone(), scan: scan.clone(), shutdown };
    let started = thread::Builder::new().name("server".into()).spawn(move || {
        let _alive = alive;
        supervision.stop.request(match catch_unwind(AssertUnwindSafe(|| server(field, &supervision))) {
            Ok(Err(error)) => error.into(),
            // After `Ok`, a stop has been requested already, and this second request changes nothing.
            Ok(Ok(())) | Err(_) => StopCause::Failed("its main task died"),
        });
    });
    if let Err(cause) = started {
        stop.request(cause.into());
    }

    let cause = stop.wait();
    let _notice = systemd.stopping();
    let shutdown = Shutdown { cause, unconfirmed: switch_off(&control, scan.get()) };
    log_unconfirmed(&shutdown.unconfirmed);
    announce.send_replace(Some(shutdown.clone()));
    let limit = if scan.get().is_some() { CLOSE_LIMIT } else { CLOSE_LIMIT_IN_A_START };
    if closed.recv_timeout(limit) == Err(mpsc::RecvTimeoutError::Timeout) {
        tracing::error!("the server did not close within {} s, so the journal may lack this stop", limit.as_secs());
    }
    shutdown
}

fn switch_off(field: &Control, scan: Option<&Scan>) -> Vec<firstout_fieldbus::Unconfirmed> {
    match scan {
        Some(scan) => scan.stop(),
        // Without a scan nothing can go On. So let the first poll reach every module, even behind dead ones.
        None => _ = field.wait_ready(FIRST_POLL_LIMIT),
    }
    field.shutdown()
}
