//! Giving back the memory that loading a plant needed.

/// A parsed plant file is larger than the plant itself, and glibc keeps what is freed below the top of its heap.
#[allow(unsafe_code)]
pub fn release_unused_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointer, and may be called from any thread at any time.
    unsafe {
        libc::malloc_trim(0);
    }
}
