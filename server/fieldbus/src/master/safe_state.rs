//! Writes every output Off, because the scan has stalled or the server is stopping.
//!
//! Every coil is written, whatever its state is believed to be, and units that answer go first. The coils are then read
//! back, because an acknowledgement alone could be an echo. A coil that is not confirmed is written again with the
//! other function. After a stall the bus then falls silent, because any traffic would feed the watchdogs, which are now
//! the last defence. It keeps trying only the modules that have no watchdog.

use std::io;
use std::time::Duration;

use tokio::time::Instant;

use super::bus::{Bus, Mode};
use super::device::{Device, Job};
use crate::line::{Line, ModuleAnswer};
use crate::{EventKind, OutputHealth, WatchdogKind};

const ATTEMPTS: usize = 3;
const RETRY_WHILE_STALLED: Duration = Duration::from_secs(1);

/// For each device, the positions of its coils that are not confirmed Off.
type Outstanding = Vec<Vec<usize>>;

impl Bus {
    pub(super) async fn stop(&mut self, line: &mut Line) -> io::Result<()> {
        self.switch_all_off(line, Mode::Stop).await.map(drop)
    }

    pub(super) async fn wait_out_stall(&mut self, line: &mut Line) -> io::Result<()> {
        for device in &mut self.devices {
            device.coils.raise_all(&mut self.shared.image(), OutputHealth::ScanStalled);
        }
        if !std::mem::replace(&mut self.stalled, true) {
            let message = format!(
                "The scan has stalled, so bus {} writes its outputs Off and stops feeding watchdogs. \
                 Look at the server's load and its log.",
                self.status.name
            );
            self.reporter.report(EventKind::ScanStalled, message);
        }
        let mut outstanding = self.switch_all_off(line, Mode::Stalled).await?;
        let without_watchdog = self.devices_where(|device| device.watchdog.kind == WatchdogKind::None);
        while self.mode() == Mode::Stalled {
            self.post_status();
            if !self.sleep_unless_woken(Instant::now() + RETRY_WHILE_STALLED).await {
                self.switch_off(line, &without_watchdog, &mut outstanding, Mode::Stalled).await?;
            }
        }
        self.devices.iter_mut().for_each(Device::interrupted);
        Ok(())
    }

    fn devices_where(&self, chosen: impl Fn(&Device) -> bool) -> Vec<usize> {
        (0..self.devices.len()).filter(|&device| chosen(&self.devices[device])).collect()
    }

    /// Units that are lost come last, so that their time-outs cannot use up a shutdown's time.
    async fn switch_all_off(&mut self, line: &mut Line, mode: Mode) -> io::Result<Outstanding> {
        let mut outstanding = self.devices.iter().map(|device| (0..device.coils.all.len()).collect()).collect();
        let now = Instant::now();
        for group in [false, true].map(|lost| self.devices_where(|device| device.sync.is_lost(now) == lost)) {
            for &device in &group {
                let coils = &mut self.devices[device].coils;
                (0..coils.all.len()).for_each(|coil| coils.demand_off(coil, false));
            }
            for _ in 0..ATTEMPTS {
                self.switch_off(line, &group, &mut outstanding, mode).await?;
            }
        }
        Ok(outstanding)
    }

    /// Makes one attempt to switch off the outstanding coils of `devices`. It ends early if the bus leaves `mode`.
    async fn switch_off(
        &mut self,
        line: &mut Line,
        devices: &[usize],
        outstanding: &mut Outstanding,
        mode: Mode,
    ) -> io::Result<()> {
        let mut devices: Vec<usize> =
            devices.iter().copied().filter(|&device| !outstanding[device].is_empty()).collect();
        devices.sort_by_key(|&device| self.devices[device].sync.misses());
        let mut acknowledged = Vec::new();
        for device in devices {
            if self.mode() == mode && self.write_off(line, device, &outstanding[device]).await? {
                acknowledged.push(device);
            }
        }
        for device in acknowledged {
            if self.mode() == mode {
                self.confirm_off(line, device, &mut outstanding[device], mode).await?;
            }
        }
        Ok(())
    }

    /// Returns whether the unit answered every write.
    async fn write_off(&mut self, line: &mut Line, device: usize, coils: &[usize]) -> io::Result<bool> {
        coils.iter().for_each(|&coil| self.devices[device].coils.demand_off(coil, true));
        while let Some(job) = self.devices[device].next_write(false) {
            if self.send_regardless(line, device, &job).await?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn confirm_off(
        &mut self,
        line: &mut Line,
        device: usize,
        coils: &mut Vec<usize>,
        mode: Mode,
    ) -> io::Result<()> {
        while let Some(probe) = self.devices[device].probe() {
            if self.send_regardless(line, device, &probe).await?.is_none() {
                return Ok(());
            }
        }
        for (position, read) in self.devices[device].plan.reads.clone().iter().enumerate() {
            let Some(job) = self.devices[device].poll(position).filter(|_| !read.coils.is_empty()) else { continue };
            let Some(answer) = self.send_regardless(line, device, &job).await? else { break };
            for &position in read.coils.iter().filter(|_| answer.is_ok()) {
                let coil = &self.devices[device].coils.all[position];
                let is_off = coil.is_confirmed_off();
                coils.retain(|&outstanding| outstanding != position || !is_off);
                self.shared.image().outputs[coil.cell].off_at_shutdown = is_off && mode == Mode::Stop;
            }
        }
        Ok(())
    }

    /// Sends even if the line will not fall silent: there is nothing to lose.
    async fn send_regardless(&mut self, line: &mut Line, device: usize, job: &Job) -> io::Result<Option<ModuleAnswer>> {
        assert!(job.energises().is_none(), "an On during a stall or a shutdown");
        self.settle(line).await?;
        self.send(line, device, job).await
    }
}
