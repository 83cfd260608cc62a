//! The trip recorder: every change of the logic from 60 s before each trip to 30 s after.
//!
//! The scan writes its changes on a [`Tape`] and passes that on when the way is free. A thread of the recorder's own
//! winds tapes onto a reel, which forgets what is older than a minute unless a trip needs it, and hands each finished
//! recording to the journal. A recording holds what the logic did, so showing it runs no logic.

mod format;
mod keeper;
mod library;
mod recording;
mod reel;
mod scenario;
mod tape;
#[cfg(test)]
mod tests;

pub use self::{
    keeper::Keeper,
    library::{Library, load_plant},
    recording::{Command, Moment, Recording},
    tape::Recorder,
};
