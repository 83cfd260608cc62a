//! The scan's side of the field. Neither call allocates or waits for I/O.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::image::{Handshake, Shared};
use crate::layout::{Berth, Layout};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Quality {
    #[default]
    NeverRead,
    Good,
    /// The last good read is older than the device's `stale_ms`.
    Stale,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Reading {
    /// The registers in order of address; a bit is 0 or 1 in the first. Not live unless the quality is Good.
    pub words: [u16; 2],
    pub quality: Quality,
}

impl Reading {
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
    shared: Arc<Shared>,
    layout: Arc<Layout>,
    /// The cells of outputs that only the configuration before had, until the first `publish` has set them Off.
    removed: Vec<(usize, Arc<Berth>)>,
    /// The outputs that are new, and whose module answers, until the first `read`.
    added: Vec<usize>,
    inputs: Vec<Reading>,
    outputs: Vec<OutputHealth>,
    buses_to_wake: Vec<bool>,
    /// For each input its cell and its device, packed, since every scan walks them all.
    sources: Vec<(u32, u32)>,
    /// By device: what was read before this is stale. `None` while the clock is younger than that.
    fresh_from: Vec<Option<Instant>>,
}

impl ScanIo {
    pub(crate) fn new(shared: Arc<Shared>, layout: Arc<Layout>) -> Self {
        Self {
            inputs: vec![Reading::default(); layout.inputs.len()],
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

    /// The first scan of a start waits for the outputs to be confirmed, which that of a change cannot. So the `added`
    /// ones have one `stale_ms` for it.
    pub(crate) fn succeeding(self, added: Vec<usize>, removed: Vec<(usize, Arc<Berth>)>) -> Self {
        Self { added, removed, ..self }
    }

    /// Every input, and the health of every output, in the order of the configuration and with ages judged now.
    ///
    /// An output fault is reported here at least once. The next `publish` is taken as the logic's answer to it:
    /// if that still says On, the coil is energised again.
    pub fn read(&mut self) -> (&[Reading], &[OutputHealth]) {
        for output in self.added.drain(..) {
            self.shared.image().outputs[self.layout.outputs[output]].confirmed_at.get_or_insert_with(Instant::now);
        }
        self.look(Handshake::Seen);
        self.last_seen()
    }

    /// As [`read`](Self::read), for someone who is not the scan: a fault does not count as reported.
    pub fn peek(&mut self) {
        self.look(Handshake::Raised);
        self.added.iter().for_each(|output| self.outputs[*output] = OutputHealth::Good);
    }

    /// What the last `read` or `peek` found.
    pub fn last_seen(&self) -> (&[Reading], &[OutputHealth]) {
        (&self.inputs, &self.outputs)
    }

    fn look(&mut self, fault_is_then: Handshake) {
        let Layout { config, outputs, .. } = &*self.layout;
        let mut image = self.shared.image();
        let (now, stopping) = (Instant::now(), image.stopping);
        for (from, device) in self.fresh_from.iter_mut().zip(&config.devices) {
            *from = now.checked_sub(device.stale);
        }
        let is_fresh = |at: Instant, device: usize| Some(at) >= self.fresh_from[device];

        for (reading, &(cell, device)) in self.inputs.iter_mut().zip(&self.sources) {
            let cell = &image.inputs[cell as usize];
            let quality = match cell.read_at {
                None => Quality::NeverRead,
                Some(at) if is_fresh(at, device as usize) => Quality::Good,
                Some(_) => Quality::Stale,
            };
            *reading = Reading { words: cell.words, quality };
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
                // An On gets its chance, since nothing else can end the doubt.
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
        const SAME_RHYTHM: Duration = Duration::from_millis(1);
        let Layout { config, buses, outputs: cells, .. } = &*self.layout;
        let now = Instant::now();
        // A deadline far in the future must not switch off the stall check.
        let next_scan = Instant::from_std(next_scan).min(now + 2 * config.scan);
        let mut image = self.shared.image();
        let on_time = image.next_scan.replace(next_scan).is_some_and(|previous| {
            next_scan.duration_since(previous).abs_diff(config.scan) < SAME_RHYTHM && now < next_scan
        });
        // A bus that has nothing to write and already knows the rhythm is left asleep.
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
        for (cell, berth) in self.removed.drain(..) {
            image.outputs[cell].wanted = false;
            berth.wake.notify_one();
        }
        drop(image);
        for (berth, _) in buses.iter().zip(&self.buses_to_wake).filter(|(_, due)| **due) {
            berth.wake.notify_one();
        }
    }
}
