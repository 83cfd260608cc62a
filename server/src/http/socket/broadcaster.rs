//! Sends each scan's messages to all the sockets.
//!
//! One task writes to every client that can take them, which costs far less than waking a task for each. A client's own
//! task is woken only for a full socket, a snapshot, or something to read.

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

/// After writing to this many clients, the task yields to the feed.
const CLIENTS_PER_YIELD: usize = 250;

#[derive(Clone)]
pub struct Broadcaster(mpsc::UnboundedSender<Subscriber>);

impl Broadcaster {
    pub fn start(live: &Live) -> Broadcaster {
        // The channel needs no bound, because it holds at most one item for each connection.
        let (broadcaster, mut newcomers) = mpsc::unbounded_channel();
        let mut messages = live.messages_after(&live.state());
        let rounds = async move {
            let mut clients: Vec<Subscriber> = Vec::new();
            while !matches!(messages.recv().await, Err(RecvError::Closed)) {
                // Each client has its own receiver. This one only signals that there is something to send.
                while !matches!(messages.try_recv(), Err(TryRecvError::Empty | TryRecvError::Closed)) {}
                clients.extend(std::iter::from_fn(|| newcomers.try_recv().ok()));
                let mut someone_left = false;
                for (index, clients) in clients.chunks(CLIENTS_PER_YIELD).enumerate() {
                    if index > 0 {
                        yield_now().await;
                    }
                    // Tokio's budget would make a writable socket look full after so many writes.
                    let round = async { clients.iter().filter_map(Subscriber::deliver).count() };
                    someone_left |= unconstrained(round).await < clients.len();
                }
                if someone_left {
                    clients.retain(|client| client.state().is_some());
                }
            }
        };
        live.spawn("the delivery to sockets died", rounds);
        Broadcaster(broadcaster)
    }

    pub fn add(&self, socket: WebSocket) -> Subscriber {
        let answers = VecDeque::new();
        let task = Waker::noop().clone();
        let state = SocketState { socket, stream: None, answers, task, interruption: None, is_left_to_task: false };
        let client = Subscriber(Arc::new(Mutex::new(Some(state))));
        _ = self.0.send(client.clone());
        client
    }
}

/// What a client's own task has to deal with.
pub enum ClientEvent {
    Request(Utf8Bytes),
    Snapshot(Stream),
    /// The client has gone, or has overstepped a limit.
    End,
}

/// One WebSocket client. The state is `None` once it has been disconnected.
#[derive(Clone)]
pub struct Subscriber(Arc<Mutex<Option<SocketState>>>);

struct SocketState {
    socket: WebSocket,
    stream: Option<Stream>,
    /// These are sent before anything from `stream`.
    answers: VecDeque<Utf8Bytes>,
    task: Waker,
    interruption: Option<ClientEvent>,
    is_left_to_task: bool,
}

impl Subscriber {
    fn state(&self) -> MutexGuard<'_, Option<SocketState>> {
        lock(&self.0)
    }

    /// Sends what is ready, without waiting. Gives `None` if the client has been disconnected.
    fn deliver(&self) -> Option<()> {
        let mut state = self.state();
        let state = state.as_mut()?;
        if !state.is_left_to_task {
            let task = state.task.clone();
            state.send(&mut Context::from_waker(&task));
            if state.interruption.is_some() {
                task.wake();
            }
        }
        Some(())
    }

    /// Sends what there is to send, until something else needs doing.
    pub async fn next_event(&self) -> ClientEvent {
        poll_fn(|context| {
            self.state().as_mut().map_or(Poll::Ready(ClientEvent::End), |state| state.poll_event(context))
        })
        .await
    }

    pub fn answer(&self, message: Utf8Bytes) {
        self.state().iter_mut().for_each(|state| state.answers.push_back(message.clone()));
    }

    pub fn follow(&self, Opened { stream, snapshot, name_error }: Opened) {
        if let Some(state) = self.state().as_mut() {
            state.answers.extend([snapshot].into_iter().chain(name_error));
            state.stream = Some(stream);
            state.interruption.take_if(|event| matches!(event, ClientEvent::Snapshot(_)));
        }
    }

    pub fn disconnect(&self) -> Option<WebSocket> {
        self.state().take().map(|state| state.socket)
    }
}

impl SocketState {
    /// It does not read while it cannot send, so that a client cannot pile up answers.
    fn poll_event(&mut self, context: &mut Context) -> Poll<ClientEvent> {
        self.task.clone_from(context.waker());
        if self.interruption.is_none() {
            self.send(context);
        }
        if let Some(event) = self.interruption.take() {
            return Poll::Ready(event);
        }
        while !self.is_left_to_task {
            match ready!(self.socket.poll_next_unpin(context)) {
                Some(Ok(Message::Text(request))) => return Poll::Ready(ClientEvent::Request(request)),
                Some(Ok(Message::Ping(_) | Message::Pong(_))) => {}
                Some(Ok(Message::Binary(_) | Message::Close(_)) | Err(_)) | None => {
                    return Poll::Ready(ClientEvent::End);
                }
            }
        }
        Poll::Pending
    }

    /// A full socket wakes `context` when it has room again.
    fn send(&mut self, context: &mut Context) {
        let sent = self.poll_send(context);
        self.is_left_to_task = !matches!(sent, Poll::Ready(Ok(())));
        if let Poll::Ready(Err(event)) = sent {
            self.interruption = Some(event);
        }
    }

    fn poll_send(&mut self, context: &mut Context) -> Poll<Result<(), ClientEvent>> {
        loop {
            ready!(self.socket.poll_ready_unpin(context)).map_err(|_| ClientEvent::End)?;
            let next = match (self.answers.pop_front(), &mut self.stream) {
                (None, Some(stream)) => stream.next(),
                (answer, _) => Ok(answer),
            };
            match next.map_err(|NeedsSnapshot| self.stream.take().map_or(ClientEvent::End, ClientEvent::Snapshot))? {
                Some(message) => self.socket.start_send_unpin(Message::Text(message)).map_err(|_| ClientEvent::End)?,
                None => return self.socket.poll_flush_unpin(context).map_err(|_| ClientEvent::End),
            }
        }
    }
}
