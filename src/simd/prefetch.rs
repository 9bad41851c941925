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
    (0..values.len().min(1024)).step_by(64 / size_of::<T>()).for_each(|i| prefetch(values.as_ptr().wrapping_add(i)));
}
