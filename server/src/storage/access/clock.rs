//! Time for sessions: comparable across restarts, yet deaf to the wall clock jumping while the server runs.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use jiff::Timestamp;

/// Milliseconds since the Unix epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(pub i64);

impl Moment {
    pub fn since(self, earlier: Moment) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0).try_into().unwrap_or(0))
    }
}

#[derive(Clone)]
pub struct Clock(Arc<dyn Fn() -> Moment + Send + Sync>);

impl Clock {
    /// Reads the wall clock once and counts monotonic time from there.
    pub fn start() -> Self {
        let (wall, started) = (Timestamp::now().as_millisecond(), Instant::now());
        Self::from_fn(move || Moment(wall + started.elapsed().as_millis() as i64))
    }

    pub(super) fn from_fn(read: impl Fn() -> Moment + Send + Sync + 'static) -> Self {
        Self(Arc::new(read))
    }

    pub(super) fn now(&self) -> Moment {
        (self.0)()
    }
}
