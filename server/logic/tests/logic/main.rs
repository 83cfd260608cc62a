//! The logic from outside, as one test program: linking is the slow part.

#![allow(clippy::unwrap_used)]

mod allocation;
mod commands;
mod dcc;
mod differences;
mod edc;
mod equivalence;
mod expressions;
mod handover;
mod inputs;
mod invariants;
mod loading;
mod lscem;
mod lsdo;
mod lseffect;
mod lsmon;
mod lsond;
mod manual;
mod order;
mod outlets;
mod random;
mod rig;
mod scale;
mod scenarios;
mod self_start;
mod self_start_proof;
mod transitions;
mod voters;
mod warnings;
mod why;
mod why_proof;
