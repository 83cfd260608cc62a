//! Trying a plant file in a child process, before the server has anything to do with it.
//!
//! The child reads the file, loads it, makes as many copies of the logic as an online change does, and runs a scan. It
//! has a limit on memory and on time, so a file that needs too much ends only the child. The server then loads the very
//! bytes that the child did. It never opens the path, which could also be its own database: closing that would drop
//! SQLite's locks.

use std::{
    fs,
    hint::black_box,
    io, mem,
    os::unix::process::ExitStatusExt,
    path::Path,
    process::{Command, Output, Stdio},
    ptr, thread,
    time::{Duration, Instant},
};

use firstout_engineering::{
    files::{PlantFile, read_bytes},
    phrase::{duration, millis},
};
use firstout_logic::{Engine, MAX_PLANT_BYTES};
use rlimit::Resource;
use tokio::{task::spawn_blocking, time::timeout};

use super::error::ReloadError;
use crate::util::memory::{spare_memory, used_memory};

const TIME_LIMIT: Duration = Duration::from_secs(60);
/// The child always gets this much, which is enough for a small plant. Smaller estimates of spare memory are
/// unreliable.
const LEAST_MEMORY: u64 = 32 << 20;
/// The scan, the live state and the recorder each have a copy, and a preview makes several more.
const COPIES_OF_THE_LOGIC: usize = 8;
/// This is half the stack of the server's threads, to leave a margin.
const STACK_BYTES: usize = 1 << 20;
/// This is half of the delay after which the buses write every output Off.
const SLOWEST_SCAN: Duration = Duration::from_millis(500);
const SCANS_TRIED: usize = 3;
/// The exit status with which the child refuses a file. Its standard error then says why.
const BAD_FILE: i32 = 2;

#[derive(Debug, thiserror::Error)]
pub enum RehearsalError {
    /// The report, ready to be shown.
    #[error("{0}")]
    BadFile(String),
    #[error("cannot try the file: {0}")]
    Failed(#[from] io::Error),
}

/// The server's side. Gives the bytes of a file that is safe to load in place of `started_with`.
pub(super) async fn run(path: &Path, started_with: &Path) -> Result<Vec<u8>, ReloadError> {
    // A preview copies the running logic too, whatever the new file holds.
    let spare = spare_memory().checked_sub(used_memory() / 2).ok_or(ReloadError::LowMemory)?;
    // Over a whole change, the server's threads take up to twice what the child does.
    let memory = (spare / 2).max(LEAST_MEMORY);
    // This is the running program even after an upgrade has replaced its file.
    let mut child = Command::new("/proc/self/exe");
    child.args(["rehearse", "--memory", &memory.to_string(), "--"]).args([path, started_with]).stdin(Stdio::null());
    let bad_file = |why: String| ReloadError::BadFile(format!("error: {}: {why}", path.display()));
    let too_slow = || bad_file(format!("it could not be loaded within {}", duration(TIME_LIMIT)));
    // The child has a time limit of its own. This one is for a child that is stuck on a hanging disk.
    let ended = timeout(TIME_LIMIT, spawn_blocking(move || child.output())).await.map_err(|_| too_slow())??;
    let Output { status, stdout, stderr } = ended.map_err(ReloadError::RehearsalNotStarted)?;
    let said = String::from_utf8_lossy(&stderr).trim_end().to_owned();
    match (status.code(), status.signal()) {
        (Some(0), _) => Ok(stdout),
        (Some(BAD_FILE), _) => Err(ReloadError::BadFile(said)),
        (_, Some(libc::SIGALRM)) => Err(too_slow()),
        _ if said.contains("memory allocation") => {
            Err(bad_file(format!("it needs more memory than the {} MiB that the server can spare", memory >> 20)))
        }
        _ if said.contains("stack overflow") => Err(bad_file("its tables or lists are nested too deeply".into())),
        _ => Err(ReloadError::RehearsalFailed(status, said)),
    }
}

/// The child's side. Gives the bytes of the file if all went well.
pub fn rehearse(path: &Path, started_with: &Path, memory: u64) -> Result<Vec<u8>, RehearsalError> {
    confine(memory)?;
    thread::scope(|scope| {
        let trial =
            thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || try_file(path, started_with))?;
        trial.join().map_err(|_| io::Error::other("an internal error"))?
    })
}

fn try_file(path: &Path, started_with: &Path) -> Result<Vec<u8>, RehearsalError> {
    let bad_file = |why: String| RehearsalError::BadFile(format!("error: {}: {why}", path.display()));
    let bytes = read_bytes(path, MAX_PLANT_BYTES).map_err(|cause| bad_file(cause.to_string()))?;
    let file = PlantFile::in_place_of(path, &bytes, started_with)
        .map_err(|error| RehearsalError::BadFile(error.to_string()))?;
    let mut copies = black_box(vec![Engine::new(file.plant.clone()); COPIES_OF_THE_LOGIC]);
    // A first scan runs every block. The quickest one counts, since a busy machine can hold up any.
    let mut quickest = Duration::MAX;
    for engine in copies.iter_mut().take(SCANS_TRIED) {
        let began = Instant::now();
        engine.step(file.plant.scan);
        quickest = quickest.min(began.elapsed());
        if quickest <= SLOWEST_SCAN {
            return Ok(bytes);
        }
    }
    Err(bad_file(format!("one scan of it takes {} on this machine, which would stall the plant", millis(quickest))))
}

#[allow(unsafe_code)]
fn confine(memory: u64) -> io::Result<()> {
    // SAFETY: all zeros is an empty set of signals, and no other call takes a pointer.
    unsafe {
        // The child inherits the server's blocked signals. Unblock them, so that the alarm and systemd can end it.
        libc::pthread_sigmask(libc::SIG_SETMASK, &mem::zeroed(), ptr::null_mut());
        libc::alarm(TIME_LIMIT.as_secs() as u32);
        // After a crash, systemd writes Off only once every process of the service has gone.
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
    }
    // If the machine runs out of memory all the same, the kernel is to pick this process and not the server.
    _ = fs::write("/proc/self/oom_score_adj", "1000");
    Resource::CORE.set(0, 0)?;
    let memory = memory.min(Resource::DATA.get_hard()?);
    Resource::DATA.set(memory, memory)
}
