//! Puts the simulated line behind a pseudo-terminal.

use std::io;
use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::{pty, termios};
use tokio::net::unix::pipe;

use super::server::LineServer;

/// Serves a new pseudo-terminal on a thread of its own, and gives the path of the master's end.
pub(super) fn spawn(server: LineServer) -> io::Result<String> {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC | OFlags::NONBLOCK;
    let modules_end = rustix::fs::open("/dev/ptmx", flags, Mode::empty())?;
    pty::grantpt(&modules_end)?;
    pty::unlockpt(&modules_end)?;
    let path = pty::ptsname(&modules_end, Vec::new())?.to_string_lossy().into_owned();

    // Holding the master's end open too keeps the terminal from hanging up between one master and the next.
    let masters_end = rustix::fs::open(&path, flags, Mode::empty())?;
    let mut settings = termios::tcgetattr(&masters_end)?;
    settings.make_raw();
    termios::tcsetattr(&masters_end, termios::OptionalActions::Now, &settings)?;

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    std::thread::Builder::new().name("simulator".into()).spawn(move || {
        runtime.block_on(async {
            // Tokio's pipe ends do plain reads and writes on any non-blocking descriptor.
            let reader = pipe::Receiver::from_owned_fd_unchecked(modules_end.try_clone()?)?;
            let writer = pipe::Sender::from_owned_fd_unchecked(modules_end)?;
            tokio::select! {
                served = server.run(tokio::io::join(reader, writer)) => served,
                failed = keep_openable(&masters_end) => failed,
            }
        })
    })?;
    Ok(path)
}

/// A killed master leaves the terminal marked exclusive, which would lock out the next one. Two live masters are still
/// kept apart, by the file lock that each takes.
async fn keep_openable(masters_end: &OwnedFd) -> io::Result<()> {
    loop {
        termios::ioctl_tiocnxcl(masters_end)?;
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}
