//! `/api/v1/live`: values as they change. Nothing that a client sends here can change the plant.

mod post;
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

use self::{
    post::{Client, Errand, Post},
    stream::{Opened, Stream, Subscribe},
};
use super::routes::Routes;
use crate::{control::live::Live, http::app::App, storage::access::Identity};

const MAX_MESSAGE_BYTES: usize = 256 << 10;
/// Small, because it is cleared before every attempt to read.
const READ_BUFFER_BYTES: usize = 512;
/// Messages that are ready together go out in one write, up to about this size.
const WRITE_BUFFER_BYTES: usize = 8 << 10;
const FIRST_MESSAGE_WAIT: Duration = Duration::from_secs(30);
/// A snapshot costs far more than asking for one.
const BETWEEN_SNAPSHOTS: Duration = Duration::from_millis(100);
const FAREWELL_WAIT: Duration = Duration::from_millis(200);

pub fn routes(app: &App) -> Routes {
    Routes::new().get("/api/v1/live", upgrade).with_state((app.clone(), Post::start(&app.live)))
}

async fn upgrade(State((app, post)): State<(App, Post)>, who: Identity, request: WebSocketUpgrade) -> Response {
    let request = request.max_message_size(MAX_MESSAGE_BYTES).max_frame_size(MAX_MESSAGE_BYTES);
    let request = request.read_buffer_size(READ_BUFFER_BYTES).write_buffer_size(WRITE_BUFFER_BYTES);
    request.on_upgrade(move |socket| attend(post.admit(socket), app, who))
}

async fn attend(client: Client, app: App, who: Identity) {
    let (client, mut stopping) = (HangsUp(client), app.stopping.clone());
    let stopped = async { stopping.wait_for(|stopping| *stopping).await.is_ok() };
    let (code, reason) = tokio::select! {
        () = serve(&client.0, &app.live) => (close_code::POLICY, "this socket takes only subscriptions, within its limits"),
        () = app.access.revoked(&who) => (close_code::POLICY, "the session has ended or its rights have changed"),
        _ = stopped => (close_code::AWAY, "the server is stopping"),
    };
    if let Some(socket) = client.0.hang_up() {
        _ = timeout(FAREWELL_WAIT, say_farewell(socket, CloseFrame { code, reason: reason.into() })).await;
    }
}

/// However its task ends, a client must not be left on the round with nobody watching its session.
struct HangsUp(Client);

impl Drop for HangsUp {
    fn drop(&mut self) {
        self.0.hang_up();
    }
}

async fn say_farewell(mut socket: WebSocket, why: CloseFrame) {
    _ = socket.send(Message::Close(Some(why))).await;
    // Reading on sends the answer to a client's own close, and takes in its answer to ours.
    while let Some(Ok(_)) = socket.recv().await {}
}

/// A faulty subscription gets an error, and leaves the last one in force.
async fn serve(client: &Client, live: &Live) {
    let (mut give_up, mut next_snapshot) = (Some(Instant::now() + FIRST_MESSAGE_WAIT), Instant::now());
    loop {
        let errand = match give_up {
            Some(deadline) => timeout_at(deadline, client.next_errand()).await.unwrap_or(Errand::End),
            None => client.next_errand().await,
        };
        match errand {
            Errand::Request(text) => {
                sleep_until(next_snapshot).await;
                next_snapshot = Instant::now() + BETWEEN_SNAPSHOTS;
                match Subscribe::parse(&text).map(|request| Stream::open(live, request)) {
                    Err(error) | Ok(Opened { complaint: Some(error), .. }) => client.answer(error),
                    Ok(opened) => {
                        client.follow(opened);
                        give_up = None;
                    }
                }
            }
            Errand::Snapshot(stream) => client.follow(stream.reopen(live)),
            Errand::End => return,
        }
    }
}
