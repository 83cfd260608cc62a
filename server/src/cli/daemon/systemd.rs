//! Notifications to systemd. A send may block, so they have a thread of their own, which is started only under systemd.

use std::{
    env,
    sync::mpsc::{self, Receiver, RecvTimeoutError, Sender},
    thread,
    time::Duration,
};

use firstout_fieldbus::Control;
use sd_notify::{NotifyState, notify, watchdog_enabled};

use crate::control::scan::Scan;

const LONGEST_BETWEEN_LOOKS: Duration = Duration::from_millis(250);
/// During a stop, each message asks systemd to wait this much longer.
const EXTENSION_MICROS: u32 = 5_000_000;
const LAST_MESSAGE_WAIT: Duration = Duration::from_secs(1);

enum Message {
    Ready(Scan),
    /// The sender is dropped once systemd has been told.
    Stopping(Sender<()>),
}

#[derive(Clone)]
pub(super) struct Systemd(Sender<Message>);

/// Dropping this waits briefly for the message to go out, so that the process cannot exit before systemd is told.
pub(super) struct StoppingNotice(Receiver<()>);

impl Drop for StoppingNotice {
    fn drop(&mut self) {
        _ = self.0.recv_timeout(LAST_MESSAGE_WAIT);
    }
}

impl Systemd {
    pub fn start(field: Control) -> Systemd {
        let (sender, messages) = mpsc::channel();
        if env::var_os("NOTIFY_SOCKET").is_some()
            && let Err(cause) = thread::Builder::new().name("systemd".into()).spawn(move || report(&messages, &field))
        {
            tracing::warn!("cannot tell systemd anything: {cause}");
        }
        Systemd(sender)
    }

    /// From here on the watchdog is fed, for as long as the scan advances.
    pub fn ready(&self, scan: Scan) {
        _ = self.0.send(Message::Ready(scan));
    }

    /// From here on systemd is asked to wait, for as long as the process lives and its buses can be reached.
    pub fn stopping(&self) -> StoppingNotice {
        let (told, notice) = mpsc::channel();
        _ = self.0.send(Message::Stopping(told));
        StoppingNotice(notice)
    }
}

fn report(messages: &Receiver<Message>, field: &Control) {
    let watchdog = watchdog_enabled();
    let period = watchdog.map_or(LONGEST_BETWEEN_LOOKS, |limit| LONGEST_BETWEEN_LOOKS.min(limit / 4));
    let mut running = None;
    let mut seen = 0;
    let told = loop {
        match messages.recv_timeout(period) {
            Ok(Message::Ready(scan)) => {
                if let Err(cause) = notify(&[NotifyState::Ready]) {
                    tracing::warn!("cannot tell systemd that the server is ready: {cause}");
                }
                running = Some(scan);
            }
            Ok(Message::Stopping(told)) => break told,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        let scans = running.as_ref().map_or(0, |scan| scan.stats().scans);
        if watchdog.is_some() && std::mem::replace(&mut seen, scans) != scans {
            _ = notify(&[NotifyState::Watchdog]);
        }
    };
    _ = notify(&[NotifyState::Stopping]);
    drop(told);
    loop {
        // This takes the buses' lock. If they are deadlocked, systemd hears no more, kills the server and writes Off.
        field.is_stopping();
        _ = notify(&[NotifyState::ExtendTimeoutUsec(EXTENSION_MICROS)]);
        if watchdog.is_some() {
            _ = notify(&[NotifyState::Watchdog]);
        }
        thread::sleep(period);
    }
}
