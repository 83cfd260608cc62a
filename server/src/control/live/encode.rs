//! The socket's messages. Each change is turned into JSON once, however many clients see it.

use std::{
    io::Write,
    ops::Range,
    sync::{Arc, OnceLock},
};

use axum::extract::ws::Utf8Bytes;
use firstout_logic::{BlockId, Parameter, Plant, Slot, Status, Value};

use super::{State, Subscription};

/// A delta keeps its filtered message for this many different subscriptions, so that equal ones share the work.
const SHARED_EXCERPTS: usize = 8;

#[derive(Clone)]
pub enum FeedMessage {
    Delta(Arc<EncodedDelta>),
    Heartbeat(Utf8Bytes),
    /// An extra heartbeat, which tells pages that the revision has risen.
    Revision(Utf8Bytes),
    /// The messages after this one belong to another plant.
    PlantChanged,
}

pub(super) fn heartbeat(state: &State) -> Utf8Bytes {
    format!(r#"{{"type":"heartbeat","scan":{},"revision":{}}}"#, state.engine.scan(), state.revision).into()
}

pub fn snapshot(state: &State, subscription: &Subscription) -> Utf8Bytes {
    let plant = state.engine.plant();
    let mut all = Delta::new(plant, state.engine.scan());
    for parameter in subscription.parameters(plant) {
        let slot = parameter.slot();
        all.add(
            parameter,
            Some(&state.engine.value(slot)),
            parameter.row().has_status().then(|| state.engine.status(slot)),
        );
    }
    all.message("snapshot", |_| true)
}

struct Item {
    block: BlockId,
    slot: Slot,
    /// Where `"PATH":value,` stands in the text, or an empty range. `status` works the same way.
    value: Range<usize>,
    status: Range<usize>,
}

type Part = fn(&Item) -> &Range<usize>;

pub(super) struct Delta {
    heading: String,
    text: Vec<u8>,
    items: Vec<Item>,
}

pub struct EncodedDelta {
    parts: Delta,
    whole: Utf8Bytes,
    excerpts: [OnceLock<(Arc<Subscription>, Option<Utf8Bytes>)>; SHARED_EXCERPTS],
}

impl Delta {
    pub fn new(plant: &Plant, scan: u64) -> Delta {
        Delta {
            heading: format!(r#""fingerprint":"{}","scan":{scan}"#, plant.fingerprint),
            text: Vec::new(),
            items: Vec::new(),
        }
    }

    pub fn add(&mut self, parameter: Parameter, value: Option<&Value>, status: Option<Status>) {
        let value = self.member(parameter, value);
        let status = self.member(parameter, status);
        if !value.is_empty() || !status.is_empty() {
            self.items.push(Item { block: parameter.block().id, slot: parameter.slot(), value, status });
        }
    }

    /// Writes the path piece by piece, which is quicker than formatting it. It needs no escaping:
    /// tags and parameter names are letters, digits, `_` and `-`.
    fn member(&mut self, parameter: Parameter, content: Option<impl serde::Serialize>) -> Range<usize> {
        let start = self.text.len();
        if let Some(content) = content {
            for part in ["\"", &parameter.block().tag, ".", parameter.row().name] {
                self.text.extend_from_slice(part.as_bytes());
            }
            if parameter.number() > 0 {
                _ = write!(self.text, "{}", parameter.number());
            }
            self.text.extend_from_slice(b"\":");
            _ = serde_json::to_writer(&mut self.text, &content);
            self.text.push(b',');
        }
        start..self.text.len()
    }

    /// Gives `None` if nothing has changed.
    pub fn finish(self) -> Option<EncodedDelta> {
        (!self.items.is_empty()).then(|| EncodedDelta {
            whole: self.message("delta", |_| true),
            parts: self,
            excerpts: Default::default(),
        })
    }

    fn message(&self, kind: &str, wanted: impl Fn(&Item) -> bool) -> Utf8Bytes {
        let mut message = format!(r#"{{"type":"{kind}",{}"#, self.heading).into_bytes();
        let sections: [(&str, Part); 2] = [("values", |item| &item.value), ("status", |item| &item.status)];
        for (name, part) in sections {
            _ = write!(message, r#","{name}":{{"#);
            self.items
                .iter()
                .filter(|item| wanted(item))
                .for_each(|item| message.extend(&self.text[part(item).clone()]));
            message.pop_if(|last| *last == b',');
            message.push(b'}');
        }
        message.push(b'}');
        Utf8Bytes::try_from(message).unwrap_or_default()
    }
}

impl EncodedDelta {
    /// The message for one client, or `None` if it has subscribed to nothing in this delta.
    pub fn for_client(&self, subscription: &Arc<Subscription>) -> Option<Utf8Bytes> {
        if subscription.is_everything() {
            return Some(self.whole.clone());
        }
        let excerpt = || self.excerpt(subscription);
        let mut shared = self.excerpts.iter().map(|place| place.get_or_init(|| (subscription.clone(), excerpt())));
        shared.find(|(other, _)| other == subscription).map_or_else(excerpt, |(_, message)| message.clone())
    }

    fn excerpt(&self, subscription: &Subscription) -> Option<Utf8Bytes> {
        let wanted = |item: &Item| subscription.covers(item.block, item.slot);
        if self.parts.items.iter().all(wanted) {
            return Some(self.whole.clone());
        }
        self.parts.items.iter().any(wanted).then(|| self.parts.message("delta", wanted))
    }
}
