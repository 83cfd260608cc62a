//! The scan's side of the field. Neither call allocates or waits for I/O.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::image::{Handshake, SharedImage};
use crate::layout::{BusHandle, ImageLayout};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Quality {
    #[default]
    NeverRead,
    Good,
    /// The last good read is older than the device's `stale_ms`.
    Stale,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct InputSample {
    /// The registers in order of address; a bit is 0 or 1 in the first. Not live unless the quality is Good.
    pub words: [u16; 2],
    pub quality: Quality,
}

impl InputSample {
    pub fn bit(&self) -> bool {
        self.words[0] != 0
    }
}

/// Whether an output can be relied on. Everything but `Good` is Bad.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OutputHealth {
    #[default]
    NeverConfirmed,
    Good,
    /// The module has not confirmed it within `stale_ms`.
    Stale,
    /// The coil reads back another value than was written.
    Mismatch,
    /// The logic says Off, but the relay may be On: the read-back is in doubt, or the module does not take the write.
    OffInDoubt,
    /// The module refused the write.
    Refused,
    WatchdogTripped,
    WatchdogNotArmed,
    Restarted,
    ScanStalled,
    Stopped,
}

impl OutputHealth {
    pub fn is_good(self) -> bool {
        self == Self::Good
    }
}

/// The scan thread's handle. Each scan calls [`read`](Self::read), runs the logic, and calls [`publish`](Self::publish).
pub struct ScanIo {
    shared: Arc<SharedImage>,
    layout: Arc<ImageLayout>,
    /// The cells of the outputs that an online change has removed. The first `publish` sets them Off.
    removed: Vec<(usize, Arc<BusHandle>)>,
    /// The outputs that an online change has added on modules that answer. The first `read` empties this.
    added: Vec<usize>,
    inputs: Vec<InputSample>,
    outputs: Vec<OutputHealth>,
    buses_to_wake: Vec<bool>,
    /// The cell and the device of each input. They are packed together because every scan walks them all.
    sources: Vec<(u32, u32)>,
    /// For each device, a value that was read before this time is stale. It is `None` if the clock does not go back
    /// that far.
    fresh_from: Vec<Option<Instant>>,
}

impl ScanIo {
    pub(crate) fn new(shared: Arc<SharedImage>, layout: Arc<ImageLayout>) -> Self {
        Self {
            inputs: vec![InputSample::default(); layout.inputs.len()],
            outputs: vec![OutputHealth::default(); layout.outputs.len()],
            sources: layout
                .inputs
                .iter()
                .zip(&layout.config.inputs)
                .map(|(cell, point)| (*cell as u32, point.device as u32))
                .collect(),
            fresh_from: vec![None; layout.config.devices.len()],
            buses_to_wake: vec![false; layout.buses.len()],
            shared,
            layout,
            removed: Vec::new(),
            added: Vec::new(),
        }
    }

    /// At start-up the first scan waits until the outputs are confirmed, but an online change cannot hold up the scan.
    /// So the `added` outputs count as Good for one `stale_ms`, in which the bus must confirm them.
    pub(crate) fn after_change(self, added: Vec<usize>, removed: Vec<(usize, Arc<BusHandle>)>) -> Self {
        Self { added, removed, ..self }
    }

    /// Every input, and the health of every output, in the order of the configuration and with ages judged now.
    ///
    /// An output fault is reported here at least once. The next `publish` is taken as the logic's answer to it:
    /// if that still says On, the coil is energised again.
    pub fn read(&mut self) -> (&[InputSample], &[OutputHealth]) {
        for output in self.added.drain(..) {
            self.shared.image().outputs[self.layout.outputs[output]].confirmed_at.get_or_insert_with(Instant::now);
        }
        self.refresh(Handshake::Seen);
        self.last_seen()
    }

    /// Like [`read`](Self::read), but for a preview: the logic has not seen a fault that only this call has found.
    pub fn peek(&mut self) {
        self.refresh(Handshake::Raised);
        self.added.iter().for_each(|output| self.outputs[*output] = OutputHealth::Good);
    }

