//! `/api/v1/live`: values as they change. Nothing that a client sends here can change the plant.

mod broadcaster;
mod stream;

use std::time::Duration;

use axum::{
    extract::{
        State, WebSocketUpgrade,
        ws::{CloseFrame, Message, WebSocket, close_code},
    },
    response::Response,
};
use tokio::time::{Instant, sleep_until, timeout, timeout_at};
use utoipa::OpenApi;

use self::{
    broadcaster::{Broadcaster, ClientEvent, Subscriber},
    stream::{Opened, Stream, Subscribe},
};
use super::routes::Routes;
use crate::{control::live::Live, http::app::App, storage::access::Identity};

const MAX_MESSAGE_BYTES: usize = 256 << 10;
/// The buffer is small, because it is zeroed before every attempt to read.
const READ_BUFFER_BYTES: usize = 512;
/// Messages that are ready together go out in one write, up to about this size.
const WRITE_BUFFER_BYTES: usize = 8 << 10;
const FIRST_MESSAGE_WAIT: Duration = Duration::from_secs(30);
/// Snapshots are spaced out, because making one costs the server far more than asking costs the client.
const BETWEEN_SNAPSHOTS: Duration = Duration::from_millis(100);
const CLOSE_WAIT: Duration = Duration::from_millis(200);

#[derive(OpenApi)]
#[openapi(paths(live))]
struct Description;

pub fn routes(app: &App) -> Routes {
    Routes::new()
        .get("/api/v1/live", live)
        .described("blocks", Description::openapi)
        .with_state((app.clone(), Broadcaster::start(&app.live)))
}

/// A WebSocket with values as they change.
///
/// Send `{"subscribe": ["TAG", "TAG.PARAMETER", "*"]}`. The server sends a `snapshot`, then a `delta` for each scan
/// that changes something, and a `heartbeat` in between. Commands never travel on it.
#[utoipa::path(
    get, path = "/api/v1/live",
    responses((status = 101), (status = 400, description = "The request is no WebSocket upgrade")),
)]
async fn live(
    State((app, broadcaster)): State<(App, Broadcaster)>,
    who: Identity,
    request: WebSocketUpgrade,
) -> Response {
    let request = request.max_message_size(MAX_MESSAGE_BYTES).max_frame_size(MAX_MESSAGE_BYTES);
    let request = request.read_buffer_size(READ_BUFFER_BYTES).write_buffer_size(WRITE_BUFFER_BYTES);
    request.on_upgrade(move |socket| run_client(broadcaster.add(socket), app, who))
}

async fn run_client(client: Subscriber, app: App, who: Identity) {
    let client = DisconnectOnDrop(client);
    let mut stopping = app.stopping.clone();
    let stopped = async { stopping.wait_for(|stopping| *stopping).await.is_ok() };
    let (code, reason) = tokio::select! {
        () = serve(&client.0, &app.live) => (close_code::POLICY, "this socket takes only subscriptions, within its limits"),
        () = app.access.revoked(&who) => (close_code::POLICY, "the session has ended or its rights have changed"),
        _ = stopped => (close_code::AWAY, "the server is stopping"),
    };
    if let Some(socket) = client.0.disconnect() {
        _ = timeout(CLOSE_WAIT, close(socket, CloseFrame { code, reason: reason.into() })).await;
    }
}

/// Disconnects the client however its task ends. Otherwise it would get values with nobody watching its session.
struct DisconnectOnDrop(Subscriber);

impl Drop for DisconnectOnDrop {
    fn drop(&mut self) {
        self.0.disconnect();
    }
}

async fn close(mut socket: WebSocket, why: CloseFrame) {
    _ = socket.send(Message::Close(Some(why))).await;
    // Reading on sends the answer to a client's own close, and takes in its answer to ours.
    while let Some(Ok(_)) = socket.recv().await {}
}

/// A faulty subscription gets an error, and leaves the last one in force.
async fn serve(client: &Subscriber, live: &Live) {
    let mut give_up = Some(Instant::now() + FIRST_MESSAGE_WAIT);
    let mut next_snapshot = Instant::now();
    loop {
        let event = match give_up {
            Some(deadline) => timeout_at(deadline, client.next_event()).await.unwrap_or(ClientEvent::End),
            None => client.next_event().await,
        };
        match event {
            ClientEvent::Request(text) => {
                sleep_until(next_snapshot).await;
                next_snapshot = Instant::now() + BETWEEN_SNAPSHOTS;
                match Subscribe::parse(&text).map(|request| Stream::open(live, request)) {
                    Err(error) | Ok(Opened { name_error: Some(error), .. }) => client.answer(error),
                    Ok(opened) => {
                        client.follow(opened);
                        give_up = None;
                    }
                }
            }
            ClientEvent::Snapshot(stream) => client.follow(stream.reopen(live)),
            ClientEvent::End => return,
        }
    }
}
