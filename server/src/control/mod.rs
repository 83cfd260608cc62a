//! The running plant: the scan, everything that watches it, and the two ways to change it (commands and reload).

pub mod alarms;
pub mod block_json;
pub mod commands;
pub mod demo;
pub mod health;
pub mod live;
pub mod ownership;
pub mod recorder;
pub mod reload;
pub mod scan;
pub mod scheduling;
pub mod trends;
pub mod trips;
