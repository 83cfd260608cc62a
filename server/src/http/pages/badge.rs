//! A state as a word, a shape and a colour together.

use askama::{Template, filters::HtmlSafe};
pub use firstout_logic::Tone;
use firstout_logic::{Remark, Status};

/// A tone's class in the stylesheets.
pub trait Class {
    fn class(self) -> &'static str;
}

impl Class for Tone {
    fn class(self) -> &'static str {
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
}

#[derive(Clone, Template)]
#[template(source = r#"<span class="badge {{ tone.class() }}">{{ text }}</span>"#, ext = "html")]
pub struct Badge {
    pub tone: Tone,
    pub text: String,
}

impl HtmlSafe for Badge {}

impl From<Remark> for Badge {
    fn from(Remark { tone, text }: Remark) -> Badge {
        Badge { tone, text }
    }
}

impl Badge {
    pub fn new(tone: Tone, text: impl Into<String>) -> Badge {
        Badge { tone, text: text.into() }
    }

    pub fn normal(text: impl Into<String>) -> Badge {
        Badge::new(Tone::Normal, text)
    }

    /// `None` for Good.
    pub fn of_status(status: Status) -> Option<Badge> {
        (!status.is_good()).then(|| Badge::new(Tone::Bad, status.name()))
    }
}
