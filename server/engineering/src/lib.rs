//! An engineer's files: plant files, cause-and-effect sheets and recorded traces. None of this needs a running server.

pub mod files;
pub mod phrase;
pub mod replay;
pub mod sheets;
