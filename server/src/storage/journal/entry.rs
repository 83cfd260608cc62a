//! What callers hand to the journal.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering},
};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::Attachment;

/// Longer text is cut, so that a bound on the number of waiting entries also bounds their memory.
const MAX_TEXT_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    State,
    FirstOut,
    Alert,
    Override,
    Command,
    Refusal,
    Alarm,
    Device,
    Access,
    Review,
    System,
}

impl Kind {
    pub const ALL: [Kind; 11] = {
        use Kind::*;
        [State, FirstOut, Alert, Override, Command, Refusal, Alarm, Device, Access, Review, System]
    };

    pub fn name(self) -> &'static str {
        match self {
            Kind::State => "state",
            Kind::FirstOut => "first_out",
            Kind::Alert => "alert",
            Kind::Override => "override",
            Kind::Command => "command",
            Kind::Refusal => "refusal",
            Kind::Alarm => "alarm",
            Kind::Device => "device",
            Kind::Access => "access",
            Kind::Review => "review",
            Kind::System => "system",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct FirstOut {
    pub causes: Vec<Cause>,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Cause {
    pub number: u32,
    pub description: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum Origin {
    #[serde(rename = "process")]
    Process,
    #[serde(rename = "start-up")]
    StartUp,
    #[serde(rename = "bad status")]
    BadStatus,
    #[serde(rename = "forced")]
    Forced,
}

/// Stands for a record's sequence number before it has one, so that later entries can refer to it without waiting.
#[derive(Clone, Debug, Default)]
pub struct Anchor(Arc<AtomicI64>);

impl Anchor {
    pub(super) fn place(&self, seq: i64) {
        self.0.store(seq, Ordering::Relaxed);
    }

    pub(super) fn seq(&self) -> Option<i64> {
        Some(self.0.load(Ordering::Relaxed)).filter(|seq| *seq > 0)
    }
}

/// An event before it has a place in the chain. Start from [`Entry::new`], and fill in the fields that apply.
#[derive(Clone, Debug)]
pub struct Entry {
    pub time: Timestamp,
    /// `None` takes the scan that is current when the entry is recorded.
    pub scan: Option<u64>,
    pub kind: Kind,
    pub path: String,
    pub message: String,
    pub user: Option<String>,
    pub from: Option<Value>,
    pub to: Option<Value>,
    pub tag: String,
    pub area: String,
    pub description: String,
    pub reason: Option<String>,
    /// Puts the event in the first-out history, whatever its kind.
    pub first_out: Option<FirstOut>,
    /// The sequence number of an earlier event that this one is about.
    pub refers_to: Option<i64>,
    pub detail: Option<Value>,
    /// Later entries refer to this one by putting a clone of this in `follows`.
    pub anchor: Option<Anchor>,
    /// The anchor of an earlier entry. Its sequence number becomes `refers_to` when this one is written.
    pub follows: Option<Anchor>,
    /// Set by [`Entry::attach`].
    pub attachment: Option<Arc<Attachment>>,
}

impl Entry {
    /// An entry stamped with the present time.
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self {
            time: Timestamp::now(),
            scan: None,
            kind,
            path: String::new(),
            message: message.into(),
            user: None,
            from: None,
            to: None,
            tag: String::new(),
            area: String::new(),
            description: String::new(),
            reason: None,
            first_out: None,
            refers_to: None,
            detail: None,
            anchor: None,
            follows: None,
            attachment: None,
        }
    }

    /// Adds a key to `detail`.
    pub fn note(&mut self, key: &str, value: impl Serialize) {
        if let Value::Object(detail) = self.detail.get_or_insert_with(|| json!({})) {
            detail.insert(key.to_owned(), json!(value));
        }
    }

    /// The file is written in the same transaction as the entry, and its hash becomes part of the chain.
    pub fn attach(&mut self, attachment: Arc<Attachment>) {
        self.note("attachment", &attachment.sha256);
        self.attachment = Some(attachment);
    }

    pub(super) fn clip(&mut self) {
        for text in [&mut self.path, &mut self.message, &mut self.description].into_iter().chain(&mut self.reason) {
            if text.len() > MAX_TEXT_BYTES {
                *text = format!("{}…", &text[..text.floor_char_boundary(MAX_TEXT_BYTES)]);
            }
        }
    }
}

/// RFC 3339 in UTC, always with three decimals, so that text order is time order.
pub fn format_time(time: Timestamp) -> String {
    format!("{time:.3}")
}
