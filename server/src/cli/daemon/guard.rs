//! The guard. When the scan dies or stalls, or a bus dies, it writes the outputs Off and ends the process. A failed
//! assertion kills the scan thread, and so takes this path too.
//!
//! It has a thread of its own, so that it depends on neither the scan nor the web. It counts its own ticks instead of
//! reading the clock, so that a freeze of the whole process is not mistaken for a stalled scan.

use std::{
    io,
    thread::{self, JoinHandle},
    time::Duration,
};

use firstout_fieldbus::Control;

use super::{Stop, StopCause};
use crate::control::scan::Scan;

const TICK: Duration = Duration::from_millis(100);
/// Three seconds: the longest scan period, and two more. The buses have written Off by themselves before that.
const STALLED_TICKS: u32 = 30;

/// Starts the guard. It writes Off itself, because a scan that spins at real-time priority may keep the supervisor from
/// running.
pub(super) fn watch(scan: Scan, scan_thread: JoinHandle<()>, field: Control, stop: Stop) -> io::Result<()> {
    let guard = move || {
        let Some(failure) = wait_for_failure(&scan, &scan_thread, &field) else { return };
        stop.request(StopCause::Failed(failure));
        scan.stop();
        field.shutdown();
    };
    thread::Builder::new().name("guard".into()).spawn(guard).map(drop)
}

fn wait_for_failure(scan: &Scan, scan_thread: &JoinHandle<()>, field: &Control) -> Option<&'static str> {
    let mut seen = 0;
    let mut ticks_without_a_scan = 0;
    loop {
        thread::sleep(TICK);
        let ended = scan_thread.is_finished();
        let field_stopped = field.is_stopping();
        let scans = scan.stats().scans;
        ticks_without_a_scan = if std::mem::replace(&mut seen, scans) == scans { ticks_without_a_scan + 1 } else { 0 };
        if !scan.is_running() {
            return None;
        }
        if ended {
            return Some("the scan thread died");
        }
        if field_stopped {
            return Some("a bus thread died");
        }
        if ticks_without_a_scan >= STALLED_TICKS {
            return Some("the scan stalled");
        }
    }
}
