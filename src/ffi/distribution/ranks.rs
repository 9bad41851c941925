//! What a layer for message passing, such as hdgml_mpi.h, builds on.

use super::exchange::{Context, exchanging, hdgml_exchange};
use crate::error::{fail, require};
use crate::ffi::arguments::{array, offsets, size, unknowns};
use crate::ffi::guard::guard;
use crate::ffi::handle::Handle;
use crate::ffi::matrix::{hdgml_matrix, loan};
use crate::ffi::mesh::hdgml_mesh;
use crate::ffi::status::hdgml_status;
use crate::matrix::Outside;
use crate::ranks::Communicator;
use crate::{Flags, Graph, Loads, Matrix, Ranks, Result};
use std::ffi::c_void;
use std::sync::Arc;

/// Loads: right-hand sides, residuals and products have the whole value of a shared face on each of its ranks.
pub const HDGML_LOADS_SUMMED: i32 = 1;
/// Loads: the value of a shared face is the sum of what its ranks have.
pub const HDGML_LOADS_IN_PARTS: i32 = 2;

/// The processes that hold a matrix together, as one of them sees them.
pub struct hdgml_ranks;

impl Handle for hdgml_ranks {
    type Value = Ranks;
    const NAME: &'static str = "hdgml_ranks";
}

/// All ranks call it together, to give each of their vertices a new rank in `parts`. Rank r has the vertices from
/// `first_vertices[r]` up to `first_vertices[r + 1]`. This rank's vertex i has the weight `weights[i]` and the global
/// neighbours from `offsets[i]` up to `offsets[i + 1]`. All counts from 0, and every edge goes both ways. Unless it
/// returns 0 on all ranks, rank 0 gathers the graph and cuts it. It must not throw or jump out.
pub type hdgml_partitioner = Option<
    unsafe extern "C" fn(
        first_vertices: *const i64,
        offsets: *const i64,
        neighbours: *const i64,
        weights: *const i64,
        parts: *mut i32,
        context: *mut c_void,
    ) -> i32,
>;

/// Frees a context that the library no longer needs.
pub type hdgml_release = Option<unsafe extern "C" fn(context: *mut c_void)>;

/// This process is `rank`, from 0, of n_ranks. The callbacks get `context`, and all but `exchange` may be NULL. If this
/// call succeeds, `release` runs once the handle and all that was made from it are destroyed. It does not communicate.
/// The caller owns `*out`. Thread safe.
/// Errors: ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_ranks_create(
    rank: i32,
    n_ranks: i32,
    exchange: hdgml_exchange,
    partitioner: hdgml_partitioner,
    release: hdgml_release,
    context: *mut c_void,
    out: *mut *mut hdgml_ranks,
) -> hdgml_status {
    guard("hdgml_ranks_create", || {
        hdgml_ranks::create(out, || {
            let context = Arc::new(Context::new(context));
            let ranks =
                Ranks::new(size("rank", rank)?, size("n_ranks", n_ranks)?, exchanging(exchange, context.clone())?)?;
            context.release_by(release);
            let Some(partitioner) = partitioner else { return Ok(ranks) };
            Ok(ranks.with_partitioner(move |Graph { first_vertices, offsets, neighbours, weights }, parts| {
                let [firsts, offsets, neighbours, weights] =
                    [first_vertices, offsets, neighbours, weights].map(<[_]>::as_ptr);
                partitioner(firsts, offsets, neighbours, weights, parts.as_mut_ptr(), context.pointer) == 0
            }))
        })
    })
}

/// Frees the handle. NULL is allowed. Other handles stay valid. No other thread may be using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_ranks_destroy(ranks: *mut hdgml_ranks) {
    hdgml_ranks::destroy(ranks, "hdgml_ranks_destroy");
}

