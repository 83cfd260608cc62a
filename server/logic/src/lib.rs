//! Interlock logic as a plain value: no clock, no I/O, no threads.
//!
//! [`Plant::load`] turns a plant file into a checked [`Plant`]. An [`Engine`] holds one running copy of its logic:
//! write to it, [`Engine::step`] it, read it. A [`Scenario`] does that from a file. This crate serves the `firstout`
//! program, and its Rust interface is not a stable one.

mod bits;
pub mod blocks;
mod document;
mod engine;
mod event;
mod expr;
mod memory;
mod param;
mod plant;
mod problem;
mod role;
mod scenario;
mod syntax;
mod value;
mod warning;
mod why;
pub mod words;

pub use bits::Bits;
pub use blocks::{BlockKind, BlockType, Category, Follower, Refusal, Trip};
pub use engine::{
    AlarmSource, BlockAlarm, Change, Changes, CoilMove, Consequence, Engine, Handover, Override, Preview,
    ReloadPreview, Restart,
};
pub use event::{Event, EventKind, FirstOut, Origin};
pub use memory::Slot;
pub use param::{Access, Axis, Kind, Named, Numbered, Operation, Options, Param, Remark, Row, Stored, Structure, Tone};
pub use plant::{
    Acceptance, Analog, Block, BlockId, Bus, BusLink, Channel, Device, Difference, Feed, Flow, Framing, Loaded,
    MAX_PLANT_BYTES, ModbusServer, Mqtt, Parameter, Parity, Places, Plant, Priority, Route, Table, Watchdog,
};
pub use problem::{Problem, Severity, Span};
pub use role::Role;
pub use scenario::{Failure, MAX_SCENARIO_BYTES, Scenario};
pub use value::{Literal, Millis, Status, Value};
pub use warning::Warning;
pub use why::{RequiredAction, Step, Why, WhyItem};
