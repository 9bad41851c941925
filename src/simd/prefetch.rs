//! Hints to the caches.

/// Hints that the cache line at `address` is wanted a little later, and need not reach the nearest cache yet.
#[cfg_attr(not(unoptimized), inline(always))]
pub(crate) fn stream<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// Hints that the cache line at `address` is wanted soon. Any address is allowed.
#[cfg_attr(not(unoptimized), inline(always))]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// Requests a short array that is about to be read in an order which the processor cannot foresee.
#[inline]
pub(crate) fn prefetch_all<T>(values: &[T]) {
    lines_of(values.as_ptr(), values.len().min(1024)).for_each(prefetch);
}

/// The cache lines that `len` entries touch. Unless they start on one, that may be one more than they fill.
#[cfg_attr(not(unoptimized), inline(always))]
pub(crate) fn lines_of<T>(first: *const T, len: usize) -> impl Iterator<Item = *const u8> {
    let skipped = first.addr() % 64;
    let start = first.cast::<u8>().wrapping_sub(skipped);
    (0..(skipped + len * size_of::<T>()).div_ceil(64)).map(move |line| start.wrapping_add(64 * line))
}
