//! A block of the heap that is held back for a call that finds no other.
//!
//! The library checks its large allocations, but a handle, a list of options or the very message that memory ran out
//! would abort the process. With the reserve, such a call gets as far as its first check, like that of any other rank.

use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::AcqRel, Ordering::Relaxed};

/// More than a call allocates before its first check, and too little for an allocator to map it apart from its heap.
const BYTES: usize = 48 << 10;

static RESERVE: AtomicPtr<c_void> = AtomicPtr::new(null_mut());

/// Returns false if the heap is full and the reserve is spent.
pub(super) fn make_room() -> bool {
    refill();
    let probe = allocate();
    let room = if probe.is_null() { RESERVE.swap(null_mut(), AcqRel) } else { probe };
    // SAFETY: the block is NULL or from `malloc`, and nobody else has it.
    unsafe { libc::free(room) };
    !room.is_null()
}

/// Takes the reserve back if it is spent and there is room, before the host takes that.
pub(super) fn refill() {
    if RESERVE.load(Relaxed).is_null() {
        // SAFETY: what another thread has put there meanwhile is from `malloc`, and the swap makes it ours.
        unsafe { libc::free(RESERVE.swap(allocate(), AcqRel)) };
    }
}

fn allocate() -> *mut c_void {
    // SAFETY: any size is valid. The optimizer must not take success for granted.
    std::hint::black_box(unsafe { libc::malloc(BYTES) })
}
