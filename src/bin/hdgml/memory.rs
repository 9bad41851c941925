//! Exit code 3 whenever memory runs out.
//!
//! The library turns a refusal into an error. The standard library and the other crates say so and abort, and stable
//! Rust has no hook for that. So the allocator notes each refusal, and an abort that follows one becomes an exit.

use crate::failure::MACHINE_FAILED;
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static REFUSED: AtomicBool = AtomicBool::new(false);

struct Noting;

#[global_allocator]
static ALLOCATOR: Noting = Noting;

fn noted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        REFUSED.store(true, Relaxed);
    }
    memory
}

// SAFETY: every request goes to the system allocator unchanged, under the same contract.
unsafe impl GlobalAlloc for Noting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        noted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        noted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: see above.
        noted(unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: see above.
        unsafe { System.dealloc(memory, layout) }
    }
}

pub(crate) fn has_run_out() -> bool {
    REFUSED.load(Relaxed)
}

/// Call it before anything allocates.
pub(crate) fn exit_when_out_of_memory() {
    // If it returns, the abort goes on.
    extern "C" fn on_abort(_: libc::c_int) {
        if has_run_out() {
            // SAFETY: a signal handler may make this call.
            unsafe { libc::_exit(MACHINE_FAILED.into()) }
        }
    }
    // SAFETY: the handler has the signature of one, and only reads an atomic and exits.
    unsafe { libc::signal(libc::SIGABRT, on_abort as extern "C" fn(libc::c_int) as libc::sighandler_t) };
}
