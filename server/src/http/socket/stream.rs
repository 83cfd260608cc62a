//! One client's subscription, and the messages that follow its snapshot.

use std::sync::Arc;

use axum::extract::ws::Utf8Bytes;
use serde::Deserialize;
use serde_json::json;
use tokio::sync::broadcast::{Receiver, error::TryRecvError};

use crate::control::live::{self, FeedMessage, Live, Subscription};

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
        if request.subscribe.len() <= MAX_NAMES {
            Ok(request)
        } else {
            Err(error("too_many", format!(r#"A subscription may have at most {MAX_NAMES} names; use tags or "*""#)))
        }
    }
}

pub struct Stream {
    request: Subscribe,
    subscription: Arc<Subscription>,
    messages: Receiver<FeedMessage>,
}

pub struct Opened {
    pub stream: Stream,
    pub snapshot: Utf8Bytes,
    /// An error message about a name that the plant does not have, and that is left out.
    pub name_error: Option<Utf8Bytes>,
}

/// The client needs a new snapshot, because it has missed some deltas or the plant has changed.
pub struct NeedsSnapshot;

impl Stream {
    pub fn open(live: &Live, request: Subscribe) -> Opened {
        loop {
            // Resolve the names without the state's lock, because searching for a name to suggest can take long.
            let plant = live.plant();
            let (subscription, name_error) = Subscription::of(&plant, &request.subscribe);
            let Some(state) = live.state_of(&plant) else { continue };
            let snapshot = live::snapshot(&state, &subscription);
            let messages = live.messages_after(&state);
            let stream = Stream { request, subscription: subscription.shared(), messages };
            return Opened { stream, snapshot, name_error: name_error.map(|why| error("bad_path", why)) };
        }
    }

    pub fn reopen(self, live: &Live) -> Opened {
        Stream::open(live, self.request)
    }

    /// The next message that is ready, if any is.
    pub fn next(&mut self) -> Result<Option<Utf8Bytes>, NeedsSnapshot> {
        loop {
            let message = match self.messages.try_recv() {
                Ok(FeedMessage::Delta(delta)) => delta.for_client(&self.subscription),
                Ok(FeedMessage::Heartbeat(heartbeat)) => Some(heartbeat),
                Ok(FeedMessage::Revision(heartbeat)) => self.request.revisions.then_some(heartbeat),
                Ok(FeedMessage::PlantChanged) | Err(TryRecvError::Lagged(_)) => return Err(NeedsSnapshot),
                Err(TryRecvError::Empty | TryRecvError::Closed) => return Ok(None),
            };
            if message.is_some() {
                return Ok(message);
            }
        }
    }
}
