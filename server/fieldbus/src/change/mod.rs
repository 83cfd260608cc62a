//! Switches to another configuration while the plant runs.
//!
//! For a moment the buses serve both configurations ([`union`]). So the new inputs have values before the logic needs
//! them, and a read that a module refuses is found before it makes running inputs Bad. The caller calls
//! [`FieldChange::try_out`], gives the new [`ScanIo`] to the scan, and calls [`FieldChange::finish`]. Nothing new is
//! written until the scan has the handle, and until then [`FieldChange::withdraw`] undoes the change.

mod union;

use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use tokio::time::Instant;

use crate::image::{Image, OutputCell, lock};
use crate::layout::ImageLayout;
use crate::{Config, ConfigFinding, Control, DeviceState, OutputPoint, ScanIo, StartError, Unconfirmed, check};

const IMAGE_POLL_PERIOD: Duration = Duration::from_millis(5);
/// This is long enough for one poll of a full, slow line on which no new module answers.
const READY_LIMIT: Duration = Duration::from_secs(30);
/// How long a read is tried again before its failure counts: one lost frame is no reason to refuse a change.
const READ_RETRY_TIME: Duration = Duration::from_secs(1);

/// Why the buses cannot take a change.
#[derive(Debug, thiserror::Error)]
pub enum ChangeError {
    #[error(transparent)]
    Start(#[from] StartError),
    #[error(
        "the line is too slow to poll the old and the new channels together, as a change does for a moment. \
         {}: {}; do that in a change of its own", .0.name, .0.message
    )]
    LineTooSlow(ConfigFinding),
    /// See [`crate::image::BusCell::failing_read`].
    #[error("{0}")]
    ReadFails(String),
    #[error("the buses did not get through one poll in {} s", READY_LIMIT.as_secs())]
    NotReady,
    #[error("a bus that was stopped earlier has not yet closed its port; try again")]
    PortStillOpen,
    #[error("the server is stopping")]
    Stopping,
}

/// An online change that is under way. Its methods block.
pub struct FieldChange {
    control: Control,
    old: Arc<ImageLayout>,
    new: Arc<ImageLayout>,
    /// The old configuration, and the new one's reads.
    pub(crate) on_trial: Arc<ImageLayout>,
    /// Every read and every output of both configurations.
    pub(crate) combined: Arc<ImageLayout>,
}

impl Control {
    /// Prepares a change, and does not yet touch the buses. There must be only one change at a time.
    pub fn begin_change(&self, config: Config) -> Result<FieldChange, ChangeError> {
        if let Some(error) = check(&config).errors().next() {
            return Err(StartError::Config(error.clone()).into());
        }
        let old = lock(&self.state.installed).layout.clone();
        let new = Arc::new(self.state.lay_out(config));
        let on_trial = Arc::new(union::of(&old, &new, false)?);
        let combined = Arc::new(union::of(&old, &new, true)?);
        Ok(FieldChange { control: self.clone(), old, new, on_trial, combined })
    }
}

impl FieldChange {
    /// The modules with running outputs whose watchdog will be set up anew.
    pub fn rearmed(&self) -> Vec<String> {
        let devices = self.old.config.devices.iter().zip(&self.combined.config.devices).enumerate();
        let has_outputs = |device| self.old.config.outputs.iter().any(|output| output.device == device);
        let rearmed =
            devices.filter(|(index, (old, new))| union::has_another_watchdog(old, new) && has_outputs(*index));
        rearmed.map(|(_, (_, new))| new.name.clone()).collect()
    }

    /// Has the buses poll the new channels too, and gives the scan's new handle once each has been tried.
    pub fn try_out(&self) -> Result<ScanIo, ChangeError> {
        self.poll_new_channels().inspect_err(|_| self.withdraw()).map(|()| self.scan_io())
    }

    pub fn withdraw(&self) {
        // It starts no bus, so it can fail only in a shutdown.
        _ = self.control.run(&self.old);
    }

    /// Call as soon as the scan has the new handle. Gives the removed outputs that were not confirmed Off; where their
    /// module is still in the configuration, its bus goes on trying.
    pub fn finish(&self) -> Result<Vec<Unconfirmed>, ChangeError> {
        self.control.run(&self.combined)?;
        let limit = self.control.shutdown_limit();
        let mut removed = self.old.outputs_not_in(&self.new);
        let cell = |image: &Image, output: &usize| image.outputs[self.old.outputs[*output]];
        self.poll_image_until(limit, |image| removed.iter().all(|output| !cell(image, output).wanted));
        let since = Instant::now();
        self.poll_image_until(limit, |image| {
            removed.retain(|output| cell(image, output).read_off_at.is_none_or(|at| at <= since));
            removed.is_empty()
        });
        let last = Arc::new(self.with_outputs_owed(&removed));
        self.control.run(&last)?;
        self.control.state.monitor.show(&last);
        Ok(removed.into_iter().map(|output| Unconfirmed::of(&self.old.config, output)).collect())
    }

    /// Adds to the new configuration those of the old `outputs` whose module it keeps, so that their bus goes on
    /// writing them Off. The scan does not know them, so it never asks for On.
    fn with_outputs_owed(&self, outputs: &[usize]) -> ImageLayout {
        let mut config = self.new.config.clone();
        for output in outputs.iter().copied() {
            let point = &self.old.config.outputs[output];
            let bus = self.new.bus_index(self.old.bus_of_output(output));
            let unit = self.old.config.devices[point.device].unit;
            let device = config.devices.iter().position(|device| (Some(device.bus), device.unit) == (bus, unit));
            config.outputs.extend(device.map(|device| OutputPoint { device, ..point.clone() }));
        }
        self.control.state.lay_out(config)
    }

    pub(crate) fn scan_io(&self) -> ScanIo {
        let shared = &self.control.state.shared;
        let mut added = self.new.outputs_not_in(&self.old);
        // Their cells may hold what was known of them when they were last in use.
        added.iter().for_each(|output| shared.image().outputs[self.new.outputs[*output]] = OutputCell::default());
        added.retain(|output| self.has_answering_module(*output));
        let removed = self.old.outputs_not_in(&self.new).into_iter();
        let removed = removed.map(|output| (self.old.outputs[output], self.old.bus_of_output(output).clone()));
        ScanIo::new(shared.clone(), self.new.clone()).after_change(added, removed.collect())
    }

    fn has_answering_module(&self, output: usize) -> bool {
        let handle = self.new.bus_of_output(output);
        let unit = self.new.config.devices[self.new.config.outputs[output].device].unit;
        let answers = |state| matches!(state, DeviceState::Online | DeviceState::Faulty);
        self.on_trial.bus_index(handle).is_some()
            && lock(&handle.posted).devices.iter().any(|(_, device)| device.unit == unit && answers(device.state))
    }

    fn poll_new_channels(&self) -> Result<(), ChangeError> {
        self.control.run(&self.on_trial)?;
        if !self.control.wait_ready(READY_LIMIT) {
            return Err(ChangeError::NotReady);
        }
        let mut failing = None;
        self.poll_image_until(READ_RETRY_TIME, |image| {
            failing = self.on_trial.buses.iter().find_map(|handle| image.buses[handle.cell].failing_read.clone());
            failing.is_none()
        });
        failing.map_or(Ok(()), |read| Err(ChangeError::ReadFails(read)))
    }

    fn poll_image_until(&self, limit: Duration, mut is_done: impl FnMut(&Image) -> bool) {
        let end = Instant::now() + limit;
        while !is_done(&self.control.state.shared.image()) && Instant::now() < end {
            sleep(IMAGE_POLL_PERIOD);
        }
    }
}
