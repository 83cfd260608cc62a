//! Alarms, with the states of ISA-18.2. They watch the logic and never change it.
//!
//! The [`Board`] is part of the live state. The feed shows it every scan in which a block changed, so a condition that
//! lasts one scan is seen; a task of its own shows it the health of the field and the server. Each change of state is
//! journalled whole, without waiting for the disk, and a restart reads the board back from those records.

mod alarm;
mod blocks;
mod board;
mod change;
mod groups;
mod records;
#[cfg(test)]
mod tests;

pub use self::{
    alarm::{Alarm, AlarmState, Condition, Origin, SYSTEM, Shelf, lost, may_handle},
    blocks::look_at,
    board::{AlarmTime, Board},
    groups::Group,
    records::{LONGEST_SHELF, recall},
};
