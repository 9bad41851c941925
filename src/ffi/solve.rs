//! `hdgml_solve`.

use super::arguments::{doubles, in_and_out, put_optional, size, text};
use super::guard::{guard_status, set_message};
use super::handle::Handle;
use super::matrix::hdgml_matrix;
use super::precond::hdgml_precond;
use super::status::{HDGML_NOT_CONVERGED, HDGML_OK, HDGML_STOPPED, hdgml_status};
use crate::runtime::copied;
use crate::{Convergence, Outcome, Precond, Result};
use std::borrow::Cow;
use std::ffi::{c_char, c_void};
use std::ops::ControlFlow;
use std::ptr::{null, null_mut};

/// Called on the solving thread with the iteration, from 0, and the solver's own figure for the relative residual.
/// A result other than 0 stops the solve. It must not throw or jump out.
pub type hdgml_monitor = Option<unsafe extern "C" fn(iteration: i32, residual: f64, context: *mut c_void) -> i32>;

/// Solves A x = b from the guess in x; both have n entries. A is the matrix that the preconditioner was last given,
/// with the values of its latest update. The options are solver=auto|gmres|cg|stationary, rtol (1e-8), atol (0),
/// max_iterations (500) and restart (100; 0 for never). OK means that the true residual meets the tolerance, and that the
/// error which the preconditioner estimates is small too. `*residual` is the true ||b - Ax|| / ||b||; it and `iterations`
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
    Call { precond, options, n, b, x, iterations, residual, ..Call::PLAIN }.solve("hdgml_solve")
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
    Call { precond, matrix: Some(matrix), options, n, b, x, iterations, residual, ..Call::PLAIN }
        .solve("hdgml_solve_with")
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
    Call { precond, options, n, count, b, x, iterations, residual, ..Call::PLAIN }.solve("hdgml_solve_many")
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
    Call { precond, options, n, b, x, iterations, residual, monitor, context, ..Call::PLAIN }
        .solve("hdgml_solve_monitored")
}

/// The arguments of all these functions.
struct Call {
    precond: *const hdgml_precond,
    /// None for the preconditioner's own.
    matrix: Option<*const hdgml_matrix>,
    options: *const c_char,
    n: i64,
    count: i64,
    b: *const f64,
    x: *mut f64,
    iterations: *mut i32,
    residual: *mut f64,
    monitor: hdgml_monitor,
    context: *mut c_void,
}

impl Call {
    /// One right-hand side, and no monitor.
    const PLAIN: Self = Self {
        precond: null(),
        matrix: None,
        options: null(),
        n: 0,
        count: 1,
        b: null(),
        x: null_mut(),
        iterations: null_mut(),
        residual: null_mut(),
        monitor: None,
        context: null_mut(),
    };

    unsafe fn solve(&self, function: &str) -> hdgml_status {
        guard_status(function, || {
            let precond = hdgml_precond::get(self.precond, "precond")?;
            let results = self.results(precond)?;
            put_optional(self.iterations, results.iter().map(|result| result.iterations as i32).max().unwrap_or(0));
            put_optional(self.residual, results.iter().map(|result| result.residual).fold(0.0, f64::max));
            let mut numbered = (precond.matrix().host_rows().1..).zip(results);
            Ok(match numbered.find(|(_, result)| !result.converged()) {
                Some((number, result)) => explain(function, result, (self.count > 1).then_some(number)),
                None => HDGML_OK,
            })
        })
    }

    unsafe fn results(&self, precond: &Precond) -> Result<Vec<Convergence>> {
        let newest = precond.newest_matrix();
        let read = || {
            let matrix = self.matrix.map_or(Ok(&newest), |matrix| hdgml_matrix::get(matrix, "matrix"))?;
            let len = doubles(self.n, &newest)?.saturating_mul(size("count", self.count)?);
            let (b, x) = in_and_out(["b", "x"], (self.b, self.x), len)?;
            Ok((matrix, b.map_or_else(|| copied(x).map(Cow::from), |b| Ok(b.into()))?, x))
        };
        let (matrix, b, x) = newest.share_refusal(read())?;
        let mut monitor = |iteration: usize, residual| match self.monitor {
            Some(monitor) if monitor(iteration as i32, residual, self.context) != 0 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        precond.solve_for(matrix, &text(self.options), self.count as usize, (newest.field(), &b, x), &mut monitor)
    }
}

/// The status of a solve, whose message it leaves. `vector` is its number among several.
fn explain(function: &str, result: Convergence, vector: Option<i64>) -> hdgml_status {
    let Convergence { outcome, solver, iterations, residual, cause, .. } = result;
    let verdict = match outcome {
        Outcome::Converged => return HDGML_OK,
        Outcome::Stopped => "was stopped by the monitor",
        Outcome::IterationLimit => "did not converge within max_iterations",
        Outcome::Stalled => "stalled",
        Outcome::Inconsistent => "solved only for the part of b in the matrix's range",
    };
    let which = vector.map_or(String::new(), |number| format!(" on vector {number}"));
    let colon = if cause.is_empty() { "" } else { "; " };
    set_message(
        function,
        format_args!(
            "{solver} {verdict}{which}: the relative residual is {residual:.2e} after {iterations} iterations{colon}{cause}"
        ),
    );
    if outcome == Outcome::Stopped { HDGML_STOPPED } else { HDGML_NOT_CONVERGED }
}
