//! How much memory the server can spare, and giving back what loading a plant needed.

use std::{fs, path::Path};

use rlimit::Resource;

/// The bytes that this process can still take before the machine, its control group or its own limits run out.
pub fn spare_memory() -> u64 {
    let used = |kind| kibibytes("/proc/self/status", kind).unwrap_or(0);
    let own = [(Resource::AS, "VmSize:"), (Resource::DATA, "VmData:")];
    let own = own.map(|(limit, kind)| limit.get_soft().ok().map(|limit| limit.saturating_sub(used(kind))));
    let group = group_limit().map(|limit| limit.saturating_sub(used("VmRSS:")));
    own.into_iter().chain([group, kibibytes("/proc/meminfo", "MemAvailable:")]).flatten().min().unwrap_or(u64::MAX)
}

/// The bytes that this process holds, apart from its program and other files.
pub fn used_memory() -> u64 {
    kibibytes("/proc/self/status", "RssAnon:").unwrap_or(0)
}

/// In bytes, from a line such as `VmRSS:  1234 kB`.
fn kibibytes(file: &str, key: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    let number = text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?;
    number.parse::<u64>().ok()?.checked_mul(1024)
}

/// The tightest limit of the process's control group and those above it, in either version of control groups.
fn group_limit() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let limit_of = |line: &str| {
        let (root, file, group) = match line.split_once(':')?.1.split_once(":/")? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        let read = |group: &Path| fs::read_to_string(Path::new(root).join(group).join(file)).ok();
        Path::new(group).ancestors().filter_map(|group| read(group)?.trim().parse::<u64>().ok()).min()
    };
    groups.lines().filter_map(limit_of).min()
}

/// Returns freed memory to the system. Parsing a plant file needs far more than the plant, and glibc would keep it.
#[allow(unsafe_code)]
pub fn release_unused_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointer, and may be called from any thread at any time.
    unsafe {
        libc::malloc_trim(0);
    }
}
