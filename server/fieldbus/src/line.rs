//! One request and its reply at a time, on an open port.
//!
//! [`Line::settle`] discards whatever arrives until the line has been silent for the gap between frames, and
//! [`Line::exchange`] then sends a request and waits for its wire time plus the module's allowance. When no reply comes,
//! the next `settle` also waits out a guard of one more allowance, so a reply that is a little late collides with nothing
//! and is thrown away. They are two steps so that the caller can choose the request after the wait.
//!
//! An `io::Error` from either means that the port is gone. A [`Failure`] means that this one exchange did not work.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, ReadBuf};
use tokio::time::{Instant, timeout_at};

use crate::port::Port;
use crate::timer::ExactTimer;
use crate::timing::Pace;
use crate::wire::{Envelope, Exception, MAX_FRAME, Reply, ReplyParser, Request};
use crate::{BusConfig, Counters, Framing, Link};

/// More than a kernel's receive buffer, so that old bytes alone never look like babble.
const MAX_DRAINED: usize = 8192;
/// More than an echo and another unit's late reply together.
const MAX_SKIPPED: usize = 3 * MAX_FRAME;
/// How long an adapter may sit on bytes that it has received.
const DELIVERY_DELAY: Duration = Duration::from_millis(50);
/// A port that takes no bytes for this long is wedged.
const WRITE_LIMIT: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Failure {
    #[error("No reply. Check the module's power, the A and B wires, the unit number, the baud rate and the parity.")]
    Silence,
    #[error(
        "Bytes arrive but make no valid reply. Check the baud rate, parity and termination, that no two modules \
         share a unit number, and that timeout_ms is long enough."
    )]
    Garbled,
    #[error("The gateway answers with {0}. Check the module and the gateway's serial settings.")]
    Gateway(Exception),
    #[error("The adapter echoes each request. Set echo = true on the bus.")]
    Echo,
    #[error("The bus has echo = true, but requests do not come back. Remove it, or check the adapter.")]
    NoEcho,
    #[error("The line is never silent. Look for a faulty module, a second master or missing bias resistors.")]
    Babble,
}

/// What a module said: its values, or why it will not give them.
pub(crate) type Answer = Result<Vec<u16>, Exception>;

pub(crate) struct Line {
    port: Port,
    timer: ExactTimer,
    pace: Pace,
    framing: Framing,
    echo: bool,
    needs_guard: bool,
    transaction: u16,
    quiet_until: Instant,
    buffer: [u8; MAX_FRAME],
    /// Bytes thrown away between exchanges, until the caller takes the count.
    pub drained: u64,
}

/// Modbus TCP straight to a module has no shared wire for a late reply to disturb.
fn needs_guard(bus: &BusConfig) -> bool {
    !matches!(&bus.link, Link::Tcp(tcp) if tcp.framing == Framing::Tcp && tcp.baud.is_none())
}

impl Line {
    pub fn new(port: Port, bus: &BusConfig) -> Self {
        let pace = Pace::of(bus);
        Self {
            port,
            timer: ExactTimer::new(),
            pace,
            framing: bus.link.framing(),
            echo: bus.echo,
            needs_guard: needs_guard(bus),
            transaction: 0,
            quiet_until: Instant::now() + pace.gap,
            buffer: [0; MAX_FRAME],
            drained: 0,
        }
    }

    /// Takes the times of `bus`, which is otherwise the same line.
    pub fn retime(&mut self, bus: &BusConfig) {
        (self.pace, self.needs_guard) = (Pace::of(bus), needs_guard(bus));
    }

    /// When any guard time is over, leaving only the usual gap.
    pub fn guard_end(&self) -> Instant {
        self.quiet_until - self.pace.gap
    }

    pub async fn settle(&mut self) -> io::Result<Result<(), Failure>> {
        let give_up = self.quiet_until.max(Instant::now()) + self.pace.bytes(MAX_FRAME) + DELIVERY_DELAY;
        let (mut drained, mut reads) = (0, 0);
        while let Some(count) = self.receive(self.quiet_until).await? {
            let now = Instant::now();
            self.quiet_until = self.quiet_until.max(now + self.pace.gap);
            self.drained += count as u64;
            drained += count;
            reads += 1;
            // One read after the limit may only mean that this thread was held up.
            if drained > MAX_DRAINED || (now > give_up && reads > 2) {
                return Ok(Err(Failure::Babble));
            }
        }
        Ok(Ok(()))
    }

    pub async fn exchange(
        &mut self,
        unit: u8,
        request: &Request,
        allowance: Duration,
        counters: &mut Counters,
    ) -> io::Result<Result<Answer, Failure>> {
        self.transaction = self.transaction.wrapping_add(1);
        let envelope = Envelope { framing: self.framing, unit, transaction: self.transaction };
        let mut parser = ReplyParser::new(envelope, request, self.echo);
        // No flush: on a real UART it blocks the thread. The time-out covers the request's wire time instead.
        let sent = timeout_at(Instant::now() + WRITE_LIMIT, self.port.write_all(parser.frame())).await;
        sent.map_err(|_| io::Error::new(io::ErrorKind::TimedOut, "it takes no more bytes"))??;
        let deadline = Instant::now() + self.pace.wire(request) + allowance;

        let mut reply = None;
        while reply.is_none() && parser.discarded <= MAX_SKIPPED {
            let Some(count) = self.receive(deadline).await? else { break };
            reply = parser.push(&self.buffer[..count]);
        }
        let stray = parser.discarded + parser.held();
        let outcome = match reply {
            Some(Reply::Values(values)) => Ok(Ok(values)),
            Some(Reply::Exception(exception)) if exception.is_from_gateway() => Err(Failure::Gateway(exception)),
            Some(Reply::Exception(exception)) => Ok(Err(exception)),
            Some(Reply::Echo) => Err(Failure::Echo),
            None if parser.discarded > MAX_SKIPPED => Err(Failure::Babble),
            None if parser.awaits_echo() => Err(Failure::NoEcho),
            None if stray > 0 => Err(Failure::Garbled),
            None => Err(Failure::Silence),
        };
        counters.requests += 1;
        counters.timeouts += u64::from(outcome.is_err());
        counters.exceptions += u64::from(matches!(outcome, Ok(Err(_))));
        counters.crc_errors += parser.crc_errors as u64;
        counters.discarded_bytes += stray as u64;

        let now = Instant::now();
        self.quiet_until = match outcome {
            Ok(_) => now + self.pace.gap,
            Err(_) if self.needs_guard => deadline.max(now) + allowance.max(self.pace.gap),
            Err(_) => deadline.max(now) + self.pace.gap,
        };
        Ok(outcome)
    }

    /// Reads some bytes into the buffer, or gives `None` at the deadline.
    async fn receive(&mut self, deadline: Instant) -> io::Result<Option<usize>> {
        let count = if deadline > Instant::now() {
            tokio::select! {
                biased;
                count = self.port.read(&mut self.buffer) => Some(count?),
                () = self.timer.sleep_until(deadline) => None,
            }
        } else {
            // The wait is over, but bytes may have come during it.
            let mut buffer = ReadBuf::new(&mut self.buffer);
            match poll_fn(|context| Poll::Ready(Pin::new(&mut self.port).poll_read(context, &mut buffer))).await {
                Poll::Ready(result) => result.map(|()| Some(buffer.filled().len()))?,
                Poll::Pending => None,
            }
        };
        if count == Some(0) {
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the other end closed it"));
        }
        Ok(count)
    }
}
