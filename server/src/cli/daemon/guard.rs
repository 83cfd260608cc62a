//! Never half alive: when the scan dies or stalls, or a bus dies, the outputs go Off and the process ends.
//!
//! It has a thread of its own, so that it depends on neither the scan nor the web. It counts its own ticks and not the
//! clock: when the whole process has been frozen, the scan deserves the same chance to carry on as the guard.

use std::{
    io,
    thread::{self, JoinHandle},
    time::Duration,
};

use firstout_fieldbus::Control;

use super::{Cause, Stop};
use crate::control::scan::Scan;

const TICK: Duration = Duration::from_millis(100);
/// Three seconds: the longest scan period, and two more. The buses have written Off by themselves before that.
const STALLED_TICKS: u32 = 30;

/// It writes Off itself, because with real-time priority a scan that spins may keep the supervisor from running.
pub(super) fn watch(scan: Scan, scanner: JoinHandle<()>, field: Control, stop: Stop) -> io::Result<()> {
    let guard = move || {
        let Some(failure) = wait_for_failure(&scan, &scanner, &field) else { return };
        stop.request(Cause::Failed(failure));
        scan.stop();
        field.shutdown();
    };
    thread::Builder::new().name("guard".into()).spawn(guard).map(drop)
}

fn wait_for_failure(scan: &Scan, scanner: &JoinHandle<()>, field: &Control) -> Option<&'static str> {
    let (mut seen, mut ticks_without_a_scan) = (0, 0);
    loop {
        thread::sleep(TICK);
        let (ended, field_stopped, scans) = (scanner.is_finished(), field.is_stopping(), scan.stats().scans);
        ticks_without_a_scan = if std::mem::replace(&mut seen, scans) == scans { ticks_without_a_scan + 1 } else { 0 };
        match scan.is_running() {
            false => return None,
            true if ended => return Some("the scan thread died"),
            true if field_stopped => return Some("a bus thread died"),
            true if ticks_without_a_scan >= STALLED_TICKS => return Some("the scan stalled"),
            true => {}
        }
    }
}
