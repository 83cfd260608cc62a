//! Every signal either asks for a clean stop or is ignored.
//!
//! All are blocked in every thread, and one thread takes them in turn. So none can end, freeze or interrupt the work.
//! A real fault or an `abort` still ends the process at once: the kernel and the C library lift the block for those.

use std::{mem, ptr, thread};

use libc::c_int;

use super::{Stop, StopCause};

/// Linux's first real-time signal. The C library keeps those below its own `SIGRTMIN` for itself.
const FIRST_RESERVED: c_int = 32;

enum Response {
    Stop(StopCause),
    Ignore,
    /// The signal is routine, so it is not even logged.
    IgnoreSilently,
}

fn response(signal: c_int, is_under_nohup: bool) -> Response {
    let asked = |name| Response::Stop(StopCause::Asked(name));
    let failed = |words| Response::Stop(StopCause::Failed(words));
    match signal {
        libc::SIGHUP if is_under_nohup => Response::IgnoreSilently,
        libc::SIGHUP => asked("SIGHUP"),
        libc::SIGINT => asked("SIGINT"),
        libc::SIGQUIT => asked("SIGQUIT"),
        libc::SIGTERM => asked("SIGTERM"),
        libc::SIGPWR => asked("SIGPWR"),
        // SIGKILL follows at the hard limit, and leaves no time for Off.
        libc::SIGXCPU => failed("it has used up its processor time (SIGXCPU)"),
        libc::SIGABRT => failed("it was sent SIGABRT"),
        libc::SIGBUS => failed("it was sent SIGBUS"),
        libc::SIGFPE => failed("it was sent SIGFPE"),
        libc::SIGILL => failed("it was sent SIGILL"),
        libc::SIGSEGV => failed("it was sent SIGSEGV"),
        libc::SIGSYS => failed("it was sent SIGSYS"),
        libc::SIGTRAP => failed("it was sent SIGTRAP"),
        libc::SIGCHLD | libc::SIGCONT | libc::SIGPIPE | libc::SIGURG | libc::SIGWINCH | libc::SIGXFSZ => {
            Response::IgnoreSilently
        }
        _ => Response::Ignore,
    }
}

/// Call before the process has a second thread: each new thread inherits the block from the one that starts it.
pub fn catch() -> Stop {
    let stop = Stop::default();
    let is_under_nohup = is_ignored(libc::SIGHUP);
    let blocked = block_all();
    let requester = stop.clone();
    let listening = thread::Builder::new().name("signals".into()).spawn(move || {
        loop {
            let signal = next(&blocked);
            match response(signal, is_under_nohup) {
                Response::Stop(cause) => requester.request(cause),
                Response::Ignore => tracing::info!("Ignored signal {signal}; SIGTERM stops the server"),
                Response::IgnoreSilently => {}
            }
        }
    });
    if let Err(cause) = listening {
        stop.request(cause.into());
    }
    stop
}

#[allow(unsafe_code)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills in the present one.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

#[allow(unsafe_code)]
fn block_all() -> libc::sigset_t {
    // The kernel's `sigaction` begins with the handler, and its set of signals has eight bytes.
    let ignore = [libc::SIG_IGN, 0, 0, 0, 0];
    // SAFETY: each pointer is null, or leads to a live value at least as large as the call reads or writes.
    unsafe {
        // The library will neither block nor ignore its own signals, and sets its handlers when it needs them.
        for reserved in FIRST_RESERVED..libc::SIGRTMIN() {
            libc::syscall(libc::SYS_rt_sigaction, reserved, ignore.as_ptr(), ptr::null_mut::<usize>(), 8usize);
        }
        let mut all = mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, ptr::null_mut());
        all
    }
}

#[allow(unsafe_code)]
fn next(blocked: &libc::sigset_t) -> c_int {
    let mut signal = 0;
    // SAFETY: both pointers come from references.
    while unsafe { libc::sigwait(blocked, &mut signal) } != 0 {}
    signal
}
