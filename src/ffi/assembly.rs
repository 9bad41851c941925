//! `hdgml_assembly`.

use super::arguments::{array, size};
use super::guard::guard;
use super::handle::Handle;
use super::matrix::hdgml_matrix;
use super::mesh::hdgml_mesh;
use super::status::hdgml_status;
use crate::{Assembly, Entries, Flags, Index, Matrix, Result};

/// Dense element matrices that wait to become a matrix.
pub struct hdgml_assembly;

impl Handle for hdgml_assembly {
    type Value = Assembly;
    const NAME: &'static str = "hdgml_assembly";
}

/// No elements yet. The caller owns `*out`. Thread safe.
/// Errors: ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_assembly_create(mesh: *const hdgml_mesh, out: *mut *mut hdgml_assembly) -> hdgml_status {
    guard("hdgml_assembly_create", || hdgml_assembly::create(out, || Ok(Assembly::new(hdgml_mesh::get(mesh, "mesh")?))))
}

/// Adds `signs[i] * signs[j] * values[i][j]` to row `map[i]`, column `map[j]`. `map` and `signs` have `count`
/// entries, and `values` count * count; `signs` may be NULL for all ones. An index below the first (negative, or 0
/// with ONE_BASED) skips that row and column, except that with SIGNED_MAP a negative one flips the sign. With UPPER
/// or LOWER only that triangle of the square is read. Changes the assembly: no other thread may be using it.
/// Flags: ONE_BASED, UPPER, LOWER, COLUMN_MAJOR, SIGNED_MAP, COMPLEX, HERMITIAN. Errors: ARGUMENT, NOT_FINITE, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_assembly_add(
    assembly: *mut hdgml_assembly,
    count: i64,
    map: *const i32,
    signs: *const f64,
    values: *const f64,
    flags: i32,
) -> hdgml_status {
    guard("hdgml_assembly_add", || add(assembly, count, map, (signs, values), flags))
}

/// As `hdgml_assembly_add`, with 64-bit indices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_assembly_add_i64(
    assembly: *mut hdgml_assembly,
    count: i64,
    map: *const i64,
    signs: *const f64,
    values: *const f64,
    flags: i32,
) -> hdgml_status {
    guard("hdgml_assembly_add_i64", || add(assembly, count, map, (signs, values), flags))
}

/// Forgets the elements and keeps their memory. Changes the assembly: no other thread may be using it.
/// Errors: ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_assembly_clear(assembly: *mut hdgml_assembly) -> hdgml_status {
    guard("hdgml_assembly_clear", || hdgml_assembly::get_mut(assembly, "assembly").map(Assembly::clear))
}

/// The sum of the elements, which is complex if they are. The assembly can be destroyed or cleared afterwards. The
/// caller owns `*out`. Thread safe.
/// Errors: ARGUMENT, NOT_FINITE, MEMORY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_matrix_create_elements(
    mesh: *const hdgml_mesh,
    assembly: *const hdgml_assembly,
    out: *mut *mut hdgml_matrix,
) -> hdgml_status {
    guard("hdgml_matrix_create_elements", || {
        hdgml_matrix::create(out, || {
            let (mesh, assembly) = (hdgml_mesh::get(mesh, "mesh")?, hdgml_assembly::get(assembly, "assembly")?);
            Matrix::new(
                mesh,
                Entries::<i32>::Elements(assembly),
                Flags::NONE.in_field(assembly.field.unwrap_or_default()),
            )
        })
    })
}

/// As `hdgml_matrix_update_csr`, with the sum of the elements.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_matrix_update_elements(
    matrix: *mut hdgml_matrix,
    assembly: *const hdgml_assembly,
) -> hdgml_status {
    guard("hdgml_matrix_update_elements", || {
        let matrix = hdgml_matrix::get_mut(matrix, "matrix")?;
        matrix.update(matrix.share_refusal(elements(assembly))?, Flags::NONE.in_field(matrix.field()))
    })
}

/// Frees the assembly. NULL is allowed. Other handles stay valid. No other thread may be using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hdgml_assembly_destroy(assembly: *mut hdgml_assembly) {
    hdgml_assembly::destroy(assembly, "hdgml_assembly_destroy");
}

unsafe fn elements<'a>(assembly: *const hdgml_assembly) -> Result<Entries<'a>> {
    hdgml_assembly::get(assembly, "assembly").map(Entries::Elements)
}

unsafe fn add<I: Index>(
    assembly: *mut hdgml_assembly,
    count: i64,
    map: *const I,
    (signs, values): (*const f64, *const f64),
    flags: i32,
) -> Result<()> {
    let (assembly, count) = (hdgml_assembly::get_mut(assembly, "assembly")?, size("count", count)?);
    let signs = if signs.is_null() { None } else { Some(array("signs", signs, count)?) };
    let flags = Flags::from_bits(flags);
    let doubles = count.saturating_mul(count).saturating_mul(flags.field().parts());
    assembly.add(array("map", map, count)?, signs, array("values", values, doubles)?, flags)
}
