//! The Modbus master. A [`Bus`] owns a port and decides whose turn it is. A [`device::Device`] decides what to send to
//! one module.

mod bus;
mod coils;
mod device;
mod poll;
mod read_deferral;
mod reply_sync;
mod safe_state;
mod scheduler;
mod watchdog;

pub(crate) use bus::Bus;
