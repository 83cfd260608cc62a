//! The signals that stop the server.

use tokio::signal::unix::{Signal, SignalKind, signal};

pub(super) struct Signals {
    caught: [Signal; 3],
    heeds_hangup: bool,
}

impl Signals {
    pub fn catch() -> std::io::Result<Signals> {
        let heeds_hangup = !is_under_nohup();
        let caught =
            [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?, signal(SignalKind::hangup())?];
        Ok(Signals { caught, heeds_hangup })
    }

    pub async fn next(&mut self) -> &'static str {
        let ([interrupt, terminate, hangup], heeds_hangup) = (&mut self.caught, self.heeds_hangup);
        tokio::select! {
            _ = interrupt.recv() => "SIGINT",
            _ = terminate.recv() => "SIGTERM",
            _ = hangup.recv(), if heeds_hangup => "SIGHUP",
        }
    }
}

/// Whether SIGHUP, the lowest bit of the mask, is being ignored. Then a closing terminal must not trip the plant.
fn is_under_nohup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask & 1 == 1)
}
