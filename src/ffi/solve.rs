//! `hdgml_solve`.

use super::arguments::{doubles, in_and_out, put_optional, size, text};
use super::guard::{guard_status, set_message};
use super::handle::Handle;
use super::matrix::hdgml_matrix;
use super::precond::hdgml_precond;
use super::status::{HDGML_NOT_CONVERGED, HDGML_OK, HDGML_STOPPED, hdgml_status};
use crate::runtime::copied;
use crate::{Convergence, Outcome};
use std::borrow::Cow;
use std::ffi::{c_char, c_void};
use std::ops::ControlFlow;

/// Called on the solving thread with the iteration, from 0, and the solver's own figure for the relative residual.
/// A result other than 0 stops the solve. It must not throw or jump out.
pub type hdgml_monitor = Option<unsafe extern "C" fn(iteration: i32, residual: f64, context: *mut c_void) -> i32>;

/// Solves A x = b from the guess in x; both have n entries. A is the matrix that the preconditioner was last given,
/// with the values of its latest update. The options are solver=auto|gmres|cg|stationary, rtol (1e-8), atol (0),
/// max_iterations (500) and restart (100; 0 for never). `*residual` is the true ||b - Ax|| / ||b||; it and `iterations`
/// may be NULL. Masked entries of x are prescribed values: they stay, and their columns move to the right-hand side.
/// Several threads may solve with one handle at once.
/// NOT_CONVERGED leaves the best iterate in x and sets both outputs. Errors: ARGUMENT, OPTION, NOT_FINITE, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_solve(
    precond: *const hdgml_precond,
    options: *const c_char,
    n: i64,
    b: *const f64,
    x: *mut f64,
    iterations: *mut i32,
    residual: *mut f64,
) -> hdgml_status {
    solve("hdgml_solve", (precond, None, options), (n, 1, b, x), (iterations, residual), (None, std::ptr::null_mut()))
}

/// As `hdgml_solve`, for another matrix on the same mesh.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_solve_with(
    precond: *const hdgml_precond,
    matrix: *const hdgml_matrix,
    options: *const c_char,
    n: i64,
    b: *const f64,
    x: *mut f64,
    iterations: *mut i32,
    residual: *mut f64,
) -> hdgml_status {
    solve(
        "hdgml_solve_with",
        (precond, Some(matrix), options),
        (n, 1, b, x),
        (iterations, residual),
        (None, std::ptr::null_mut()),
    )
}

/// As `hdgml_solve`, for `count` right-hand sides and guesses of n entries, one after another. One sweep over the
/// factors serves eight of them. `*iterations` and `*residual` are the largest. After an error, x may hold the solutions
/// of the first few.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_solve_many(
    precond: *const hdgml_precond,
    options: *const c_char,
    n: i64,
    count: i64,
    b: *const f64,
    x: *mut f64,
    iterations: *mut i32,
    residual: *mut f64,
) -> hdgml_status {
    let unmonitored = (None, std::ptr::null_mut());
    solve("hdgml_solve_many", (precond, None, options), (n, count, b, x), (iterations, residual), unmonitored)
}

/// As `hdgml_solve`, calling `monitor` (unless NULL) with `context` at each iteration. If it stops the solve, the
/// status is STOPPED, x holds the best iterate and both outputs are set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_solve_monitored(
    precond: *const hdgml_precond,
    options: *const c_char,
    n: i64,
    b: *const f64,
    x: *mut f64,
    iterations: *mut i32,
    residual: *mut f64,
    monitor: hdgml_monitor,
    context: *mut c_void,
) -> hdgml_status {
    solve("hdgml_solve_monitored", (precond, None, options), (n, 1, b, x), (iterations, residual), (monitor, context))
}

unsafe fn solve(
    function: &str,
    (precond, matrix, options): (*const hdgml_precond, Option<*const hdgml_matrix>, *const c_char),
    (n, count, b, x): (i64, i64, *const f64, *mut f64),
    (iterations, residual): (*mut i32, *mut f64),
    (monitor, context): (hdgml_monitor, *mut c_void),
) -> hdgml_status {
    guard_status(function, || {
        let precond = hdgml_precond::get(precond, "precond")?;
        let newest = precond.newest_matrix();
        let read = || {
            let matrix = matrix.map_or(Ok(&newest), |matrix| hdgml_matrix::get(matrix, "matrix"))?;
            let (b, x) =
                in_and_out(["b", "x"], (b, x), doubles(n, precond.matrix())?.saturating_mul(size("count", count)?))?;
            Ok((matrix, b.map_or_else(|| copied(x).map(Cow::from), |b| Ok(b.into()))?, x))
        };
        let (matrix, b, x) = precond.matrix().share_refusal(read())?;
        let vectors = (precond.matrix().field(), &b[..], x);
        let results = precond.solve_for(
            matrix,
            &text(options),
            count as usize,
            vectors,
            &mut |iteration, estimate| match monitor {
                Some(monitor) if monitor(iteration as i32, estimate, context) != 0 => ControlFlow::Break(()),
                _ => ControlFlow::Continue(()),
            },
        )?;
        put_optional(iterations, results.iter().map(|result| result.iterations as i32).max().unwrap_or(0));
        put_optional(residual, results.iter().map(|result| result.residual).fold(0.0, f64::max));
        let Some((index, &result)) = results.iter().enumerate().find(|(_, result)| !result.converged()) else {
            return Ok(HDGML_OK);
        };
        let which =
            if count > 1 { format!(" on vector {}", index as i64 + matrix.host_rows().1) } else { String::new() };
        let (status, verdict) = match result.outcome {
            Outcome::Converged => return Ok(HDGML_OK),
            Outcome::Stopped => (HDGML_STOPPED, "was stopped by the monitor"),
            Outcome::IterationLimit => (HDGML_NOT_CONVERGED, "did not converge within max_iterations"),
            Outcome::Stalled => (HDGML_NOT_CONVERGED, "stalled"),
            Outcome::Inconsistent => (HDGML_NOT_CONVERGED, "solved only for the part of b in the matrix's range"),
        };
        let Convergence { solver, iterations, residual, cause, .. } = result;
        let colon = if cause.is_empty() { "" } else { "; " };
        set_message(
            function,
            format_args!(
                "{solver} {verdict}{which}: the relative residual is {residual:.2e} after {iterations} iterations{colon}{cause}"
            ),
        );
        Ok(status)
    })
}
