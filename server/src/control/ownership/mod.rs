//! Who answers for an output: one process at a time, and after its death whoever comes next.
//!
//! A process [`claims`] a module before it writes to it, so a second server touches nothing. A server adds an output to
//! its [`record`] before that can go On, and takes it out only once it has confirmed Off. The next start, or
//! `firstout off`, writes Off whatever is still there.

mod claims;
mod outputs;
mod record;

use std::{
    path::Path,
    sync::{Arc, Mutex},
};

use firstout_fieldbus::Unconfirmed;

use self::record::{DISK_LIMIT, Record};
pub use self::{
    claims::{Claims, Taken},
    outputs::{FIRST_POLL_LIMIT, Outputs},
    record::RecordError,
};
use crate::{
    storage::{
        journal::entries::log_unconfirmed,
        store::{self, StoreError},
    },
    util::{sync::lock, tasks::Detached},
};

#[derive(Debug, thiserror::Error)]
pub enum InUse {
    #[error("{0}. No output was touched")]
    Folder(StoreError),
    #[error("{0}. No output was touched")]
    Module(#[from] Taken),
}

/// A running server's hold on its outputs. Clones share it. Any call may wait for the disk, unless it says otherwise.
#[derive(Clone)]
pub struct Ownership(Arc<Mutex<Held>>);

struct Held {
    claims: Claims,
    record: Record,
    /// Until the data folder is this server's, the record is the last server's.
    has_recorded: bool,
    /// Those of the running plant.
    driven: Outputs,
    /// Those that an online change is about to bring in.
    coming: Outputs,
    /// Those that an online change removed, and that did not confirm Off.
    stranded: Outputs,
}

impl Ownership {
    /// Claims `driven`, and writes Off whatever else the last server on `data` may have left On. Gives those of the
    /// latter that did not confirm. It waits only briefly for the disk.
    pub fn take(driven: Outputs, data: &Path) -> Result<(Ownership, Vec<Unconfirmed>), InUse> {
        refuse_a_live_folder(data)?;
        let (claims, record) = (Claims::default().on_all(&driven)?, Record::of(data));
        let found = record.read();
        for fault in &found.faults {
            tracing::warn!("cannot tell which outputs the last server drove: {fault}");
        }
        let left = found.outputs.unwrap_or_default().without(&driven);
        let mut unconfirmed = Vec::new();
        if left.count() > 0 {
            // The plant's own go too, so that they need not wait for a module that has been taken away.
            let off = write_off_unclaimed(&claims, &driven.clone().and(&left));
            unconfirmed.extend(left.among(&off.unconfirmed).modules.iter().flat_map(|module| module.unconfirmed()));
            log_unconfirmed(&unconfirmed);
        }
        let (coming, stranded) = Default::default();
        let held = Held { claims, record, has_recorded: false, driven, coming, stranded };
        Ok((Ownership(Arc::new(Mutex::new(held))), unconfirmed))
    }

    /// Call with the data folder locked, and before the first scan.
    pub fn record_start(&self) -> Result<(), RecordError> {
        let mut held = lock(&self.0);
        held.has_recorded = true;
        held.write_record()
    }

    /// The claims that another version of the plant needs. Dropping them gives up those that this version does not.
    pub fn claim(&self, outputs: &Outputs) -> Result<Claims, Taken> {
        lock(&self.0).claims.on_all(outputs)
    }

    /// Call before the scan can switch to the plant that has `outputs`, and with none if it did not.
    pub fn record_coming(&self, outputs: Outputs) -> Result<(), RecordError> {
        let mut held = lock(&self.0);
        held.coming = outputs;
        held.write_record()
    }

    /// Call after the switch. `unconfirmed` is `None` when nothing is known of the outputs that were removed.
    pub fn record_switch(&self, claims: Claims, unconfirmed: Option<&[Unconfirmed]>) -> Result<(), RecordError> {
        let mut held = lock(&self.0);
        let removed = held.driven.without(&held.coming);
        let removed = unconfirmed.map(|unconfirmed| removed.among(unconfirmed)).unwrap_or(removed);
        held.stranded = removed.and(&held.stranded).without(&held.coming);
        (held.driven, held.claims) = (std::mem::take(&mut held.coming), claims);
        held.write_record()
    }

    /// It waits only briefly for the disk. If that fails, the record just lists more outputs than it must.
    pub fn record_stop(self, unconfirmed: &[Unconfirmed]) {
        let unconfirmed = unconfirmed.to_vec();
        let writing = Detached::start(move || {
            let held = lock(&self.0);
            if held.has_recorded {
                _ = held.record.write(&held.driven.clone().and(&held.coming).among(&unconfirmed).and(&held.stranded));
            }
        });
        writing.wait(DISK_LIMIT);
    }
}

impl Held {
    fn write_record(&self) -> Result<(), RecordError> {
        self.record.write(&self.driven.clone().and(&self.coming).and(&self.stranded))
    }
}

/// What came of writing Off without a server.
#[derive(Default)]
pub struct SwitchedOff {
    pub confirmed: usize,
    pub unconfirmed: Vec<Unconfirmed>,
    /// The number of outputs that were left alone, because another process drives their module.
    pub taken: usize,
    /// A server has left its record, so the outputs that it drove are known without a plant file.
    pub has_record: bool,
    /// There is a record, or there may be, and no copy could be read.
    pub is_record_lost: bool,
}

/// Writes Off what the last server on `data` may have left On, and the outputs of `plant`. It changes no file.
pub fn switch_off(plant: &Outputs, data: &Path) -> Result<SwitchedOff, InUse> {
    refuse_a_live_folder(data)?;
    let found = Record::of(data).read();
    for fault in &found.faults {
        tracing::warn!("cannot tell which outputs the last server drove: {fault}");
    }
    let has_record = found.outputs.is_some();
    let off = write_off_unclaimed(&Claims::default(), &found.outputs.unwrap_or_default().and(plant));
    log_unconfirmed(&off.unconfirmed);
    Ok(SwitchedOff { has_record, is_record_lost: !has_record && !found.faults.is_empty(), ..off })
}

fn write_off_unclaimed(held: &Claims, outputs: &Outputs) -> SwitchedOff {
    let (_claims, taken) = held.on_free(outputs);
    for module in &taken.modules {
        tracing::warn!("{}, so its outputs were left alone", Taken::of(module));
    }
    let free = outputs.without(&taken);
    let unconfirmed = free.write_off();
    let confirmed = free.count() - unconfirmed.len();
    SwitchedOff { confirmed, unconfirmed, taken: taken.count(), ..SwitchedOff::default() }
}

/// The record of a live server is not for others to act on, and a server of an older release holds no claims.
fn refuse_a_live_folder(data: &Path) -> Result<(), InUse> {
    let folder = data.to_owned();
    match Detached::start(move || store::has_server(&folder)).wait(DISK_LIMIT) {
        Some(true) => Err(InUse::Folder(StoreError::InUse(data.to_owned()))),
        Some(false) | None => Ok(()),
    }
}
