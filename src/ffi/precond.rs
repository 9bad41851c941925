//! `hdgml_precond`.

use super::arguments::{array_mut, doubles, in_and_out, put, put_optional, size, text};
use super::guard::guard;
use super::handle::Handle;
use super::hierarchy::hdgml_hierarchy;
use super::matrix::hdgml_matrix;
use super::status::hdgml_status;
use crate::error::require;
use crate::precond::Action;
use crate::{Hierarchy, Precond, Result};
use std::ffi::c_char;

/// The factors, transfers and smoothers of one method: a fixed linear operator M that approximates the inverse.
pub struct hdgml_precond;

impl Handle for hdgml_precond {
    type Value = Precond;
    const NAME: &'static str = "hdgml_precond";
}

/// Sets up a method: "method=aml" (the default), light, nd, ml, eml, gmg or bj. A NULL hierarchy builds the default one.
/// The preconditioner shares the matrix and the hierarchy, whose handles may be destroyed. The caller owns `*out`.
/// Thread safe.
/// Errors: ARGUMENT, OPTION, MISSING_DATA, SINGULAR, NOT_FINITE, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_create(
    matrix: *const hdgml_matrix,
    hierarchy: *const hdgml_hierarchy,
    options: *const c_char,
    out: *mut *mut hdgml_precond,
) -> hdgml_status {
    guard("hdgml_precond_create", || {
        let matrix = hdgml_matrix::get(matrix, "matrix")?;
        let read = || {
            require!(!out.is_null(), "out is NULL");
            optional(hierarchy)
        };
        let hierarchy = matrix.share_refusal(read())?;
        hdgml_precond::create(out, || Precond::new(matrix, hierarchy, &text(options)))
    })
}

/// About how many bytes `hdgml_precond_create` will need at its peak with these arguments, beyond the matrix.
/// Thread safe.
/// Errors: ARGUMENT, OPTION, MISSING_DATA, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_estimate_bytes(
    matrix: *const hdgml_matrix,
    hierarchy: *const hdgml_hierarchy,
    options: *const c_char,
    bytes: *mut i64,
) -> hdgml_status {
    guard("hdgml_precond_estimate_bytes", || {
        let estimate =
            Precond::estimate_bytes(hdgml_matrix::get(matrix, "matrix")?, optional(hierarchy)?, &text(options))?;
        put("bytes", bytes, i64::try_from(estimate).unwrap_or(i64::MAX))
    })
}

/// Takes new values on the same faces, and reuses the tree. aml also reuses costly factors that still suit the values.
/// After a failure the preconditioner keeps its old factors and its old matrix handle.
/// Changes the preconditioner: no other thread may be using it.
/// Errors: ARGUMENT, MISSING_DATA, SINGULAR, NOT_FINITE, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_update(
    precond: *mut hdgml_precond,
    matrix: *const hdgml_matrix,
) -> hdgml_status {
    guard("hdgml_precond_update", || {
        let precond = hdgml_precond::get_mut(precond, "precond")?;
        precond.update(precond.matrix().share_refusal(hdgml_matrix::get(matrix, "matrix"))?)
    })
}

/// As `hdgml_precond_update`, for values that have changed little: aml keeps its thresholds and its coarse spaces, and
/// does not check the cycle again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_refresh(
    precond: *mut hdgml_precond,
    matrix: *const hdgml_matrix,
) -> hdgml_status {
    guard("hdgml_precond_refresh", || {
        let precond = hdgml_precond::get_mut(precond, "precond")?;
        precond.refresh(precond.matrix().share_refusal(hdgml_matrix::get(matrix, "matrix"))?)
    })
}

/// z = M r. Both have n entries and may be the same array. Masked entries of r are ignored, and those of z become
/// zero. Several threads may apply one handle at once.
/// Errors: ARGUMENT, NOT_FINITE, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_apply(
    precond: *const hdgml_precond,
    n: i64,
    r: *const f64,
    z: *mut f64,
) -> hdgml_status {
    guard("hdgml_precond_apply", || act(precond, Action::Apply, (n, 1), ["r", "z"], (r, z)))
}

/// As `hdgml_precond_apply`, with the transpose of M.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_apply_transpose(
    precond: *const hdgml_precond,
    n: i64,
    r: *const f64,
    z: *mut f64,
) -> hdgml_status {
    guard("hdgml_precond_apply_transpose", || act(precond, Action::Transpose, (n, 1), ["r", "z"], (r, z)))
}

