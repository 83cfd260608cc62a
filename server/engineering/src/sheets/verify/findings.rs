//! What a verification found, and the record of what it tried.

use firstout_logic::Millis;

use crate::sheets::grid::CellAddress;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FindingKind {
    Missing,
    Extra,
    Late,
    Early,
    NoLatch,
    Stuck,
    NotExercised,
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub fault: FindingKind,
    /// The cell of the pair; of the cause or the effect, where it is about one alone.
    pub at: Option<CellAddress>,
    pub cause: Option<usize>,
    pub effect: Option<usize>,
    pub message: String,
}

/// One trial, as the report lists it.
pub struct TrialRecord {
    pub cause: usize,
    pub purpose: &'static str,
    pub action: String,
    pub observed: String,
    pub passed: bool,
}

#[derive(Default)]
pub struct Verification {
    pub findings: Vec<Finding>,
    pub records: Vec<TrialRecord>,
    pub notes: Vec<String>,
    /// How long after its time a trip may come.
    pub allowance: Millis,
    /// How long each trial watched.
    pub watch: Millis,
}

impl FindingKind {
    pub fn name(self) -> &'static str {
        match self {
            FindingKind::Missing => "missing",
            FindingKind::Extra => "extra",
            FindingKind::Late => "late",
            FindingKind::Early => "early",
            FindingKind::NoLatch => "not latched",
            FindingKind::Stuck => "stuck",
            FindingKind::NotExercised => "not exercised",
        }
    }

    /// For a cell of the printed matrix.
    pub fn letter(self) -> char {
        match self {
            FindingKind::Missing => 'M',
            FindingKind::Extra => 'E',
            FindingKind::Late => 'L',
            FindingKind::Early => 'Q',
            FindingKind::NoLatch => 'R',
            FindingKind::Stuck => 'S',
            FindingKind::NotExercised => '?',
        }
    }
}
