//! A matrix whose rows are dealt out to ranks.

use crate::error::fail;
use crate::ffi::arguments::{array, size};
use crate::ffi::guard::guard;
use crate::ffi::handle::Handle;
use crate::ffi::matrix::hdgml_matrix;
use crate::ffi::status::hdgml_status;
use crate::{Flags, Messages, RankRows, Result};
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

/// Makes the matrix the diagonal block of `rank`, from 0, in a matrix of which rank r has the rows `first_rows[r]` up
/// to `first_rows[r + 1]` (n_ranks + 1 entries). `rows`, `columns` and `values` list the n_entries entries of this
/// rank in other ranks' columns, by global indices; with UPPER or LOWER each stands for its mirror image too. After
/// an update, the matrix is refused until this is called again.
///
/// This call does not communicate, and faces stay where they are however badly they are dealt out: hdgml_mpi.h has the
/// better ways in. Once it has succeeded on all ranks, they make all products, dumps and calls of a preconditioner
/// together, one at a time, and get the same status. The matrix and its preconditioners keep `exchange` and `context`.
/// Changes the matrix: no other thread may be using it.
/// Flags: ONE_BASED, UPPER, LOWER, HERMITIAN. The values are complex if the matrix is.
/// Errors: ARGUMENT, TOO_LARGE, NOT_FINITE, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_matrix_distribute(
    matrix: *mut hdgml_matrix,
    rank: i32,
    n_ranks: i32,
    first_rows: *const i64,
    n_entries: i64,
    rows: *const i64,
    columns: *const i64,
    values: *const f64,
    flags: i32,
    exchange: hdgml_exchange,
    context: *mut c_void,
) -> hdgml_status {
    guard("hdgml_matrix_distribute", || {
        let (matrix, count) = (hdgml_matrix::get_mut(matrix, "matrix")?, size("n_entries", n_entries)?);
        let given = RankRows {
            rank: size("rank", rank)?,
            first_rows: array("first_rows", first_rows, size("n_ranks", n_ranks)? + 1)?,
            rows: array("rows", rows, count)?,
            columns: array("columns", columns, count)?,
            values: array("values", values, count.saturating_mul(matrix.field().parts()))?,
        };
        matrix.distribute(given, Flags::from_bits(flags), exchanging(exchange, Arc::new(Context::new(context)))?)
    })
}
