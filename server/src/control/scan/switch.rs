//! The scan's part of an online change. It comes after a scan has published, in the time before the next.

use std::{sync::Arc, time::Instant};

use firstout_logic::{Engine, Handover};

use super::FieldSide;
use crate::{
    control::recorder::{Moment, Recorder},
    storage::journal::{Entry, Receipt},
};

/// Everything that the new plant needs, made beforehand so that the scan has little to do.
pub struct Switch {
    pub handover: Arc<Handover>,
    /// Of the new plant, as after a restart.
    pub engine: Engine,
    pub field_side: FieldSide,
    pub recorder: Recorder,
    pub entry: Entry,
    /// The hash of the new file's text.
    pub plant_file: String,
    /// It moves an output or ends an override, so the operators must be told.
    pub disturbs: bool,
    /// As for an [`super::Order`].
    pub previewed: Option<u64>,
    pub not_after: Instant,
}

pub struct Switched {
    /// The new logic before its first scan.
    pub start: Moment,
    pub receipt: Receipt,
    /// Holds the old plant's parts, so that the scan need not free them.
    pub(super) _spent: Box<Switch>,
}

/// A switch that came too late is handed back.
pub type Answer = Result<Switched, Box<Switch>>;
