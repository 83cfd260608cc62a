//! Priority for the threads that a trip passes through.
//!
//! A new thread inherits the priority of the one that starts it, so no other part needs to know about this.

use std::{panic::resume_unwind, thread};

use thread_priority::{
    RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy, set_thread_priority_and_policy,
    thread_native_id,
};

/// The real-time priority of each thread. All are below 50, where Linux runs the interrupt threads of serial ports.
#[derive(Clone, Copy)]
pub enum ThreadRank {
    Scan = 40,
    /// The buses rank above the scan, so that a scan that spins cannot keep them from writing Off.
    Buses = 41,
    Guard = 42,
}

/// This is well under the kernel's default, which is 0.7 ms on one core and more on several.
const SHORT_SLICE_NS: u64 = 300_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Scheduling {
    Ordinary,
    RealTime,
}

impl Scheduling {
    /// Gives `RealTime` if the system grants the highest rank. Otherwise it logs a warning and gives `Ordinary`.
    pub fn ask_for_real_time() -> Scheduling {
        if on_a_new_thread(|| raise_to(ThreadRank::Guard)) {
            return Scheduling::RealTime;
        }
        tracing::warn!(
            "real-time priority was refused, so the scan runs without; allow it with LimitRTPRIO={0} or `ulimit -r {0}`",
            ThreadRank::Guard as u8
        );
        Scheduling::Ordinary
    }

    /// Runs `start` so that the threads that it spawns have `rank`.
    pub fn spawn_at<T: Send>(self, rank: ThreadRank, start: impl FnOnce() -> T + Send) -> T {
        on_a_new_thread(|| {
            match self {
                Scheduling::Ordinary => ask_for_short_slices(),
                Scheduling::RealTime => _ = raise_to(rank),
            }
            start()
        })
    }
}

fn on_a_new_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join().unwrap_or_else(|panic| resume_unwind(panic)))
}

/// Says whether the calling thread now has that rank.
fn raise_to(rank: ThreadRank) -> bool {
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
