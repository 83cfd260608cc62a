//! One client's subscription, and the messages that follow its snapshot.

use std::sync::Arc;

use axum::extract::ws::Utf8Bytes;
use serde::Deserialize;
use serde_json::json;
use tokio::sync::broadcast::{Receiver, error::TryRecvError};

use crate::control::live::{self, Frame, Live, Subscription};

const MAX_NAMES: usize = 10_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Subscribe {
    subscribe: Vec<String>,
    /// Also send a heartbeat whenever the revision rises.
    #[serde(default)]
    revisions: bool,
}

fn error(name: &str, message: String) -> Utf8Bytes {
    json!({ "type": "error", "error": name, "message": message }).to_string().into()
}

impl Subscribe {
    /// The error is the message for the client.
    pub fn parse(text: &str) -> Result<Subscribe, Utf8Bytes> {
        let request: Subscribe = serde_json::from_str(text).map_err(|cause| {
            error("bad_message", format!(r#"Send {{"subscribe": ["TAG", "TAG.PARAMETER", "*"]}}: {cause}"#))
        })?;
        match request.subscribe.len() <= MAX_NAMES {
            true => Ok(request),
            false => {
                Err(error("too_many", format!(r#"A subscription may have at most {MAX_NAMES} names; use tags or "*""#)))
            }
        }
    }
}

pub struct Stream {
    request: Subscribe,
    subscription: Arc<Subscription>,
    frames: Receiver<Frame>,
}

pub struct Opened {
    pub stream: Stream,
    pub snapshot: Utf8Bytes,
    /// An error message about a name that the plant does not have, and that is left out.
    pub complaint: Option<Utf8Bytes>,
}

/// Carrying on with deltas would leave values frozen: some were missed, or they are of another plant.
pub struct NeedsSnapshot;

impl Stream {
    pub fn open(live: &Live, request: Subscribe) -> Opened {
        loop {
            // Apart from the state's lock, because the search for a name that was meant can be long.
            let plant = live.plant();
            let (subscription, complaint) = Subscription::of(&plant, &request.subscribe);
            let Some(state) = live.state_of(&plant) else { continue };
            let (snapshot, frames) = (live::snapshot(&state, &subscription), live.frames_after(&state));
            let stream = Stream { request, subscription: subscription.shared(), frames };
            return Opened { stream, snapshot, complaint: complaint.map(|why| error("bad_path", why)) };
        }
    }

    pub fn reopen(self, live: &Live) -> Opened {
        Stream::open(live, self.request)
    }

    /// The next message that is ready, if any is.
    pub fn next(&mut self) -> Result<Option<Utf8Bytes>, NeedsSnapshot> {
        loop {
            let message = match self.frames.try_recv() {
                Ok(Frame::Delta(delta)) => delta.for_client(&self.subscription),
                Ok(Frame::Heartbeat(heartbeat)) => Some(heartbeat),
                Ok(Frame::Revision(heartbeat)) => self.request.revisions.then_some(heartbeat),
                Ok(Frame::PlantChanged) | Err(TryRecvError::Lagged(_)) => return Err(NeedsSnapshot),
                Err(TryRecvError::Empty | TryRecvError::Closed) => return Ok(None),
            };
            if message.is_some() {
                return Ok(message);
            }
        }
    }
}
