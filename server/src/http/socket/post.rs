//! Takes each scan's messages to all the sockets.
//!
//! One task goes round and writes to every client that can take them, which costs far less than waking a task for each.
//! A client's own task is woken only for the rest: a full socket, a snapshot, or something to read.

use std::{
    collections::VecDeque,
    future::poll_fn,
    sync::{Arc, Mutex, MutexGuard},
    task::{Context, Poll, Waker, ready},
};

use axum::extract::ws::{Message, Utf8Bytes, WebSocket};
use futures_util::{SinkExt, StreamExt};
use tokio::{
    sync::{
        broadcast::error::{RecvError, TryRecvError},
        mpsc,
    },
    task::{coop::unconstrained, yield_now},
};

use super::stream::{NeedsSnapshot, Opened, Stream};
use crate::{control::live::Live, util::sync::lock};

/// Between these, the feed gets a turn.
const CLIENTS_AT_A_STRETCH: usize = 250;

#[derive(Clone)]
pub struct Post(mpsc::UnboundedSender<Client>);

impl Post {
    pub fn start(live: &Live) -> Post {
        // It holds no more than there are connections.
        let ((post, mut newcomers), mut frames) = (mpsc::unbounded_channel(), live.frames_after(&live.state()));
        let rounds = async move {
            let mut clients: Vec<Client> = Vec::new();
            while !matches!(frames.recv().await, Err(RecvError::Closed)) {
                // Each client has its own place among the frames. Here they only say when to go round.
                while !matches!(frames.try_recv(), Err(TryRecvError::Empty | TryRecvError::Closed)) {}
                clients.extend(std::iter::from_fn(|| newcomers.try_recv().ok()));
                let mut someone_left = false;
                for (stretch, clients) in clients.chunks(CLIENTS_AT_A_STRETCH).enumerate() {
                    if stretch > 0 {
                        yield_now().await;
                    }
                    // Tokio's budget would make a writable socket look full after so many writes.
                    let round = async { clients.iter().filter_map(Client::deliver).count() };
                    someone_left |= unconstrained(round).await < clients.len();
                }
                if someone_left {
                    clients.retain(|client| client.line().is_some());
                }
            }
        };
        live.spawn("the delivery to sockets died", rounds);
        Post(post)
    }

    pub fn admit(&self, socket: WebSocket) -> Client {
        let (answers, task) = (VecDeque::new(), Waker::noop().clone());
        let line = Line { socket, stream: None, answers, task, interruption: None, is_left_to_task: false };
        let client = Client(Arc::new(Mutex::new(Some(line))));
        _ = self.0.send(client.clone());
        client
    }
}

/// What a client's own task has to deal with.
pub enum Errand {
    Request(Utf8Bytes),
    Snapshot(Stream),
    /// The client has gone, or has overstepped a limit.
    End,
}

/// Empty once it has hung up.
#[derive(Clone)]
pub struct Client(Arc<Mutex<Option<Line>>>);

struct Line {
    socket: WebSocket,
    stream: Option<Stream>,
    /// They go before anything from `stream`.
    answers: VecDeque<Utf8Bytes>,
    task: Waker,
    interruption: Option<Errand>,
    is_left_to_task: bool,
}

impl Client {
    fn line(&self) -> MutexGuard<'_, Option<Line>> {
        lock(&self.0)
    }

    /// `None` if it has hung up.
    fn deliver(&self) -> Option<()> {
        let mut line = self.line();
        let line = line.as_mut()?;
        if !line.is_left_to_task {
            let task = line.task.clone();
            line.send(&mut Context::from_waker(&task));
            if line.interruption.is_some() {
                task.wake();
            }
        }
        Some(())
    }

    /// Sends what there is to send, until something else needs doing.
    pub async fn next_errand(&self) -> Errand {
        poll_fn(|context| self.line().as_mut().map_or(Poll::Ready(Errand::End), |line| line.poll_errand(context))).await
    }

    pub fn answer(&self, message: Utf8Bytes) {
        self.line().iter_mut().for_each(|line| line.answers.push_back(message.clone()));
    }

    pub fn follow(&self, Opened { stream, snapshot, complaint }: Opened) {
        if let Some(line) = self.line().as_mut() {
            line.answers.extend([snapshot].into_iter().chain(complaint));
            line.stream = Some(stream);
            line.interruption.take_if(|errand| matches!(errand, Errand::Snapshot(_)));
        }
    }

    pub fn hang_up(&self) -> Option<WebSocket> {
        self.line().take().map(|line| line.socket)
    }
}

impl Line {
    /// While it cannot send, it does not read: a client cannot pile up answers.
    fn poll_errand(&mut self, context: &mut Context) -> Poll<Errand> {
        self.task.clone_from(context.waker());
        if self.interruption.is_none() {
            self.send(context);
        }
        if let Some(errand) = self.interruption.take() {
            return Poll::Ready(errand);
        }
        while !self.is_left_to_task {
            match ready!(self.socket.poll_next_unpin(context)) {
                Some(Ok(Message::Text(request))) => return Poll::Ready(Errand::Request(request)),
                Some(Ok(Message::Ping(_) | Message::Pong(_))) => {}
                Some(Ok(Message::Binary(_) | Message::Close(_)) | Err(_)) | None => return Poll::Ready(Errand::End),
            }
        }
        Poll::Pending
    }

    /// A full socket wakes `context` when it has room again.
    fn send(&mut self, context: &mut Context) {
        let sent = self.poll_send(context);
        self.is_left_to_task = !matches!(sent, Poll::Ready(Ok(())));
        if let Poll::Ready(Err(errand)) = sent {
            self.interruption = Some(errand);
        }
    }

    fn poll_send(&mut self, context: &mut Context) -> Poll<Result<(), Errand>> {
        loop {
            ready!(self.socket.poll_ready_unpin(context)).map_err(|_| Errand::End)?;
            let next = match (self.answers.pop_front(), &mut self.stream) {
                (None, Some(stream)) => stream.next(),
                (answer, _) => Ok(answer),
            };
            match next.map_err(|NeedsSnapshot| self.stream.take().map_or(Errand::End, Errand::Snapshot))? {
                Some(message) => self.socket.start_send_unpin(Message::Text(message)).map_err(|_| Errand::End)?,
                None => return self.socket.poll_flush_unpin(context).map_err(|_| Errand::End),
            }
        }
    }
}
