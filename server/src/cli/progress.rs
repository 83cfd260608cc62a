//! A progress line on standard error, for work that turns out to take a while.

use std::{
    io::{self, IsTerminal, Write},
    time::{Duration, Instant},
};

const FIRST_AFTER: Duration = Duration::from_millis(500);

pub struct Progress {
    due: Instant,
    on_terminal: bool,
    on_screen: bool,
}

impl Progress {
    pub fn new() -> Progress {
        Progress { due: Instant::now() + FIRST_AFTER, on_terminal: io::stderr().is_terminal(), on_screen: false }
    }

    /// A terminal gets one line that is rewritten; a log gets a new line every few seconds.
    pub fn show(&mut self, line: impl FnOnce() -> String) {
        if Instant::now() < self.due {
            return;
        }
        self.due = Instant::now() + if self.on_terminal { Duration::from_millis(100) } else { Duration::from_secs(3) };
        self.on_screen = self.on_terminal;
        _ = if self.on_terminal {
            write!(io::stderr(), "\r\x1b[K{}", line())
        } else {
            writeln!(io::stderr(), "{}", line())
        };
    }

    /// Erases the progress line, so that other output can be written.
    pub fn clear(&mut self) {
        if std::mem::take(&mut self.on_screen) {
            _ = write!(io::stderr(), "\r\x1b[K");
        }
    }
}