/// As `hdgml_precond_apply`, with the conjugate transpose of M.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_apply_adjoint(
    precond: *const hdgml_precond,
    n: i64,
    r: *const f64,
    z: *mut f64,
) -> hdgml_status {
    guard("hdgml_precond_apply_adjoint", || act(precond, Action::Adjoint, (n, 1), ["r", "z"], (r, z)))
}

/// As `hdgml_precond_apply`, for `count` vectors of n entries, one after another. The factors are read once for
/// eight of them, and the results may differ from those of single calls by rounding.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_apply_many(
    precond: *const hdgml_precond,
    n: i64,
    count: i64,
    r: *const f64,
    z: *mut f64,
) -> hdgml_status {
    guard("hdgml_precond_apply_many", || act(precond, Action::Apply, (n, count), ["r", "z"], (r, z)))
}

/// The coarse solve alone for ml and eml, zero for bj, else one application. Arrays, threads and errors are as for
/// `hdgml_precond_apply`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_initial_guess(
    precond: *const hdgml_precond,
    n: i64,
    b: *const f64,
    x: *mut f64,
) -> hdgml_status {
    guard("hdgml_precond_initial_guess", || act(precond, Action::Guess, (n, 1), ["b", "x"], (b, x)))
}

/// One figure by name: "bytes" (all that it holds beyond the matrix), "peak_bytes" (during the set-up),
/// "apply_bytes" (the factors and indices that one application reads), "levels", "setup_seconds", "unknowns" (the
/// free ones), "faces", "threads", "definite" (1 if it suits CG), "complex", "null_directions", "contraction" or "last_unknowns" (the size
/// of the last problem of a distributed matrix). Thread safe.
/// Errors: ARGUMENT, OPTION.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_get(
    precond: *const hdgml_precond,
    name: *const c_char,
    value: *mut f64,
) -> hdgml_status {
    guard("hdgml_precond_get", || {
        require!(!name.is_null(), "name is NULL");
        put("value", value, hdgml_precond::get(precond, "precond")?.get(&text(name))?)
    })
}

/// Writes a table of the levels into the caller's `buffer` of `capacity` bytes, cut to fit and always terminated.
/// `*length`, unless NULL, gets the length of the whole text; a capacity of 0 asks for that alone. Thread safe.
/// Errors: ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_report(
    precond: *const hdgml_precond,
    buffer: *mut c_char,
    capacity: i64,
    length: *mut i64,
) -> hdgml_status {
    guard("hdgml_precond_report", || {
        let report = hdgml_precond::get(precond, "precond")?.report();
        let buffer = array_mut("buffer", buffer.cast::<u8>(), size("capacity", capacity)?)?;
        if let Some(room) = buffer.len().checked_sub(1) {
            let len = room.min(report.len());
            buffer[..len].copy_from_slice(&report.as_bytes()[..len]);
            buffer[len] = 0;
        }
        put_optional(length, report.len() as i64);
        Ok(())
    })
}

/// Frees the precond. NULL is allowed. Other handles stay valid. No other thread may be using it. For a matrix of
/// hdgml_mpi.h the call is collective, since the last handle frees a communicator.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_destroy(precond: *mut hdgml_precond) {
    hdgml_precond::destroy(precond, "hdgml_precond_destroy");
}

unsafe fn optional<'a>(hierarchy: *const hdgml_hierarchy) -> Result<Option<&'a Hierarchy>> {
    (!hierarchy.is_null()).then(|| hdgml_hierarchy::get(hierarchy, "hierarchy")).transpose()
}

unsafe fn act(
    precond: *const hdgml_precond,
    action: Action,
    (n, count): (i64, i64),
    names: [&str; 2],
    arrays: (*const f64, *mut f64),
) -> Result<()> {
    let precond = hdgml_precond::get(precond, "precond")?;
    let read = || {
        let count = size("count", count)?;
        Ok((count, in_and_out(names, arrays, doubles(n, precond.matrix())?.saturating_mul(count))?))
    };
    let (count, (input, output)) = precond.matrix().share_refusal(read())?;
    precond.act((precond.matrix().field(), action), count, input, output)
}
