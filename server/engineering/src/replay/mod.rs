//! Runs recorded process data through the logic, a row at a time.

mod columns;
mod lines;
mod number;
mod player;
mod time;
mod trace;

pub use self::{
    number::{DecimalMark, Numbers},
    player::{Moment, Player},
    time::{DateOrder, TimeUnit},
    trace::{Reading, Trace},
};
