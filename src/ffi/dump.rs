//! `hdgml_matrix_dump`.

use super::arguments::{array, doubles, text};
use super::guard::guard;
use super::handle::Handle;
use super::matrix::hdgml_matrix;
use super::status::hdgml_status;
use crate::error::require;
use std::ffi::{CStr, c_char};
use std::path::PathBuf;

/// Writes the matrix and all that its mesh holds into `folder`, so that the command `hdgml solve folder` repeats the
/// solve. `options` are those of the preconditioner and of the solve, in one string. The right-hand side `b` and the
/// initial guess `x` have n entries; either may be NULL, and if both are, n is not read. The folder is created if
/// need be, and an earlier dump in it is replaced. If any other file is in the way, the call returns IO and changes
/// nothing. Thread safe for different folders.
/// The ranks of a distributed matrix call it together, and rank 0 gathers and writes the whole.
/// Errors: ARGUMENT, IO, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_matrix_dump(
    matrix: *const hdgml_matrix,
    folder: *const c_char,
    options: *const c_char,
    n: i64,
    b: *const f64,
    x: *const f64,
) -> hdgml_status {
    guard("hdgml_matrix_dump", || {
        let matrix = hdgml_matrix::get(matrix, "matrix")?;
        let vector = |name: &str, data: *const f64| {
            (!data.is_null()).then(|| array(name, data, doubles(n, matrix)?)).transpose()
        };
        let read = || {
            require!(!folder.is_null(), "folder is NULL");
            Ok((vector("b", b)?, vector("x", x)?))
        };
        let (b, x) = matrix.share_refusal(read())?;
        matrix.dump_in(matrix.field(), path(CStr::from_ptr(folder)).as_ref(), &text(options), [b, x])
    })
}

/// A Unix path is bytes, in whatever encoding.
fn path(name: &CStr) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(name.to_bytes()).into();
    #[cfg(not(unix))]
    return name.to_string_lossy().into_owned().into();
}
