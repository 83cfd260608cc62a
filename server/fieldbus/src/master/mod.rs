//! The master: one [`Bus`] owns each port, and decides nothing about a module that its [`device::Device`] can.

mod bus;
mod coils;
mod contact;
mod device;
mod hold;
mod poll;
mod rhythm;
mod safe_state;
mod watchdog;

pub(crate) use bus::Bus;
