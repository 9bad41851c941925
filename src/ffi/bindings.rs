//! What a binding for another language needs in order to check the lengths of its arrays.

use super::arguments::{put, text};
use super::guard::{guard, hdgml_last_error, set_message};
use super::handle::Handle;
use super::matrix::hdgml_matrix;
use super::mesh::hdgml_mesh;
use super::model::hdgml_model;
use super::precond::hdgml_precond;
use super::status::hdgml_status;
use crate::error::{Error, Result, fail, require};
use std::ffi::c_char;

/// One figure by name: "unknowns" (masked ones included) or "faces". Thread safe.
/// Errors: ARGUMENT, OPTION.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_mesh_get(mesh: *const hdgml_mesh, name: *const c_char, value: *mut f64) -> hdgml_status {
    guard("hdgml_mesh_get", || {
        let mesh = hdgml_mesh::get(mesh, "mesh")?;
        require!(!name.is_null(), "name is NULL");
        let figure = match &*text(name) {
            "unknowns" => mesh.unknowns(),
            "faces" => mesh.faces(),
            name => fail!(InvalidOption, "unknown name \"{name}\"; the valid ones are unknowns, faces"),
        };
        put("value", value, figure as f64)
    })
}

/// One figure by name: "dim", the number of coordinates of a point. Thread safe.
/// Errors: ARGUMENT, OPTION.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_get(
    model: *const hdgml_model,
    name: *const c_char,
    value: *mut f64,
) -> hdgml_status {
    guard("hdgml_model_get", || {
        let dim = hdgml_model::get(model, "model")?.system.dim();
        require!(!name.is_null(), "name is NULL");
        match &*text(name) {
            "dim" => put("value", value, dim as f64),
            name => fail!(InvalidOption, "unknown name \"{name}\"; the valid one is dim"),
        }
    })
}

/// Makes "place: cause" this thread's `hdgml_last_error`, for a binding that refuses a call itself. NULL reads as
/// "". Never fails; thread safe.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_set_last_error(place: *const c_char, cause: *const c_char) {
    set_message(text(place), text(cause));
}

/// For a binding that has refused a product, a dump or an update with `hdgml_set_last_error`. If the matrix is
/// distributed, the other ranks get that refusal from their call, instead of waiting. `is_update` makes no difference.
/// Never fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_matrix_share_refusal(matrix: *const hdgml_matrix, is_update: i32) {
    _ = is_update;
    guard("hdgml_matrix_share_refusal", || {
        if let Ok(matrix) = hdgml_matrix::get(matrix, "matrix") {
            _ = matrix.share_refusal(last_refusal());
        }
        Ok(())
    });
}

/// The same for an application or a solve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_precond_share_refusal(precond: *const hdgml_precond) {
    guard("hdgml_precond_share_refusal", || {
        if let Ok(precond) = hdgml_precond::get(precond, "precond") {
            _ = precond.matrix().share_refusal(last_refusal());
        }
        Ok(())
    });
}

unsafe fn last_refusal() -> Result<()> {
    Err(Error::InvalidArgument(text(hdgml_last_error()).into()))
}
