//! The master against simulated modules, over an in-memory line and on a paused clock.

mod changes;
mod line_faults;
mod lying_modules;
mod off;
mod outputs;
mod planning;
mod polling;
mod profiles;
mod rig;
mod soak;
mod watchdogs;
mod wire;
