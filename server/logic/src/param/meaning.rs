//! What a named state or alert means to an operator: how urgent it looks, and whether it alarms.

use super::Named;
use crate::Priority;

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
    pub fn is_abnormal(self) -> bool {
        self > Tone::Idle
    }
}

/// A few words on how something stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remark {
    pub tone: Tone,
    pub text: String,
}

impl Remark {
    pub fn new(tone: Tone, text: impl Into<String>) -> Remark {
        Remark { tone, text: text.into() }
    }

    pub fn of<T: Named>(value: T) -> Remark {
        Remark::new(T::MEANINGS[value.position()].tone, value.name())
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Meaning {
    pub(crate) tone: Tone,
    /// The alarm that this alert raises, with its words.
    pub(crate) alarm: Option<(Priority, &'static str)>,
    /// The block's state says the same, so a summary leaves this alert out.
    pub(crate) repeats_state: bool,
    /// A summary leaves this alert out once the block has tripped.
    pub(crate) is_early_warning: bool,
}

const fn shown(tone: Tone) -> Meaning {
    Meaning { tone, alarm: None, repeats_state: false, is_early_warning: false }
}

pub(crate) const NORMAL: Meaning = shown(Tone::Normal);
pub(crate) const IDLE: Meaning = shown(Tone::Idle);
pub(crate) const OVERRIDE: Meaning = shown(Tone::Override);
pub(crate) const READY: Meaning = shown(Tone::Ready);
pub(crate) const WAITING: Meaning = shown(Tone::Waiting);
pub(crate) const WARNING: Meaning = shown(Tone::Warning);
pub(crate) const BAD: Meaning = shown(Tone::Bad);
pub(crate) const TRIP: Meaning = shown(Tone::Trip);
pub(crate) const EARLY_WARNING: Meaning = Meaning { is_early_warning: true, ..WARNING };
pub(crate) const REPEATS_STATE: Meaning = Meaning { repeats_state: true, ..TRIP };

impl Meaning {
    pub(crate) const fn alarm(self, priority: Priority, words: &'static str) -> Meaning {
        Meaning { alarm: Some((priority, words)), ..self }
    }
}
