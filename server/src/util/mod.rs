//! Helpers that several layers share.

pub mod log;
pub mod memory;
pub mod sync;
pub mod tasks;
pub mod tcp;
