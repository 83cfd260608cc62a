//! A client's socket: counted against the limits for as long as it lives, upgraded or not, and cut off when the
//! client stops reading.

use std::{
    collections::HashMap,
    io,
    net::IpAddr,
    pin::Pin,
    sync::{Arc, Mutex, MutexGuard},
    task::{Context, Poll, ready},
    time::Duration,
};

use socket2::SockRef;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    time::{Sleep, sleep},
};

use crate::util::sync::lock;

const LINGER: Duration = Duration::from_millis(500);
/// Left alone, the kernel queues megabytes for a client that does not read, and delivers them long out of date.
const MAX_UNSENT_BYTES: u32 = 32 << 10;

#[derive(Default)]
struct Counts {
    total: usize,
    by_address: HashMap<IpAddr, usize>,
}

pub struct ConnectionLimit {
    limit: usize,
    counts: Mutex<Counts>,
}

pub struct ConnectionSlot {
    limit: Arc<ConnectionLimit>,
    address: IpAddr,
}

impl ConnectionLimit {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, counts: Mutex::default() })
    }

    /// One address gets at most half of the slots, unless it `speaks_for_many`, as a proxy does.
    pub fn take(self: &Arc<Self>, address: IpAddr, speaks_for_many: bool) -> Option<ConnectionSlot> {
        let mut counts = self.counts();
        let held = counts.by_address.get(&address).copied().unwrap_or(0);
        if counts.total >= self.limit || (!speaks_for_many && held >= self.limit.div_ceil(2)) {
            return None;
        }
        counts.total += 1;
        counts.by_address.insert(address, held + 1);
        Some(ConnectionSlot { limit: self.clone(), address })
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        lock(&self.counts)
    }
}

impl Drop for ConnectionSlot {
    fn drop(&mut self) {
        let mut counts = self.limit.counts();
        counts.total -= 1;
        if let Some(held @ 2..) = counts.by_address.remove(&self.address) {
            counts.by_address.insert(self.address, held - 1);
        }
    }
}

pub struct Connection {
    stream: TcpStream,
    send_timeout: Duration,
    /// This timer runs while a write makes no progress.
    stalled: Option<Pin<Box<Sleep>>>,
    /// This timer runs once our side of the connection is shut.
    lingering: Option<Pin<Box<Sleep>>>,
    _slot: ConnectionSlot,
}

impl Connection {
    pub fn new(stream: TcpStream, slot: ConnectionSlot, send_timeout: Duration) -> Self {
        // These only fail on a socket that is already dead, which the first read will find.
        _ = stream.set_nodelay(true);
        _ = SockRef::from(&stream).set_tcp_notsent_lowat(MAX_UNSENT_BYTES);
        Self { stream, send_timeout, stalled: None, lingering: None, _slot: slot }
    }
}

impl AsyncRead for Connection {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if let Poll::Ready(written) = Pin::new(&mut self.stream).poll_write(cx, bytes) {
            self.stalled = None;
            return Poll::Ready(written);
        }
        let limit = self.send_timeout;
        ready!(self.stalled.get_or_insert_with(|| Box::pin(sleep(limit))).as_mut().poll(cx));
        Poll::Ready(Err(io::Error::new(io::ErrorKind::TimedOut, "the client stopped reading")))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    /// Discards input for a moment: closing on unread bytes resets the connection, and the client never sees why it
    /// was refused.
    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.lingering.is_none() {
            ready!(Pin::new(&mut self.stream).poll_shutdown(cx))?;
        }
        let mut scratch = [0; 8192];
        while self.lingering.get_or_insert_with(|| Box::pin(sleep(LINGER))).as_mut().poll(cx).is_pending() {
            let mut unread = ReadBuf::new(&mut scratch);
            if ready!(Pin::new(&mut self.stream).poll_read(cx, &mut unread)).is_err() || unread.filled().is_empty() {
                break;
            }
        }
        Poll::Ready(Ok(()))
    }
}
