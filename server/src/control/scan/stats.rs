//! How the scan is keeping time. The scan writes, and any thread reads.

use std::{
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::Duration,
};

/// A scan that is this late counts as a pause: the process was probably frozen.
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct ScanMeter {
    scans: AtomicU64,
    overruns: AtomicU64,
    pauses: AtomicU64,
    time_us: AtomicU64,
    worst_time_us: AtomicU64,
    jitter_us: AtomicU64,
    worst_jitter_us: AtomicU64,
}

#[derive(Clone, Copy, Debug)]
pub struct ScanStats {
    pub scans: u64,
    /// How many scans were skipped, because the one before began or ended too late.
    pub overruns: u64,
    pub pauses: u64,
    /// How long the last scan took, from reading the inputs to handing over the changes.
    pub time: Duration,
    pub worst_time: Duration,
    /// How long after its deadline a scan began.
    pub jitter: Duration,
    pub worst_jitter: Duration,
}

impl ScanMeter {
    pub fn begin(&self, late: Duration, skipped: u64) {
        self.jitter_us.store(late.as_micros() as u64, Relaxed);
        self.worst_jitter_us.fetch_max(late.as_micros() as u64, Relaxed);
        self.overruns.fetch_add(skipped, Relaxed);
        self.pauses.fetch_add(u64::from(late >= PAUSE), Relaxed);
    }

    pub fn end(&self, took: Duration) {
        self.time_us.store(took.as_micros() as u64, Relaxed);
        self.worst_time_us.fetch_max(took.as_micros() as u64, Relaxed);
        self.scans.fetch_add(1, Relaxed);
    }

    pub fn read(&self) -> ScanStats {
        let time = |micros: &AtomicU64| Duration::from_micros(micros.load(Relaxed));
        ScanStats {
            scans: self.scans.load(Relaxed),
            overruns: self.overruns.load(Relaxed),
            pauses: self.pauses.load(Relaxed),
            time: time(&self.time_us),
            worst_time: time(&self.worst_time_us),
            jitter: time(&self.jitter_us),
            worst_jitter: time(&self.worst_jitter_us),
        }
    }
}
