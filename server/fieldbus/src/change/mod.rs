//! Going over to another configuration while the plant runs.
//!
//! For a moment the buses serve both ([`union`]). That is how the new inputs come to have values before the logic
//! needs them, and how a read that a module refuses is found before it can take its neighbours down with it.
//! The order is: [`FieldChange::try_out`], the scan takes the new [`ScanIo`], and [`FieldChange::finish`]. Until the scan
//! has it nothing new is written, and [`FieldChange::withdraw`] puts everything back.

mod union;

use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use tokio::time::Instant;

use crate::image::{Image, OutputCell, lock};
use crate::layout::Layout;
use crate::{Config, Control, DeviceState, OutputPoint, ScanIo, Unconfirmed, check};

const LOOK_EVERY: Duration = Duration::from_millis(5);
/// One poll of a full and slow line on which no new module answers.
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
    /// The modules with running outputs whose watchdog will be set up anew.
    pub fn rearmed(&self) -> Vec<String> {
        let devices = self.old.config.devices.iter().zip(&self.driving.config.devices).enumerate();
        let has_outputs = |device| self.old.config.outputs.iter().any(|output| output.device == device);
        let rearmed =
            devices.filter(|(index, (old, new))| union::has_another_watchdog(old, new) && has_outputs(*index));
        rearmed.map(|(_, (_, new))| new.name.clone()).collect()
    }

    /// Has the buses poll the new channels too, and gives the scan's new handle once each has been tried.
    pub fn try_out(&self) -> Result<ScanIo, String> {
        self.poll_new_channels().inspect_err(|_| self.withdraw()).map(|()| self.scan_io())
    }

    pub fn withdraw(&self) {
        // It starts no bus, so it can fail only in a shutdown.
        _ = self.control.run(&self.old);
    }

    /// Call as soon as the scan has the new handle. Gives the removed outputs that were not confirmed Off; where their
    /// module is still in the configuration, its bus goes on trying.
    pub fn finish(&self) -> Result<Vec<Unconfirmed>, String> {
        self.control.run(&self.driving)?;
        let (limit, mut removed) = (self.control.shutdown_limit(), self.old.outputs_not_in(&self.new));
        let cell = |image: &Image, output: &usize| image.outputs[self.old.outputs[*output]];
        self.look_until(limit, |image| removed.iter().all(|output| !cell(image, output).wanted));
        let since = Instant::now();
        self.look_until(limit, |image| {
            removed.retain(|output| cell(image, output).read_off_at.is_none_or(|at| at <= since));
            removed.is_empty()
        });
        let last = Arc::new(self.with_outputs_owed(&removed));
        self.control.run(&last)?;
        self.control.owner.monitor.show(&last);
        Ok(removed.into_iter().map(|output| Unconfirmed::of(&self.old.config, output)).collect())
    }

    /// The new configuration, with those of the old one's `outputs` whose module it has. Nothing ever asks for them On.
    fn with_outputs_owed(&self, outputs: &[usize]) -> Layout {
        let mut config = self.new.config.clone();
        for output in outputs.iter().copied() {
            let (point, bus) = (&self.old.config.outputs[output], self.new.bus_at(self.old.berth_of_output(output)));
            let unit = self.old.config.devices[point.device].unit;
            let device = config.devices.iter().position(|device| (Some(device.bus), device.unit) == (bus, unit));
            config.outputs.extend(device.map(|device| OutputPoint { device, ..point.clone() }));
        }
        self.control.owner.lay_out(config)
    }

    pub(crate) fn scan_io(&self) -> ScanIo {
        let (shared, mut added) = (&self.control.owner.shared, self.new.outputs_not_in(&self.old));
        // Their cells may hold what was known of them when they were last in use.
        added.iter().for_each(|output| shared.image().outputs[self.new.outputs[*output]] = OutputCell::default());
        added.retain(|output| self.has_answering_module(*output));
        let removed = self.old.outputs_not_in(&self.new).into_iter();
        let removed = removed.map(|output| (self.old.outputs[output], self.old.berth_of_output(output).clone()));
        ScanIo::new(shared.clone(), self.new.clone()).succeeding(added, removed.collect())
    }

    fn has_answering_module(&self, output: usize) -> bool {
        let berth = self.new.berth_of_output(output);
        let unit = self.new.config.devices[self.new.config.outputs[output].device].unit;
        let answers = |state| matches!(state, DeviceState::Online | DeviceState::Faulty);
        self.reading.bus_at(berth).is_some()
            && lock(&berth.board).devices.iter().any(|(_, device)| device.unit == unit && answers(device.state))
    }

    fn poll_new_channels(&self) -> Result<(), String> {
        self.control.run(&self.reading)?;
        if !self.control.wait_ready(READY_LIMIT) {
            return Err(format!("the buses did not get through one poll in {} s", READY_LIMIT.as_secs()));
        }
        let mut failing = None;
        self.look_until(SECOND_CHANCE, |image| {
            failing = self.reading.buses.iter().find_map(|berth| image.buses[berth.cell].failing_read.clone());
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
