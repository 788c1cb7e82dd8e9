//! Keeps the process's memory close to what it uses.

/// Has glibc map each large block by itself, and so give it back as soon as it is freed.
///
/// By default it raises this threshold to the size of any large block that is freed. Bodies and
/// encoders then come from a heap for each thread, and each heap stays at its own peak.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code, reason = "glibc's settings have no safe interface")]
pub(crate) fn return_large_blocks() {
    // SAFETY: this passes no pointer, and runs before the program has started a thread.
    unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, 128 << 10) };
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn return_large_blocks() {}
