//! The simulated line: finds requests in what the master sends, and plays the replies back at the line's rate.
//!
//! A pseudo-terminal moves bytes at once, so time is put back here. A request takes effect when its last byte would have
//! arrived, and each byte of a reply is given the moment at which it would. Frames that overlap come out interleaved,
//! which garbles both, as a collision does.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout};

use super::{Fault, LineState, Quirk};
use crate::Table;
use crate::image::lock;
use crate::wire::{EXCEPTION_FLAG, Envelope, MAX_FRAME, Request, crc_matches, unpack_bits, unpack_words};

/// Bytes and requests that overflow these queues are lost, as they would be on a wire.
const MAX_OUTGOING: usize = 16 * MAX_FRAME;
const MAX_ARRIVING: usize = 16;
/// Only tests read the log.
const MAX_LOG: usize = if cfg!(test) { 100_000 } else { 0 };
/// Part of a request followed by this much silence came from a master that was killed.
const ABANDONED: Duration = Duration::from_millis(100);
/// Bytes that nobody takes in this time are dropped.
const UNREAD: Duration = Duration::from_millis(100);

pub(crate) struct LineServer {
    state: Arc<Mutex<LineState>>,
    changed: watch::Receiver<()>,
    started: Instant,
    received: Vec<u8>,
    received_at: Instant,
    sent_at: Instant,
    /// Both are in order of time.
    arriving: VecDeque<(Instant, u8, Request)>,
    outgoing: VecDeque<(Instant, u8)>,
}

impl LineServer {
    pub(super) fn new(state: Arc<Mutex<LineState>>, changed: watch::Receiver<()>) -> Self {
        let now = Instant::now();
        let (arriving, outgoing) = Default::default();
        Self { state, changed, started: now, received: vec![], received_at: now, sent_at: now, arriving, outgoing }
    }

    /// Serves until the stream ends or the last handle is dropped.
    pub(crate) async fn run(mut self, mut stream: impl AsyncRead + AsyncWrite + Unpin) -> io::Result<()> {
        let mut buffer = [0; MAX_FRAME];
        loop {
            let now = Instant::now();
            while let Some((at, unit, request)) = self.arriving.pop_front_if(|(at, ..)| *at <= now) {
                self.answer(at, unit, request);
            }
            let due = self.outgoing.partition_point(|(at, _)| *at <= now);
            if due > 0 {
                let bytes: Vec<u8> = self.outgoing.drain(..due).map(|(_, byte)| byte).collect();
                self.sent_at = now;
                timeout(UNREAD, stream.write_all(&bytes)).await.unwrap_or(Ok(()))?;
            }
            if self.outgoing.is_empty() && lock(&self.state).babble {
                self.transmit(now, &[0xA5; 8]);
            }
            let next = self.arriving.front().map(|(at, ..)| *at).into_iter();
            let next = next.chain(self.outgoing.front().map(|(at, _)| *at)).min();
            tokio::select! {
                biased;
                changed = self.changed.changed() => if changed.is_err() { return Ok(()) },
                () = sleep_until(next.unwrap_or(now)), if next.is_some() => {}
                count = stream.read(&mut buffer) => match count? {
                    0 => return Ok(()),
                    count => self.receive(&buffer[..count]),
                },
            }
        }
    }

    fn receive(&mut self, bytes: &[u8]) {
        let now = Instant::now();
        let state = lock(&self.state);
        let speed = state.speed;
        let echo = state.echo;
        let heard = !state.babble && now - self.sent_at >= state.required_gap;
        drop(state);
        if echo {
            self.transmit(now, bytes);
        }
        if now - std::mem::replace(&mut self.received_at, now) > ABANDONED {
            self.received.clear();
        }
        self.received.extend_from_slice(bytes);
        while let Some(len) = request_len(&self.received).filter(|&len| len <= self.received.len()) {
            let frame = &self.received[..len];
            let Some(request) = crc_matches(frame).then(|| decode(&frame[1..len - 2])).flatten() else {
                self.received.remove(0);
                continue;
            };
            if heard && self.arriving.len() < MAX_ARRIVING {
                let start = self.arriving.back().map_or(now, |(at, ..)| now.max(*at));
                self.arriving.push_back((start + speed.bytes(len), frame[0], request));
            }
            self.received.drain(..len);
        }
    }

