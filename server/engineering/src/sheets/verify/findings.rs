//! What a verification found, and the record of what it tried.

use firstout_logic::Millis;

use crate::sheets::grid::At;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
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
    pub fault: Fault,
    /// The cell of the pair; of the cause or the effect, where it is about one alone.
    pub at: Option<At>,
    pub cause: Option<usize>,
    pub effect: Option<usize>,
    pub message: String,
}

/// One trial, as the report lists it.
pub struct Record {
    pub cause: usize,
    pub purpose: &'static str,
    pub action: String,
    pub observed: String,
    pub passed: bool,
}

#[derive(Default)]
pub struct Outcome {
    pub findings: Vec<Finding>,
    pub records: Vec<Record>,
    pub notes: Vec<String>,
    /// How long after its time a trip may come.
    pub allowance: Millis,
    /// How long each trial watched.
    pub watch: Millis,
}

impl Fault {
    pub fn name(self) -> &'static str {
        match self {
            Fault::Missing => "missing",
            Fault::Extra => "extra",
            Fault::Late => "late",
            Fault::Early => "early",
            Fault::NoLatch => "not latched",
            Fault::Stuck => "stuck",
            Fault::NotExercised => "not exercised",
        }
    }

    /// For a cell of the printed matrix.
    pub fn letter(self) -> char {
        match self {
            Fault::Missing => 'M',
            Fault::Extra => 'E',
            Fault::Late => 'L',
            Fault::Early => 'Q',
            Fault::NoLatch => 'R',
            Fault::Stuck => 'S',
            Fault::NotExercised => '?',
        }
    }
}
