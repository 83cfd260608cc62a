//! Which process is responsible for an output: one at a time, and after a crash the next one to start.
//!
//! A process [`claims`] a module before it writes to it, so a second server touches nothing. A server adds an output to
//! its [`output_list`] before that output can go On, and removes it only once it has confirmed Off. The next start, or
//! `firstout off`, writes Off whatever is still on the list.

mod claims;
mod output_list;
mod outputs;

use std::{
    path::Path,
    sync::{Arc, Mutex},
};

use firstout_fieldbus::Unconfirmed;

use self::output_list::{DISK_LIMIT, OutputList};
pub use self::{
    claims::{Claims, ModuleTaken},
    output_list::OutputListError,
    outputs::{FIRST_POLL_LIMIT, Outputs},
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
    Module(#[from] ModuleTaken),
}

/// A running server's hold on its outputs. Clones share it. Any call may wait for the disk, unless it says otherwise.
#[derive(Clone)]
pub struct Ownership(Arc<Mutex<OwnedOutputs>>);

struct OwnedOutputs {
    claims: Claims,
    output_list: OutputList,
    /// This is false until the data folder is locked. Until then the list on disk is the last server's.
    has_recorded: bool,
    /// The outputs of the running plant.
    driven: Outputs,
    /// The outputs of the plant that an online change is about to bring in.
    incoming: Outputs,
    /// The outputs that an online change removed, and that did not confirm Off.
    stranded: Outputs,
}

impl Ownership {
    /// Claims `driven`, and writes Off any other output that the last server on `data` may have left On. Gives those
    /// other outputs that did not confirm. It waits only briefly for the disk.
    pub fn take(driven: Outputs, data: &Path) -> Result<(Ownership, Vec<Unconfirmed>), InUse> {
        refuse_a_live_folder(data)?;
        let claims = Claims::default().on_all(&driven)?;
        let output_list = OutputList::of(data);
        let found = output_list.read();
        for fault in &found.faults {
            tracing::warn!("cannot tell which outputs the last server drove: {fault}");
        }
        let left = found.outputs.unwrap_or_default().without(&driven);
        let mut unconfirmed = Vec::new();
        if left.count() > 0 {
            // Write the plant's own outputs Off in the same pass, so that they do not wait for a missing module.
            let off = write_off_unclaimed(&claims, &driven.clone().and(&left));
            unconfirmed.extend(left.among(&off.unconfirmed).modules.iter().flat_map(|module| module.unconfirmed()));
            log_unconfirmed(&unconfirmed);
        }
        let incoming = Outputs::default();
        let stranded = Outputs::default();
        let held = OwnedOutputs { claims, output_list, has_recorded: false, driven, incoming, stranded };
        Ok((Ownership(Arc::new(Mutex::new(held))), unconfirmed))
    }

    /// Call with the data folder locked, and before the first scan.
    pub fn record_start(&self) -> Result<(), OutputListError> {
        let mut held = lock(&self.0);
        held.has_recorded = true;
        held.write_list()
    }

    /// Claims the modules of a new version of the plant. Dropping the result frees those that only the new version has.
    pub fn claim(&self, outputs: &Outputs) -> Result<Claims, ModuleTaken> {
        lock(&self.0).claims.on_all(outputs)
    }

    /// Call this before the scan can swap to the plant that has `outputs`. If it does not swap, call again with no
    /// outputs.
    pub fn record_incoming(&self, outputs: Outputs) -> Result<(), OutputListError> {
        let mut held = lock(&self.0);
        held.incoming = outputs;
        held.write_list()
    }

    /// Call this after the swap. `unconfirmed` is `None` when nothing is known of the outputs that were removed.
    pub fn record_swap(&self, claims: Claims, unconfirmed: Option<&[Unconfirmed]>) -> Result<(), OutputListError> {
        let mut held = lock(&self.0);
        let removed = held.driven.without(&held.incoming);
        let removed = unconfirmed.map(|unconfirmed| removed.among(unconfirmed)).unwrap_or(removed);
        held.stranded = removed.and(&held.stranded).without(&held.incoming);
        (held.driven, held.claims) = (std::mem::take(&mut held.incoming), claims);
        held.write_list()
    }

    /// Leaves only the unconfirmed outputs on the list. If the disk is too slow, the list just stays longer than
    /// needed.
    pub fn record_stop(self, unconfirmed: &[Unconfirmed]) {
        let unconfirmed = unconfirmed.to_vec();
        let writing = Detached::start(move || {
            let held = lock(&self.0);
            if held.has_recorded {
                _ = held
                    .output_list
                    .write(&held.driven.clone().and(&held.incoming).among(&unconfirmed).and(&held.stranded));
            }
        });
        writing.wait(DISK_LIMIT);
    }
}

impl OwnedOutputs {
    fn write_list(&self) -> Result<(), OutputListError> {
        self.output_list.write(&self.driven.clone().and(&self.incoming).and(&self.stranded))
    }
}

/// What came of writing Off without a server.
#[derive(Default)]
pub struct SwitchedOff {
    pub confirmed: usize,
    pub unconfirmed: Vec<Unconfirmed>,
    /// The number of outputs that were left alone, because another process drives their module.
    pub taken: usize,
    /// A server has left its list, so the outputs that it drove are known without a plant file.
    pub has_list: bool,
    /// A list exists, or may exist, and no copy of it could be read.
    pub is_list_lost: bool,
}

/// Writes Off what the last server on `data` may have left On, and the outputs of `plant`. It changes no file.
pub fn switch_off(plant: &Outputs, data: &Path) -> Result<SwitchedOff, InUse> {
    refuse_a_live_folder(data)?;
    let found = OutputList::of(data).read();
    for fault in &found.faults {
        tracing::warn!("cannot tell which outputs the last server drove: {fault}");
    }
    let has_list = found.outputs.is_some();
    let off = write_off_unclaimed(&Claims::default(), &found.outputs.unwrap_or_default().and(plant));
    log_unconfirmed(&off.unconfirmed);
    Ok(SwitchedOff { has_list, is_list_lost: !has_list && !found.faults.is_empty(), ..off })
}

fn write_off_unclaimed(held: &Claims, outputs: &Outputs) -> SwitchedOff {
    let (_claims, taken) = held.on_free(outputs);
    for module in &taken.modules {
        tracing::warn!("{}, so its outputs were left alone", ModuleTaken::of(module));
    }
    let free = outputs.without(&taken);
    let unconfirmed = free.write_off();
    let confirmed = free.count() - unconfirmed.len();
    SwitchedOff { confirmed, unconfirmed, taken: taken.count(), ..SwitchedOff::default() }
}

/// Only its owner may act on a running server's list. Claims cannot ensure that, since older releases hold none.
fn refuse_a_live_folder(data: &Path) -> Result<(), InUse> {
    let folder = data.to_owned();
    match Detached::start(move || store::has_server(&folder)).wait(DISK_LIMIT) {
        Some(true) => Err(InUse::Folder(StoreError::InUse(data.to_owned()))),
        Some(false) | None => Ok(()),
    }
}
