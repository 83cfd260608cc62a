//! Three kinds of background work: essential tasks, heavy work that must be rationed, and work that may hang.

use std::{
    future::pending,
    io,
    sync::{LazyLock, mpsc},
    thread,
    time::Duration,
};

use tokio::{
    runtime::{Builder, Handle},
    sync::{Semaphore, oneshot, watch},
    task::{JoinError, JoinHandle, spawn_blocking},
};

/// This leaves the other blocking threads, and most of the memory, to commands and to a shutdown.
const HEAVY_AT_ONCE: usize = 2;

static FAILURE: LazyLock<watch::Sender<Option<&'static str>>> = LazyLock::new(watch::Sender::default);

/// Spawns a task that the server cannot run without. If it panics, [`failure`] resolves with `message`.
pub fn essential(message: &'static str, task: impl Future<Output = ()> + Send + 'static) {
    essential_on(&Handle::current(), message, task);
}

pub fn essential_on(runtime: &Handle, message: &'static str, task: impl Future<Output = ()> + Send + 'static) {
    on_panic(runtime.spawn(task), move || _ = FAILURE.send_replace(Some(message)));
}

/// Calls `handler` if `task` panics. The returned handle finishes once both are done.
pub fn on_panic(task: JoinHandle<()>, handler: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    tokio::spawn(async move {
        if task.await.is_err_and(|error| error.is_panic()) {
            handler();
        }
    })
}

/// A thread for tasks that must not queue behind requests. It ends with the runtime that calls this.
pub fn own_thread(name: &str) -> io::Result<Handle> {
    let runtime = Builder::new_current_thread().enable_time().build()?;
    let (alive, ended) = oneshot::channel::<()>();
    let handle = runtime.handle().clone();
    thread::Builder::new().name(name.into()).spawn(move || runtime.block_on(ended))?;
    tokio::spawn(async move {
        let _alive = alive;
        pending::<()>().await;
    });
    Ok(handle)
}

/// Resolves once an essential task has died.
pub async fn failure() -> &'static str {
    FAILURE.subscribe().wait_for(Option::is_some).await.ok().and_then(|message| *message).unwrap_or_default()
}

/// Runs `work` on a blocking thread once a permit is free. It holds the permit even if the client disconnects.
pub async fn heavy<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, JoinError> {
    static PERMITS: Semaphore = Semaphore::const_new(HEAVY_AT_ONCE);
    let permit = PERMITS.acquire().await;
    spawn_blocking(move || {
        let _permit = permit;
        work()
    })
    .await
}

/// Work that may never end, such as reading a failed disk, on a thread that nobody has to join.
pub struct Detached<T>(mpsc::Receiver<T>);

impl<T: Send + 'static> Detached<T> {
    pub fn start(work: impl FnOnce() -> T + Send + 'static) -> Detached<T> {
        let (done, result) = mpsc::channel();
        _ = thread::Builder::new().spawn(move || done.send(work()));
        Detached(result)
    }

    /// `None` if the work has not ended within `limit`, or could not be done.
    pub fn wait(self, limit: Duration) -> Option<T> {
        self.0.recv_timeout(limit).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn the_death_of_an_essential_task_is_told_and_its_ordinary_end_is_not() {
        essential("the first ended", async {});
        essential("the second died", async { panic!("on purpose") });
        assert_eq!(failure().await, "the second died");
    }
}
