//! What systemd is told. Without systemd, nothing is sent.

use std::{io, thread, time::Duration};

use sd_notify::{NotifyState, notify, watchdog_enabled};

use super::Scan;

const LONGEST_BETWEEN_LOOKS: Duration = Duration::from_millis(250);

/// From here on the watchdog is fed, for as long as the scan advances. That has a thread of its own, because a send
/// may block.
pub(super) fn ready(scan: Scan) -> io::Result<()> {
    notify(&[NotifyState::Ready])?;
    let Some(limit) = watchdog_enabled() else { return Ok(()) };
    let feed = move || {
        let mut seen = 0;
        while scan.is_running() {
            let scans = scan.stats().scans;
            if std::mem::replace(&mut seen, scans) != scans {
                _ = notify(&[NotifyState::Watchdog]);
            }
            thread::sleep(LONGEST_BETWEEN_LOOKS.min(limit / 4));
        }
    };
    thread::Builder::new().name("systemd".into()).spawn(feed).map(drop)
}

pub(super) fn stopping() {
    _ = notify(&[NotifyState::Stopping]);
}
