//! Trips as a supervisor sees them: one upset, with all that it caused, as one record.
//!
//! A trip is a first-out in the journal that refers to nothing. The [`Tracker`] puts what led to it in that record's
//! detail and makes every consequence refer to it, and reviews refer to it too. So a report rests on the chain alone.

mod history;
mod override_hours;
mod overrides;
mod performance;
mod proof;
mod review;
mod succession;
#[cfg(test)]
pub mod tests;
mod trace;
mod tracker;

pub use self::{
    history::{Report, Selection, Trip, list},
    overrides::{OverrideNote, Overrides},
    performance::Performance,
    proof::{Finding, ProofState, ProofTest, TestResult, schedule},
    review::{Class, Review},
    trace::TracedSignal,
    tracker::Tracker,
};