    fn answer(&mut self, at: Instant, unit: u8, request: Request) {
        let mut state = lock(&self.state);
        state.log.push_back((at, unit, request.clone()));
        if state.log.len() > MAX_LOG {
            state.log.pop_front();
        }
        let speed = state.speed;
        let Some(module) = state.modules.get_mut(&unit) else { return };
        let fault = match module.quirks.get(&request.function()) {
            _ if module.silent => return,
            Some(Quirk::Silent) => return,
            Some(Quirk::Refuses(code)) => Some(Fault::Exception(*code)),
            Some(Quirk::Acknowledges) => Some(Fault::Ignored),
            None => module.faults.pop_front(),
        };
        let pdu = match fault {
            Some(Fault::RequestLost) => return,
            Some(Fault::Exception(code)) => vec![request.function() | EXCEPTION_FLAG, code],
            Some(Fault::Ignored) if !request.is_read() => request.head().to_vec(),
            Some(Fault::WrongReply) if request.is_read() => vec![request.function(), 0],
            Some(Fault::WrongReply) => {
                let mut head = request.head();
                head[2] ^= 1;
                head.to_vec()
            }
            _ => module.serve(&request, at),
        };
        let mut frame = Envelope::rtu(unit).wrap(&pdu);
        let mut start = at.max(module.busy_until) + speed.gap.max(module.turnaround);
        match fault {
            Some(Fault::ReplyLost) => return,
            Some(Fault::Late(delay)) => start += delay,
            Some(Fault::Noise(noise)) => drop(frame.splice(..0, noise.into_iter().take(MAX_FRAME))),
            Some(Fault::Corrupt) => frame[pdu.len()] ^= 1,
            Some(Fault::Truncated) => frame.truncate(frame.len() / 2),
            _ => {}
        }
        module.busy_until = start + speed.bytes(frame.len());
        drop(state);
        self.transmit(start, &frame);
    }

    fn transmit(&mut self, start: Instant, bytes: &[u8]) {
        let state = lock(&self.state);
        let interval = state.delivery_interval.as_nanos().max(1);
        for (index, &byte) in bytes.iter().enumerate().take(MAX_OUTGOING - self.outgoing.len()) {
            let on_wire = start + state.speed.bytes(index + 1) - self.started;
            let at = self.started + Duration::from_nanos(on_wire.as_nanos().next_multiple_of(interval) as u64);
            self.outgoing.insert(self.outgoing.partition_point(|(other, _)| *other <= at), (at, byte));
        }
    }
}

/// The length of the frame that `bytes` begins, once that can be told.
fn request_len(bytes: &[u8]) -> Option<usize> {
    match bytes.get(1)? {
        15 | 16 => bytes.get(6).map(|&data_len| 9 + usize::from(data_len)),
        _ => Some(8),
    }
}

fn decode(pdu: &[u8]) -> Option<Request> {
    let (&function, fields) = pdu.split_first()?;
    let mut words = unpack_words(fields);
    let address = words.next()?;
    let operand = words.next()?;
    let data = pdu.get(6..).unwrap_or_default();
    let count = usize::from(operand);
    let read = |table| Request::Read { table, address, count: operand };
    Some(match function {
        1 => read(Table::Coil),
        2 => read(Table::DiscreteInput),
        3 => read(Table::HoldingRegister),
        4 => read(Table::InputRegister),
        5 if matches!(operand, 0x0000 | 0xFF00) => Request::WriteCoil { address, on: operand != 0 },
        6 => Request::WriteRegister { address, value: operand },
        15 if data.len() == count.div_ceil(8) => {
            Request::WriteCoils { address, values: unpack_bits(data).take(count).collect() }
        }
        16 if data.len() == 2 * count => Request::WriteRegisters { address, values: unpack_words(data).collect() },
        _ => return None,
    })
}
