//! Standard output and standard error for a process that must never wait for their reader.
//!
//! Lines go into a queue, and a thread of its own writes them. When the reader falls too far behind, the oldest lines
//! are dropped, because the newest say how things stand. The reader is told how many it has missed.

use std::{
    collections::VecDeque,
    fmt::Display,
    io::{self, ErrorKind, Write},
    sync::{Condvar, Mutex, Once, PoisonError},
    thread,
    time::{Duration, Instant},
};

use firstout_engineering::phrase::count;

use crate::util::sync::lock;

const MAX_QUEUED_BYTES: usize = 1 << 20;
const FLUSH_LIMIT: Duration = Duration::from_secs(2);
const RETRY_WHEN_FULL: Duration = Duration::from_millis(20);

pub static STDOUT: QueuedStream = QueuedStream::new(|bytes| io::stdout().write(bytes));
pub static STDERR: QueuedStream = QueuedStream::new(|bytes| io::stderr().write(bytes));

pub struct QueuedStream {
    write: fn(&[u8]) -> io::Result<usize>,
    queue: Mutex<Queue>,
    changed: Condvar,
    writer_started: Once,
}

struct Queue {
    lines: VecDeque<Vec<u8>>,
    bytes: usize,
    dropped: usize,
    is_writing: bool,
}

impl QueuedStream {
    const fn new(write: fn(&[u8]) -> io::Result<usize>) -> QueuedStream {
        let queue = Mutex::new(Queue { lines: VecDeque::new(), bytes: 0, dropped: 0, is_writing: false });
        QueuedStream { write, queue, changed: Condvar::new(), writer_started: Once::new() }
    }

    pub fn line(&'static self, text: impl Display) {
        self.push(format!("{text}\n").into_bytes());
    }

    fn push(&'static self, line: Vec<u8>) {
        self.writer_started.call_once(|| _ = thread::Builder::new().name("log".into()).spawn(|| self.keep_writing()));
        let mut queue = lock(&self.queue);
        while queue.bytes + line.len() > MAX_QUEUED_BYTES
            && let Some(oldest) = queue.lines.pop_front()
        {
            queue.bytes -= oldest.len();
            queue.dropped += 1;
        }
        queue.bytes += line.len();
        queue.lines.push_back(line);
        self.changed.notify_all();
    }

    fn keep_writing(&self) {
        let mut queue = lock(&self.queue);
        loop {
            let Some(line) = queue.lines.pop_front() else {
                queue.is_writing = false;
                self.changed.notify_all();
                queue = self.changed.wait(queue).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            queue.bytes -= line.len();
            queue.is_writing = true;
            let mut dropped = std::mem::take(&mut queue.dropped);
            drop(queue);
            if dropped > 0 {
                let notice = format!("warning: dropped {} that the log could not take\n", count(dropped, "line"));
                if self.write_all(notice.as_bytes()).is_ok() {
                    dropped = 0;
                }
            }
            dropped += usize::from(self.write_all(&line).is_err());
            queue = lock(&self.queue);
            queue.dropped += dropped;
        }
    }

    /// Retries when the stream is full, because another process that shares it may have made it non-blocking.
    fn write_all(&self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            match (self.write)(bytes) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(written) => bytes = &bytes[written..],
                Err(cause) if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    thread::sleep(RETRY_WHEN_FULL);
                }
                Err(cause) => return Err(cause),
            }
        }
        Ok(())
    }
}

/// Each call is one line, which is how `tracing` writes an event.
impl Write for &'static QueuedStream {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.push(line.to_vec());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Gives the readers a short time to take what is left. Call it last thing before the process exits.
pub fn flush() {
    let deadline = Instant::now() + FLUSH_LIMIT;
    for stream in [&STDERR, &STDOUT] {
        let is_busy = |queue: &mut Queue| queue.is_writing || !queue.lines.is_empty();
        let left = deadline.saturating_duration_since(Instant::now());
        drop(stream.changed.wait_timeout_while(lock(&stream.queue), left, is_busy));
    }
}
