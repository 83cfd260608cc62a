//! Start and shutdown, in their order.
//!
//! The buses start first, and each begins by writing its outputs Off. Only then does the rest of the server start, on
//! a thread of its own. The calling thread just waits for a [`Stop`]: a signal, a refusal to start, a failure or a
//! panic. It then writes Off, names what did not confirm, and gives the rest a bounded time to record that. It waits for
//! no disk and no reader of the log before the outputs are Off, and for none without a limit afterwards.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, OnceLock, mpsc},
    thread,
    time::Duration,
};

use firstout_fieldbus::{Control, Fieldbus};
use tokio::{runtime::Handle, sync::watch};

use super::{Cause, Ending, Setup, Stop, server, service::Service, stop::StartError};
use crate::{
    control::{
        ownership::{FIRST_POLL_LIMIT, Outputs},
        priority::Rank,
        scan::Scan,
    },
    storage::journal::entries::log_unconfirmed,
};

/// For the web, the recorder, the journal and the outlets to finish. Each gives up sooner, unless the disk hangs.
const CLOSE_LIMIT: Duration = Duration::from_secs(20);
/// Before the scan has begun, only the journal has anything to finish.
const CLOSE_LIMIT_IN_A_START: Duration = Duration::from_secs(5);

/// What the rest of the server has of its supervisor.
pub(super) struct Supervision {
    pub stop: Stop,
    pub service: Service,
    /// To be set as soon as the scan runs.
    pub scan: Arc<OnceLock<Scan>>,
    ending: watch::Receiver<Option<Ending>>,
}

impl Supervision {
    /// Resolves once the server is stopping, and its outputs have been written Off.
    pub async fn ending(&self) -> Ending {
        match self.ending.clone().wait_for(Option::is_some).await.ok().and_then(|ending| ending.clone()) {
            Some(ending) => ending,
            None => std::future::pending().await,
        }
    }
}

/// Runs a server on `runtime` until `stop` is requested. It blocks, so call it from outside that runtime.
pub fn serve(setup: Setup, stop: &Stop, runtime: Handle) -> Ending {
    let config = &setup.file.wiring.config;
    let field = match setup.priority.give(Rank::Buses, || firstout_fieldbus::start(config.clone())) {
        Ok(field) => field,
        Err(error) => {
            let unconfirmed = Outputs::of(config).write_off();
            log_unconfirmed(&unconfirmed);
            return Ending { cause: error.into(), unconfirmed };
        }
    };
    let ownership = setup.installation.as_ref().map(|installation| installation.ownership.clone());
    let ending =
        supervise(field, stop, move |field, supervision| runtime.block_on(server::run(setup, field, supervision)));
    if let Some(ownership) = ownership {
        ownership.record_stop(&ending.unconfirmed);
    }
    ending
}

pub(super) fn supervise(
    field: Fieldbus,
    stop: &Stop,
    server: impl FnOnce(Fieldbus, &Supervision) -> Result<(), StartError> + Send + 'static,
) -> Ending {
    let control = field.control.clone();
    let (service, scan) = (Service::start(control.clone()), Arc::<OnceLock<Scan>>::default());
    let ((announce, ending), (alive, closed)) = (watch::channel(None), mpsc::channel::<()>());
    let supervision = Supervision { stop: stop.clone(), service: service.clone(), scan: scan.clone(), ending };
    let started = thread::Builder::new().name("server".into()).spawn(move || {
        let _alive = alive;
        supervision.stop.request(match catch_unwind(AssertUnwindSafe(|| server(field, &supervision))) {
            Ok(Err(error)) => error.into(),
            // It returns without an error only after a stop, whose cause stands.
            Ok(Ok(())) | Err(_) => Cause::Failed("its main task died"),
        });
    });
    if let Err(cause) = started {
        stop.request(cause.into());
    }

    let cause = stop.wait();
    let _notice = service.stopping();
    let ending = Ending { cause, unconfirmed: switch_off(&control, scan.get()) };
    log_unconfirmed(&ending.unconfirmed);
    announce.send_replace(Some(ending.clone()));
    let limit = if scan.get().is_some() { CLOSE_LIMIT } else { CLOSE_LIMIT_IN_A_START };
    if closed.recv_timeout(limit) == Err(mpsc::RecvTimeoutError::Timeout) {
        tracing::error!("the server did not close within {} s, so the journal may lack this stop", limit.as_secs());
    }
    ending
}

fn switch_off(field: &Control, scan: Option<&Scan>) -> Vec<firstout_fieldbus::Unconfirmed> {
    match scan {
        Some(scan) => scan.stop(),
        // Nothing can go On meanwhile. The first poll reaches every module, however many dead ones come before it.
        None => _ = field.wait_ready(FIRST_POLL_LIMIT),
    }
    field.shutdown()
}
