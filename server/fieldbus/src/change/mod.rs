//! Going over to another configuration while the plant runs.
//!
//! For a moment the buses serve both ([`union`]). That is how the new inputs come to have values before the logic
//! needs them, and how a read that a module refuses is found before it can take its neighbours down with it.
//! The order is: [`FieldChange::survey`], [`FieldChange::prepare`], the scan takes the new [`ScanIo`], and
//! [`FieldChange::finish`]. Until the scan has it, [`FieldChange::withdraw`] puts everything back.

mod union;

use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use tokio::time::Instant;

use crate::image::{Image, OutputCell, lock};
use crate::layout::Layout;
use crate::{Config, Control, ScanIo, Unconfirmed, check};

const LOOK_EVERY: Duration = Duration::from_millis(5);
/// Covers arming a watchdog, which takes a poll for each of its settings, on a slow line.
const READY_LIMIT: Duration = Duration::from_secs(30);
/// How long a read is tried again before its failure counts: one lost frame is no reason to refuse a change.
const SECOND_CHANCE: Duration = Duration::from_secs(1);

/// Each call blocks. An error says, for a person, what is in the way.
pub struct FieldChange {
    control: Control,
    old: Arc<Layout>,
    new: Arc<Layout>,
    /// The old configuration, and the new one's reads.
    pub(crate) reading: Arc<Layout>,
    /// All of both.
    pub(crate) driving: Arc<Layout>,
}

impl Control {
    /// Changes nothing yet. There must be only one change at a time.
    pub fn begin_change(&self, config: Config) -> Result<FieldChange, String> {
        if let Some(error) = check(&config).errors().next() {
            return Err(format!("{}: {}", error.name, error.message));
        }
        let old = lock(&self.owner.installed).layout.clone();
        let new = Arc::new(self.owner.lay_out(config));
        let [reading, driving] = [false, true].map(|drives| union::of(&old, &new, drives).map(Arc::new));
        Ok(FieldChange { control: self.clone(), old, new, reading: reading?, driving: driving? })
    }
}

impl FieldChange {
    /// Reads the new inputs, writing nothing to them, and then withdraws. [`ScanIo::peek`] has what was read.
    pub fn survey(&self) -> Result<ScanIo, String> {
        let tried = self.try_out(&self.reading).map(|()| {
            let mut io = self.scan_io();
            io.peek();
            io
        });
        self.withdraw();
        tried
    }

    /// Polls the new inputs and writes the new outputs Off, as at a start. Gives the scan's new handle.
    pub fn prepare(&self) -> Result<ScanIo, String> {
        self.forget_new_outputs();
        self.try_out(&self.driving).inspect_err(|_| self.withdraw()).map(|()| self.scan_io())
    }

    pub fn withdraw(&self) {
        // It starts no bus, so it can fail only in a shutdown.
        _ = self.control.run(&self.old);
    }

    /// Call once the scan has published with the new handle. Gives the removed outputs that did not read back Off.
    pub fn finish(&self) -> Result<Vec<Unconfirmed>, String> {
        let (since, mut removed) = (Instant::now(), self.old.outputs_not_in(&self.new));
        self.look_until(self.control.shutdown_limit(), |image| {
            let is_off = |cell: &OutputCell| cell.read_off_at.is_some_and(|at| at > since);
            removed.retain(|output| !is_off(&image.outputs[self.old.outputs[*output]]));
            removed.is_empty()
        });
        self.control.run(&self.new)?;
        self.control.owner.monitor.show(&self.new);
        Ok(removed.into_iter().map(|output| Unconfirmed::of(&self.old.config, output)).collect())
    }

    /// Their cells may hold what was known of them when they were last in use.
    pub(crate) fn forget_new_outputs(&self) {
        let (added, mut image) = (self.new.outputs_not_in(&self.old), self.control.owner.shared.image());
        added.into_iter().for_each(|output| image.outputs[self.new.outputs[output]] = OutputCell::default());
    }

    pub(crate) fn scan_io(&self) -> ScanIo {
        let removed = self.old.outputs_not_in(&self.new).into_iter();
        let removed = removed.map(|output| (self.old.outputs[output], self.old.berth_of_output(output).clone()));
        ScanIo::new(self.control.owner.shared.clone(), self.new.clone(), removed.collect())
    }

    fn try_out(&self, layout: &Arc<Layout>) -> Result<(), String> {
        self.control.run(layout)?;
        if !self.control.wait_ready(READY_LIMIT) {
            return Err(format!("the buses did not get through one poll in {} s", READY_LIMIT.as_secs()));
        }
        let mut failing = None;
        self.look_until(SECOND_CHANCE, |image| {
            failing = layout.buses.iter().find_map(|berth| image.buses[berth.cell].failing_read.clone());
            failing.is_none()
        });
        failing.map_or(Ok(()), Err)
    }

    fn look_until(&self, limit: Duration, mut is_done: impl FnMut(&Image) -> bool) {
        let end = Instant::now() + limit;
        while !is_done(&self.control.owner.shared.image()) && Instant::now() < end {
            sleep(LOOK_EVERY);
        }
    }
}
