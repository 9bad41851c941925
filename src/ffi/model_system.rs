//! The trace system of a `hdgml_model`, as handles or as the arrays of a host.

use super::arguments::{array_mut, put_optional};
use super::guard::guard;
use super::handle::Handle;
use super::matrix::hdgml_matrix;
use super::mesh::hdgml_mesh;
use super::model::hdgml_model;
use super::status::hdgml_status;
use crate::Flags;
use crate::error::{Result, require};
use crate::hdg::TraceSystem;

/// The numbers of unknowns, interior faces, cells and matrix entries. Any output may be NULL. Every face holds
/// equally many consecutive unknowns. Thread safe.
/// Errors: ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_get_sizes(
    model: *const hdgml_model,
    n: *mut i64,
    n_faces: *mut i64,
    n_cells: *mut i64,
    n_entries: *mut i64,
) -> hdgml_status {
    guard("hdgml_model_get_sizes", || {
        let system = system_of(model)?;
        put_optional(n, system.n_unknowns() as i64);
        put_optional(n_faces, system.n_faces() as i64);
        put_optional(n_cells, system.n_cells() as i64);
        put_optional(n_entries, system.values().len() as i64);
        Ok(())
    })
}

/// The mesh of the trace system, with its cells and basis. The caller owns `*out`. Thread safe.
/// Errors: ARGUMENT, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_create_mesh(model: *const hdgml_model, out: *mut *mut hdgml_mesh) -> hdgml_status {
    guard("hdgml_model_create_mesh", || hdgml_mesh::create(out, || system_of(model)?.mesh()))
}

/// The trace matrix, on that mesh. The caller owns `*out`. Thread safe.
/// Errors: ARGUMENT, NOT_FINITE, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_create_matrix(
    model: *const hdgml_model,
    out: *mut *mut hdgml_matrix,
) -> hdgml_status {
    guard("hdgml_model_create_matrix", || hdgml_matrix::create(out, || system_of(model)?.matrix()))
}

/// Writes the n entries of the right-hand side. Thread safe.
/// Errors: ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_get_rhs(model: *const hdgml_model, n: i64, b: *mut f64) -> hdgml_status {
    guard("hdgml_model_get_rhs", || copy_for_unknowns(system_of(model)?, n, TraceSystem::rhs, "b", b))
}

/// Writes dim coordinates for each of the n unknowns: the Gauss-Lobatto points of one face after another. Thread
/// safe.
/// Errors: ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_get_points(model: *const hdgml_model, n: i64, points: *mut f64) -> hdgml_status {
    guard("hdgml_model_get_points", || copy_for_unknowns(system_of(model)?, n, TraceSystem::points, "points", points))
}

/// Writes the whole matrix as compressed sparse rows with ascending columns: n + 1 offsets, and n_entries columns
/// and values. Thread safe.
/// Flags: ONE_BASED. Errors: ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_get_csr(
    model: *const hdgml_model,
    n: i64,
    n_entries: i64,
    row_offsets: *mut i32,
    columns: *mut i32,
    values: *mut f64,
    flags: i32,
) -> hdgml_status {
    guard("hdgml_model_get_csr", || copy_csr(model, (n, n_entries), (row_offsets, columns, values), flags))
}

/// As `hdgml_model_get_csr`, with 64-bit indices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_get_csr_i64(
    model: *const hdgml_model,
    n: i64,
    n_entries: i64,
    row_offsets: *mut i64,
    columns: *mut i64,
    values: *mut f64,
    flags: i32,
) -> hdgml_status {
    guard("hdgml_model_get_csr_i64", || copy_csr(model, (n, n_entries), (row_offsets, columns, values), flags))
}

/// Writes the arrays of `hdgml_mesh_set_cells`: n_cells + 1 offsets, and twice as many cell faces as the model has
/// faces. Thread safe.
/// Flags: ONE_BASED. Errors: ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_get_cells(
    model: *const hdgml_model,
    n_cells: i64,
    cell_offsets: *mut i32,
    cell_faces: *mut i32,
    flags: i32,
) -> hdgml_status {
    guard("hdgml_model_get_cells", || copy_cells(model, n_cells, (cell_offsets, cell_faces), flags))
}

/// As `hdgml_model_get_cells`, with 64-bit indices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_model_get_cells_i64(
    model: *const hdgml_model,
    n_cells: i64,
    cell_offsets: *mut i64,
    cell_faces: *mut i64,
    flags: i32,
) -> hdgml_status {
    guard("hdgml_model_get_cells_i64", || copy_cells(model, n_cells, (cell_offsets, cell_faces), flags))
}

unsafe fn system_of<'a>(model: *const hdgml_model) -> Result<&'a TraceSystem> {
    Ok(&hdgml_model::get(model, "model")?.system)
}

/// Refuses a size that is not the model's number of `things`.
pub(super) fn check_size(name: &str, given: i64, size: usize, things: &str) -> Result<()> {
    require!(given == size as i64, "{name} is {given}, but the model has {size} {things}");
    Ok(())
}

unsafe fn copy_for_unknowns(
    system: &TraceSystem,
    n: i64,
    part: fn(&TraceSystem) -> &[f64],
    name: &str,
    out: *mut f64,
) -> Result<()> {
    check_size("n", n, system.n_unknowns(), "unknowns")?;
    array_mut(name, out, part(system).len())?.copy_from_slice(part(system));
    Ok(())
}

unsafe fn copy_csr<I: From<i32>>(
    model: *const hdgml_model,
    (n, n_entries): (i64, i64),
    (row_offsets, columns, values): (*mut I, *mut I, *mut f64),
    flags: i32,
) -> Result<()> {
    let system = system_of(model)?;
    check_size("n", n, system.n_unknowns(), "unknowns")?;
    check_size("n_entries", n_entries, system.values().len(), "matrix entries")?;
    let values = array_mut("values", values, system.values().len())?;
    copy_lists([("row_offsets", system.row_offsets(), row_offsets), ("columns", system.columns(), columns)], flags)?;
    values.copy_from_slice(system.values());
    Ok(())
}

unsafe fn copy_cells<I: From<i32>>(
    model: *const hdgml_model,
    n_cells: i64,
    (offsets, faces): (*mut I, *mut I),
    flags: i32,
) -> Result<()> {
    let system = system_of(model)?;
    check_size("n_cells", n_cells, system.n_cells(), "cells")?;
    copy_lists([("cell_offsets", system.cell_offsets(), offsets), ("cell_faces", system.cell_faces(), faces)], flags)
}

/// Copies offsets and items into the host's numbering. Nothing is written unless both can be.
unsafe fn copy_lists<I: From<i32>>(arrays: [(&str, &[i32], *mut I); 2], flags: i32) -> Result<()> {
    let flags = Flags::from_bits(flags);
    flags.allow(Flags::ONE_BASED)?;
    let [offsets, items] = arrays.map(|(name, ours, theirs)| Ok((ours, array_mut(name, theirs, ours.len())?)));
    for (ours, theirs) in [offsets?, items?] {
        theirs.iter_mut().zip(ours).for_each(|(index, own)| *index = I::from(own + flags.base() as i32));
    }
    Ok(())
}