    /// What the last `read` or `peek` found.
    pub fn last_seen(&self) -> (&[InputSample], &[OutputHealth]) {
        (&self.inputs, &self.outputs)
    }

    fn refresh(&mut self, fault_is_then: Handshake) {
        let ImageLayout { config, outputs, .. } = &*self.layout;
        let mut image = self.shared.image();
        let now = Instant::now();
        let stopping = image.stopping;
        for (from, device) in self.fresh_from.iter_mut().zip(&config.devices) {
            *from = now.checked_sub(device.stale);
        }
        let is_fresh = |at: Instant, device: usize| Some(at) >= self.fresh_from[device];

        for (sample, &(cell, device)) in self.inputs.iter_mut().zip(&self.sources) {
            let cell = &image.inputs[cell as usize];
            let quality = match cell.read_at {
                None => Quality::NeverRead,
                Some(at) if is_fresh(at, device as usize) => Quality::Good,
                Some(_) => Quality::Stale,
            };
            *sample = InputSample { words: cell.words, quality };
        }
        for ((health, cell), point) in self.outputs.iter_mut().zip(outputs).zip(&config.outputs) {
            let cell = &mut image.outputs[*cell];
            *health = match (&mut cell.fault, cell.confirmed_at) {
                _ if stopping => OutputHealth::Stopped,
                (Some((fault, handshake)), _) => {
                    if *handshake == Handshake::Raised {
                        *handshake = fault_is_then;
                    }
                    *fault
                }
                (None, None) => OutputHealth::NeverConfirmed,
                (None, Some(at)) if !is_fresh(at, point.device) => OutputHealth::Stale,
                // An On is still allowed, because only a read-back that follows an On can end the doubt.
                _ if cell.off_in_doubt && !cell.wanted => OutputHealth::OffInDoubt,
                _ => OutputHealth::Good,
            };
        }
    }

    /// Sets every output, in the order of the configuration; any that `outputs` is too short for go Off.
    ///
    /// The buses time their polls to end just before `next_scan`. This is also the scan's sign of life: see
    /// [`crate::Config::stall_after`].
    pub fn publish(&mut self, outputs: &[bool], next_scan: std::time::Instant) {
        const SCHEDULE_TOLERANCE: Duration = Duration::from_millis(1);
        let ImageLayout { config, buses, outputs: cells, .. } = &*self.layout;
        let now = Instant::now();
        // A deadline far in the future must not switch off the stall check.
        let next_scan = Instant::from_std(next_scan).min(now + 2 * config.scan);
        let mut image = self.shared.image();
        let on_time = image.next_scan.replace(next_scan).is_some_and(|previous| {
            next_scan.duration_since(previous).abs_diff(config.scan) < SCHEDULE_TOLERANCE && now < next_scan
        });
        // A bus is left asleep if it has nothing to write and the scan is on schedule.
        self.buses_to_wake.fill(!on_time);
        for (index, (cell, point)) in cells.iter().zip(&config.outputs).enumerate() {
            let cell = &mut image.outputs[*cell];
            let wanted = outputs.get(index).is_some_and(|&on| on);
            let mut changed = wanted != cell.wanted;
            cell.went_off |= cell.wanted && !wanted;
            cell.wanted = wanted;
            if let Some((_, handshake @ Handshake::Seen)) = &mut cell.fault {
                *handshake = Handshake::Answered;
                changed = true;
            }
            self.buses_to_wake[config.devices[point.device].bus] |= changed;
        }
        for (cell, handle) in self.removed.drain(..) {
            image.outputs[cell].wanted = false;
            handle.wake.notify_one();
        }
        drop(image);
        for (handle, _) in buses.iter().zip(&self.buses_to_wake).filter(|(_, due)| **due) {
            handle.wake.notify_one();
        }
    }
}
