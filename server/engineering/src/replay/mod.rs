//! Runs recorded process data through the logic, a row at a time.

mod columns;
mod line_ends;
mod number;
mod player;
mod time;
mod trace;

pub use self::{
    number::{DecimalMark, Numbers},
    player::{Player, ScanTime},
    time::{DateOrder, TimeUnit},
    trace::{Trace, TraceOptions},
};
