//! The trip recorder: every change of the logic from 60 s before each trip to 30 s after.
//!
//! The scan collects its changes in a batch, and leaves that in a mailbox whenever the mailbox is empty. The recorder's
//! thread moves them into a history buffer, which forgets what is older than a minute unless a trip needs it. Each
//! finished recording goes to the journal. A recording holds what the logic did, so showing it runs no logic.

mod batch;
mod cache;
mod format;
mod history;
mod recording;
mod scenario;
#[cfg(test)]
mod tests;
mod threads;

pub use self::{
    batch::Recorder,
    cache::{RecordingCache, RecordingError, load_plant},
    recording::{LogicSnapshot, RecordedCommand, Recording},
    threads::RecorderThreads,
};
