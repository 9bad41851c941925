//! The state of the memory before a timed run.

/// Gives every run pages of the same cost. The allocator has kept some, which would suffice for a small system. And a
/// virtual machine has given idle ones back to its host, which only a large system would have to fetch again.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) fn level_memory(bytes: usize) {
    use libc::{MAP_ANONYMOUS, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE};
    // SAFETY: trimming touches only free memory, and each mapping is written within its length before it is removed.
    unsafe {
        libc::malloc_trim(0);
        let bytes = bytes.min(libc::sysconf(libc::_SC_PHYS_PAGES) as usize / 3 * 4096);
        let mappings = [libc::MADV_NOHUGEPAGE, libc::MADV_HUGEPAGE].map(|advice| {
            let start =
                libc::mmap(std::ptr::null_mut(), bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            assert_ne!(start, MAP_FAILED, "cannot map {bytes} bytes");
            libc::madvise(start, bytes, advice);
            (0..bytes).step_by(4096).for_each(|at| start.cast::<u8>().add(at).write_volatile(1));
            start
        });
        mappings.into_iter().for_each(|start| _ = libc::munmap(start, bytes));
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn level_memory(_: usize) {}
