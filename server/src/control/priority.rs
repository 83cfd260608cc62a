//! Priority for the threads that a trip passes through.
//!
//! A new thread inherits the priority of the one that starts it, so no other part needs to know about this.

use std::{panic::resume_unwind, thread};

use thread_priority::{
    RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy, set_thread_priority_and_policy,
    thread_native_id,
};

/// All are below 50, where Linux runs the interrupt threads that a serial port needs.
#[derive(Clone, Copy)]
pub enum Rank {
    Scan = 40,
    /// Above the scan, so that a scan that spins cannot keep them from writing Off.
    Buses = 41,
    Guard = 42,
}

/// Well under the kernel's default, which is 0.7 ms on one core and more on several.
const SHORT_SLICE_NS: u64 = 300_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Priority {
    Ordinary,
    RealTime,
}

impl Priority {
    /// Real time if the system grants every rank. A refusal is only a warning.
    pub fn ask_for_real_time() -> Priority {
        if on_a_new_thread(|| raise_to(Rank::Guard)) {
            return Priority::RealTime;
        }
        tracing::warn!(
            "real-time priority was refused, so the scan runs without; allow it with LimitRTPRIO={0} or `ulimit -r {0}`",
            Rank::Guard as u8
        );
        Priority::Ordinary
    }

    /// Gives `rank` to the threads that `start` spawns.
    pub fn give<T: Send>(self, rank: Rank, start: impl FnOnce() -> T + Send) -> T {
        on_a_new_thread(|| {
            match self {
                Priority::Ordinary => ask_for_short_slices(),
                Priority::RealTime => _ = raise_to(rank),
            }
            start()
        })
    }
}

fn on_a_new_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join().unwrap_or_else(|panic| resume_unwind(panic)))
}

/// Says whether the calling thread now has that rank.
fn raise_to(rank: Rank) -> bool {
    let policy = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo);
    let level = (rank as u8).try_into().map(ThreadPriority::Crossplatform);
    level.is_ok_and(|level| set_thread_priority_and_policy(thread_native_id(), level, policy).is_ok())
}

/// From Linux 6.12 on, a thread with a shorter time slice goes ahead of others when it wakes. That takes no privilege
/// and gives it no more of the processor. Older kernels ignore it.
#[allow(unsafe_code)]
fn ask_for_short_slices() {
    const THIS_THREAD: libc::c_long = 0;
    const NO_FLAGS: libc::c_long = 0;
    // SAFETY: `sched_attr` holds only integers, and both calls access one of them, of the size that they are told.
    unsafe {
        let mut settings: libc::sched_attr = std::mem::zeroed();
        let size = size_of_val(&settings);
        let is_read = libc::syscall(libc::SYS_sched_getattr, THIS_THREAD, &raw mut settings, size, NO_FLAGS) == 0;
        if is_read && settings.sched_policy == libc::SCHED_OTHER as u32 {
            settings.sched_runtime = SHORT_SLICE_NS;
            libc::syscall(libc::SYS_sched_setattr, THIS_THREAD, &raw mut settings, NO_FLAGS);
        }
    }
}
