//! The host's callback for messages, and its context.

use crate::error::fail;
use crate::{Messages, Result};
use std::ffi::c_void;
use std::sync::{Arc, OnceLock};

/// For each of `count` other ranks, sends `send[send_offsets[i]]` up to `send[send_offsets[i + 1]]` to `ranks[i]`,
/// and receives the like piece of `receive` from it. Ranks and offsets count from 0, and an empty piece is no
/// message. It returns 0 when all messages are through, and anything else fails the call with HDGML_ERROR_IO. It runs
/// on the thread that called the library, and must not throw or jump out.
pub type hdgml_exchange = Option<
    unsafe extern "C" fn(
        count: i32,
        ranks: *const i32,
        send_offsets: *const i64,
        send: *const f64,
        receive_offsets: *const i64,
        receive: *mut f64,
        context: *mut c_void,
    ) -> i32,
>;

/// The host's pointer for its callbacks.
pub(super) struct Context {
    pub(super) pointer: *mut c_void,
    release: OnceLock<unsafe extern "C" fn(*mut c_void)>,
}

// SAFETY: the library only hands the pointer back to the host, on the thread of the host's own call.
unsafe impl Send for Context {}
// SAFETY: as above.
unsafe impl Sync for Context {}

impl Context {
    pub(super) fn new(pointer: *mut c_void) -> Self {
        Self { pointer, release: OnceLock::new() }
    }

    /// From now on, dropping it calls `release`.
    pub(super) fn release_by(&self, release: Option<unsafe extern "C" fn(*mut c_void)>) {
        release.inspect(|&release| _ = self.release.set(release));
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: the host gave the function for this pointer, which nothing uses any more.
        self.release.get().inspect(|release| unsafe { release(self.pointer) });
    }
}

pub(super) unsafe fn exchanging(
    exchange: hdgml_exchange,
    context: Arc<Context>,
) -> Result<impl Fn(Messages) -> bool + Send + Sync + 'static> {
    let Some(exchange) = exchange else { fail!(InvalidArgument, "exchange is NULL") };
    Ok(move |Messages { ranks, send_offsets, send, receive_offsets, receive }: Messages| {
        let (count, from, to) = (ranks.len() as i32, send_offsets.as_ptr(), receive_offsets.as_ptr());
        exchange(count, ranks.as_ptr(), from, send.as_ptr(), to, receive.as_mut_ptr(), context.pointer) == 0
    })
}
