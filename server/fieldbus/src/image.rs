//! What the scan and the buses share. Nothing else takes this lock, and nobody holds it across I/O.
//!
//! An output's fault is a handshake, so that a module which dropped its coils cannot be energised again behind the
//! logic's back. The bus raises it, a scan's `read` sees it, and that scan's `publish` answers it. Until then the bus
//! treats the output as Off, and may not clear the fault.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use tokio::time::Instant;

use crate::OutputHealth;
use crate::layout::ImageLayout;

#[derive(Default)]
pub(crate) struct SharedImage {
    image: Mutex<Image>,
    /// Notified when a bus becomes ready or finishes.
    pub progress: Condvar,
}

/// The I/O image. An [`ImageLayout`] maps each point and each bus to its cell here.
#[derive(Default)]
pub(crate) struct Image {
    pub inputs: Vec<InputCell>,
    pub outputs: Vec<OutputCell>,
    pub buses: Vec<BusCell>,
    /// When the next scan is due. `None` until the first has published.
    pub next_scan: Option<Instant>,
    pub stopping: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct InputCell {
    pub words: [u16; 2],
    /// When the request was sent. The value cannot be older than that.
    pub read_at: Option<Instant>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct OutputCell {
    pub wanted: bool,
    /// The output went Off since the bus last looked, even if it is On again.
    pub went_off: bool,
    /// When the coil last read back as written.
    pub confirmed_at: Option<Instant>,
    pub fault: Option<(OutputHealth, Handshake)>,
    /// The read-back is in doubt, or Off cannot be written. So Off is not Good, whatever the coil reads.
    pub off_in_doubt: bool,
    /// The time of the last read-back, if it confirmed that the coil is Off.
    pub read_off_at: Option<Instant>,
    /// The coil was written Off, and confirmed Off, after the shutdown began.
    pub off_at_shutdown: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Handshake {
    Raised,
    Seen,
    Answered,
}

pub(crate) struct BusCell {
    /// The layout that the bus is to serve, and the bus's index in it.
    pub assignment: Option<(Arc<ImageLayout>, usize)>,
    /// Every device of this assignment has answered or timed out once.
    pub ready: bool,
    /// Describes a new read that a module does not answer, although it answers others. This refuses an online change.
    pub failing_read: Option<String>,
    /// An online change has removed this bus, so it must stop while the others go on.
    pub retired: bool,
    pub finished: bool,
}

impl BusCell {
    pub fn unused() -> Self {
        Self { assignment: None, ready: false, failing_read: None, retired: false, finished: true }
    }
}

impl OutputCell {
    pub fn raise(&mut self, fault: OutputHealth) {
        self.fault = Some((fault, Handshake::Raised));
        self.went_off = true;
    }

    pub fn awaits_logic(&self) -> bool {
        self.fault.is_some_and(|(_, handshake)| handshake != Handshake::Answered)
    }
}

impl SharedImage {
    pub fn image(&self) -> MutexGuard<'_, Image> {
        lock(&self.image)
    }

    pub fn begin_shutdown(&self) {
        let mut image = self.image();
        image.stopping = true;
        let assignment = image.buses.iter().filter_map(|bus| bus.assignment.as_ref());
        assignment.for_each(|(layout, index)| layout.buses[*index].wake.notify_one());
    }
}

/// Locks even after another thread's panic: the outputs must still be written Off then.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
