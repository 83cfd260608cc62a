//! A state as a word, a shape and a colour together.

use askama::{Template, filters::HtmlSafe};
use firstout_logic::Status;

/// From the calmest to the most urgent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tone {
    Normal,
    /// Off or masked, and meant to be.
    Idle,
    Override,
    /// Tripped, with nothing in the way but a reset.
    Ready,
    /// Tripped, and waiting for a permit.
    Waiting,
    /// A pre-trip, a delay that is running, an alert.
    Warning,
    Bad,
    Trip,
}

impl Tone {
    pub fn class(self) -> &'static str {
        match self {
            Tone::Normal => "normal",
            Tone::Idle => "idle",
            Tone::Override => "override",
            Tone::Ready => "ready",
            Tone::Waiting => "waiting",
            Tone::Warning => "warning",
            Tone::Bad => "bad",
            Tone::Trip => "trip",
        }
    }

    pub fn is_abnormal(self) -> bool {
        self > Tone::Idle
    }

    /// For the blocks' value names and alerts, which all come from one vocabulary.
    pub fn of(name: &str) -> Tone {
        match name {
            "Tripped" | "Trip" | "Failed" | "Active" => Tone::Trip,
            _ if name.starts_with("Failed to confirm") || name.starts_with("Confirm lost") => Tone::Trip,
            "Ready to Reset"
            | "Off - Ready to Reset"
            | "Waiting For Any Reset"
            | "Waiting For Reset A"
            | "Waiting For Reset B" => Tone::Ready,
            "Waiting for Reset Permit" | "Waiting for Start Permit" | "Normal Delayed" => Tone::Waiting,
            "Disabled" | "Forced" | "Forced to Trip" | "Forced to Normal" | "Bypass" | "Inhibited"
            | "Trip Inhibited" => Tone::Override,
            "Input Bad" | "Read Error" => Tone::Bad,
            "Off" | "Moving" | "All Associated Causes Masked" => Tone::Idle,
            "Normal" | "On" | "Confirmed" | "None" | "Not Active" => Tone::Normal,
            _ => Tone::Warning,
        }
    }
}

#[derive(Clone, Template)]
#[template(source = r#"<span class="badge {{ tone.class() }}">{{ text }}</span>"#, ext = "html")]
pub struct Badge {
    pub tone: Tone,
    pub text: String,
}

impl HtmlSafe for Badge {}

impl Badge {
    pub fn new(tone: Tone, text: impl Into<String>) -> Badge {
        Badge { tone, text: text.into() }
    }

    pub fn normal(text: impl Into<String>) -> Badge {
        Badge::new(Tone::Normal, text)
    }

    pub fn named(name: &str) -> Badge {
        Badge::new(Tone::of(name), name)
    }

    /// `None` for Good.
    pub fn of_status(status: Status) -> Option<Badge> {
        (!status.is_good()).then(|| Badge::new(Tone::Bad, status.name()))
    }
}
