//! One request and its reply at a time, on an open port.
//!
//! [`Line::settle`] discards whatever arrives until the line has been silent for the gap between frames.
//! [`Line::exchange`] then sends a request, and waits for its wire time plus the module's time-out. If no reply comes,
//! the next `settle` waits for one more time-out, called the guard time, so that a late reply collides with nothing and
//! is thrown away. They are two steps so that the caller can choose the request after the wait.
//!
//! An `io::Error` from either means that the port is gone. A [`ExchangeError`] means that this one exchange did not work.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, ReadBuf};
use tokio::time::{Instant, timeout_at};

use crate::port::Port;
use crate::timer::ExactTimer;
use crate::timing::WireSpeed;
use crate::wire::{Envelope, Exception, MAX_FRAME, Reply, ReplyParser, Request};
use crate::{BusConfig, Counters, Framing, LinkConfig};

/// This is more than a kernel's receive buffer holds, so old bytes alone never look like babble.
const MAX_DRAINED: usize = 8192;
/// This is longer than an echo and another unit's late reply together.
const MAX_SKIPPED: usize = 3 * MAX_FRAME;
/// How long an adapter may sit on bytes that it has received.
const DELIVERY_DELAY: Duration = Duration::from_millis(50);
/// A port that takes no bytes for this long is wedged.
const WRITE_LIMIT: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ExchangeError {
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
pub(crate) type ModuleAnswer = Result<Vec<u16>, Exception>;

pub(crate) struct Line {
    port: Port,
    timer: ExactTimer,
    speed: WireSpeed,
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
    !matches!(&bus.link, LinkConfig::Tcp(tcp) if tcp.framing == Framing::Tcp && tcp.baud.is_none())
}

impl Line {
    pub fn new(port: Port, bus: &BusConfig) -> Self {
        let speed = WireSpeed::of(bus);
        Self {
            port,
            timer: ExactTimer::new(),
            speed,
            framing: bus.link.framing(),
            echo: bus.echo,
            needs_guard: needs_guard(bus),
            transaction: 0,
            quiet_until: Instant::now() + speed.gap,
            buffer: [0; MAX_FRAME],
            drained: 0,
        }
    }

    /// Applies the timing settings of `bus` after an online change.
    pub fn retime(&mut self, bus: &BusConfig) {
        (self.speed, self.needs_guard) = (WireSpeed::of(bus), needs_guard(bus));
    }

    /// When the guard time ends. Only the usual gap between frames remains after that.
    pub fn guard_end(&self) -> Instant {
        self.quiet_until - self.speed.gap
    }

    pub async fn settle(&mut self) -> io::Result<Result<(), ExchangeError>> {
        let give_up = self.quiet_until.max(Instant::now()) + self.speed.bytes(MAX_FRAME) + DELIVERY_DELAY;
        let mut drained = 0;
        let mut reads = 0;
        while let Some(count) = self.receive(self.quiet_until).await? {
            let now = Instant::now();
            self.quiet_until = self.quiet_until.max(now + self.speed.gap);
            self.drained += count as u64;
            drained += count;
            reads += 1;
            // One read after the limit may only mean that this thread was held up.
            if drained > MAX_DRAINED || (now > give_up && reads > 2) {
                return Ok(Err(ExchangeError::Babble));
            }
        }
        Ok(Ok(()))
    }

    pub async fn exchange(
        &mut self,
        unit: u8,
        request: &Request,
        timeout: Duration,
        counters: &mut Counters,
    ) -> io::Result<Result<ModuleAnswer, ExchangeError>> {
        self.transaction = self.transaction.wrapping_add(1);
        let envelope = Envelope { framing: self.framing, unit, transaction: self.transaction };
        let mut parser = ReplyParser::new(envelope, request, self.echo);
        // No flush: on a real UART it blocks the thread. The time-out covers the request's wire time instead.
        let sent = timeout_at(Instant::now() + WRITE_LIMIT, self.port.write_all(parser.frame())).await;
        sent.map_err(|_| io::Error::new(io::ErrorKind::TimedOut, "it takes no more bytes"))??;
        let deadline = Instant::now() + self.speed.wire(request) + timeout;

        let mut reply = None;
        while reply.is_none() && parser.discarded <= MAX_SKIPPED {
            let Some(count) = self.receive(deadline).await? else { break };
            reply = parser.push(&self.buffer[..count]);
        }
        let stray = parser.discarded + parser.held();
        let outcome = match reply {
            Some(Reply::Values(values)) => Ok(Ok(values)),
            Some(Reply::Exception(exception)) if exception.is_from_gateway() => Err(ExchangeError::Gateway(exception)),
            Some(Reply::Exception(exception)) => Ok(Err(exception)),
            Some(Reply::Echo) => Err(ExchangeError::Echo),
            None if parser.discarded > MAX_SKIPPED => Err(ExchangeError::Babble),
            None if parser.awaits_echo() => Err(ExchangeError::NoEcho),
            None if stray > 0 => Err(ExchangeError::Garbled),
            None => Err(ExchangeError::Silence),
        };
        counters.requests += 1;
        counters.timeouts += u64::from(outcome.is_err());
        counters.exceptions += u64::from(matches!(outcome, Ok(Err(_))));
        counters.crc_errors += parser.crc_errors as u64;
        counters.discarded_bytes += stray as u64;

        let now = Instant::now();
        self.quiet_until = match outcome {
            Ok(_) => now + self.speed.gap,
            Err(_) if self.needs_guard => deadline.max(now) + timeout.max(self.speed.gap),
            Err(_) => deadline.max(now) + self.speed.gap,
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
