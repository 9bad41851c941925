//! `hdgml_hierarchy`.

use super::arguments::text;
use super::guard::guard;
use super::handle::Handle;
use super::matrix::hdgml_matrix;
use super::status::hdgml_status;
use crate::Hierarchy;
use std::ffi::c_char;

/// The nested-dissection tree: topology only. It serves every method, and every matrix with the same pattern.
pub struct hdgml_hierarchy;

impl Handle for hdgml_hierarchy {
    type Value = Hierarchy;
    const NAME: &'static str = "hdgml_hierarchy";
}

/// Groups the cells. The one option is "partition=auto|geometry|graph". The caller owns `*out`. Thread safe.
/// Errors: ARGUMENT, OPTION, MISSING_DATA, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_hierarchy_create(
    matrix: *const hdgml_matrix,
    options: *const c_char,
    out: *mut *mut hdgml_hierarchy,
) -> hdgml_status {
    guard("hdgml_hierarchy_create", || {
        hdgml_hierarchy::create(out, || Hierarchy::new(hdgml_matrix::get(matrix, "matrix")?, &text(options)))
    })
}

/// Frees the hierarchy. NULL is allowed. Other handles stay valid. No other thread may be using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_hierarchy_destroy(hierarchy: *mut hdgml_hierarchy) {
    hdgml_hierarchy::destroy(hierarchy, "hdgml_hierarchy_destroy");
}
