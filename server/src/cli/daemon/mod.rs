//! Start-up and shutdown of the server. It builds every part of the layers below, and writes Off however it ends.

mod guard;
mod server;
pub mod signals;
mod start;
mod stop;
mod supervisor;
mod systemd;
#[cfg(test)]
mod tests;

pub use self::{
    server::{Installation, Setup},
    stop::{Shutdown, Stop, StopCause},
    supervisor::serve,
};
