//! The scan's part of an online change. It comes after a scan has published, in the time before the next.

use std::{sync::Arc, time::Instant};

use firstout_logic::{Engine, Handover};

use super::FieldIo;
use crate::{
    control::recorder::{LogicSnapshot, Recorder},
    storage::journal::{Entry, Receipt},
};

/// Everything that the new plant needs, made beforehand so that the scan has little to do.
pub struct PlantSwap {
    pub handover: Arc<Handover>,
    /// The new plant's logic, in its state after a restart.
    pub engine: Engine,
    pub field_io: FieldIo,
    pub recorder: Recorder,
    pub entry: Entry,
    /// The hash of the new file's text.
    pub plant_file: String,
    /// Whether the change moves an output or ends an override, so that the operators must be told.
    pub disturbs: bool,
    /// The scan that the preview began from. If an output has moved since, the swap is handed back.
    pub previewed: Option<u64>,
    pub not_after: Instant,
}

pub struct Swapped {
    /// The new logic before its first scan.
    pub start: LogicSnapshot,
    pub receipt: Receipt,
    /// Holds the old plant's parts, so that the scan need not free them.
    pub(super) _old_parts: Box<PlantSwap>,
}

pub enum SwapError {
    /// It came too late, or an output has moved since its preview. It is handed back for another try.
    Outdated(Box<PlantSwap>),
    ScanStopped,
}
