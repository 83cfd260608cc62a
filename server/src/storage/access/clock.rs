//! Time for sessions. It can be compared across restarts, and ignores jumps of the wall clock while the server runs.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use jiff::Timestamp;

/// Milliseconds since the Unix epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SessionTime(pub i64);

impl SessionTime {
    pub fn since(self, earlier: SessionTime) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0).try_into().unwrap_or(0))
    }
}

#[derive(Clone)]
pub struct Clock(Arc<dyn Fn() -> SessionTime + Send + Sync>);

impl Clock {
    /// Reads the wall clock once and counts monotonic time from there.
    pub fn start() -> Self {
        let wall = Timestamp::now().as_millisecond();
        let started = Instant::now();
        Self::from_fn(move || SessionTime(wall + started.elapsed().as_millis() as i64))
    }

    pub(super) fn from_fn(read: impl Fn() -> SessionTime + Send + Sync + 'static) -> Self {
        Self(Arc::new(read))
    }

    pub(super) fn now(&self) -> SessionTime {
        (self.0)()
    }
}