/// `hdgml_mpi_matrix_create_sum` of hdgml_mpi.h, for any ranks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_ranks_join_parts(
    ranks: *const hdgml_ranks,
    part: *const hdgml_matrix,
    face_numbers: *const i64,
    loads: i32,
    out: *mut *mut hdgml_matrix,
) -> hdgml_status {
    guard("hdgml_ranks_join_parts", || {
        let (ranks, (part, face_numbers, loads)) = checked(ranks, out, || {
            let part = hdgml_matrix::get(part, "part")?;
            let loads = match loads {
                HDGML_LOADS_SUMMED => Loads::Summed,
                HDGML_LOADS_IN_PARTS => Loads::InParts,
                _ => fail!(InvalidArgument, "loads is {loads}, but must be HDGML_LOADS_SUMMED or HDGML_LOADS_IN_PARTS"),
            };
            Ok((part, array("face_numbers", face_numbers, part.mesh().faces())?, loads))
        })?;
        hdgml_matrix::create(out, || Matrix::from_parts(ranks, part, face_numbers, loads))
    })
}

/// `hdgml_mpi_matrix_create_rows` of hdgml_mpi.h, for any ranks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_ranks_join_rows(
    ranks: *const hdgml_ranks,
    mesh: *const hdgml_mesh,
    n: i64,
    row_offsets: *const i64,
    columns: *const i64,
    values: *const f64,
    flags: i32,
    out: *mut *mut hdgml_matrix,
) -> hdgml_status {
    guard("hdgml_ranks_join_rows", || {
        let flags = Flags::from_bits(flags);
        let (ranks, (mesh, starts, columns, values)) = checked(ranks, out, || {
            let mesh = hdgml_mesh::get(mesh, "mesh")?;
            let (starts, count) = offsets("row_offsets", row_offsets, unknowns(n, mesh)?, flags)?;
            let values = array("values", values, count.saturating_mul(flags.field().parts()))?;
            Ok((mesh, starts, array("columns", columns, count)?, values))
        })?;
        hdgml_matrix::create(out, || {
            let matrix = Matrix::from_rows(ranks, mesh, &starts, columns, values, flags)?;
            matrix.together(|_| matrix.clone().watching(&loan(values, flags)))
        })
    })
}

/// As `hdgml_ranks_join_rows`, for a host that keeps its diagonal `block` apart, as PETSc does. The arrays then hold only
/// the entries in other ranks' columns. Unless faces move, the result shares the values of `block`, borrowed or not.
/// With an `earlier` result that is not NULL, faces go where they went in that one, so that its preconditioners can be
/// updated.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_ranks_join_blocks(
    ranks: *const hdgml_ranks,
    block: *const hdgml_matrix,
    row_offsets: *const i64,
    columns: *const i64,
    values: *const f64,
    flags: i32,
    earlier: *const hdgml_matrix,
    out: *mut *mut hdgml_matrix,
) -> hdgml_status {
    guard("hdgml_ranks_join_blocks", || {
        let flags = Flags::from_bits(flags);
        let (ranks, (block, earlier, starts, columns, values)) = checked(ranks, out, || {
            let block = hdgml_matrix::get(block, "block")?;
            let earlier = (!earlier.is_null()).then(|| hdgml_matrix::get(earlier, "earlier")).transpose()?;
            let (starts, count) = offsets("row_offsets", row_offsets, block.mesh().unknowns(), flags)?;
            block.check_field(flags.in_field(block.field()).field())?;
            let values = array("values", values, count.saturating_mul(block.field().parts()))?;
            Ok((block, earlier, starts, array("columns", columns, count)?, values))
        })?;
        let outside = Outside { offsets: &starts, columns, values, flags: flags.in_field(block.field()) };
        hdgml_matrix::create(out, || {
            let matrix = Matrix::from_block(ranks, block, outside, earlier)?;
            matrix.together(|_| matrix.clone().watching(block.loans().chain(&loan(values, flags))))
        })
    })
}

/// The ranks, and what `read` makes of the other arguments. A refusal reaches the other ranks inside their call.
unsafe fn checked<'a, T>(
    ranks: *const hdgml_ranks,
    out: *mut *mut hdgml_matrix,
    read: impl FnOnce() -> Result<T>,
) -> Result<(&'a Ranks, T)> {
    let ranks = hdgml_ranks::get(ranks, "ranks")?;
    let read_all = || {
        require!(!out.is_null(), "out is NULL");
        read()
    };
    read_all().or_else(|refusal| Communicator::new(ranks).together(|| Err(refusal))).map(|read| (ranks, read))
}
