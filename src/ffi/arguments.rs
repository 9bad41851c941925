//! From C pointers and sizes to slices. Each function trusts that a pointer is NULL or valid for the size given.

use crate::error::{Error, Result, require};
use crate::mesh::{Flags, HostArray, Index, check_count};
use std::borrow::Cow;
use std::ffi::{CStr, c_char};

/// A size that is not negative.
pub(super) fn size(name: &str, value: impl Into<i64>) -> Result<usize> {
    let value = value.into();
    usize::try_from(value).map_err(|_| Error::InvalidArgument(format!("{name} is {value}, but must not be negative")))
}

/// Returns whether there is anything to point at: an empty array may be NULL.
fn check_array<T>(name: &str, data: *const T, len: usize) -> Result<bool> {
    if len > 0 {
        require!(!data.is_null(), "{name} is NULL, but must have {len} entries");
        require!(data.is_aligned(), "{name} is not aligned for entries of {} bytes", size_of::<T>());
        require!(len <= (1 << 56) / size_of::<T>(), "{name} would have {len} entries, more than any memory holds");
    }
    Ok(len > 0)
}

pub(super) unsafe fn array<'a, T>(name: &str, data: *const T, len: usize) -> Result<&'a [T]> {
    Ok(if check_array(name, data, len)? { std::slice::from_raw_parts(data, len) } else { &[] })
}

pub(super) unsafe fn array_mut<'a, T>(name: &str, data: *mut T, len: usize) -> Result<&'a mut [T]> {
    Ok(if check_array(name, data, len)? { std::slice::from_raw_parts_mut(data, len) } else { &mut [] })
}

/// The checked offsets of `lists` lists, and how many items they span. With no lists the array may be NULL.
pub(super) unsafe fn offsets<'a, I: Index + From<i32>>(
    name: &'static str,
    data: *const I,
    lists: usize,
    flags: Flags,
) -> Result<(Cow<'a, [I]>, usize)> {
    check_count(&format!("the number of lists in {name}"), lists)?;
    if lists == 0 && data.is_null() {
        return Ok((vec![I::from(flags.base() as i32)].into(), 0));
    }
    let entries = array(name, data, lists + 1)?;
    Ok((entries.into(), HostArray::new(name, entries, flags).check_offsets()?))
}

/// An input and an output of `len` entries each. The input is None if both are the same array.
pub(super) unsafe fn in_and_out<'a>(
    [input_name, output_name]: [&str; 2],
    (input, output): (*const f64, *mut f64),
    len: usize,
) -> Result<(Option<&'a [f64]>, &'a mut [f64])> {
    check_array(input_name, input, len)?;
    check_array(output_name, output, len)?;
    let distance = input.addr().abs_diff(output.addr());
    require!(
        distance == 0 || distance >= 8 * len,
        "{input_name} and {output_name} overlap, but are not the same array"
    );
    Ok((if distance == 0 { None } else { Some(array(input_name, input, len)?) }, array_mut(output_name, output, len)?))
}

/// NULL reads as the empty string.
pub(super) unsafe fn text<'a>(data: *const c_char) -> Cow<'a, str> {
    if data.is_null() { "".into() } else { CStr::from_ptr(data).to_string_lossy() }
}

/// Writes a result that the caller must have asked for.
pub(super) unsafe fn put<T>(name: &str, out: *mut T, value: T) -> Result<()> {
    require!(!out.is_null(), "{name} is NULL");
    out.write_unaligned(value);
    Ok(())
}

/// Writes a result unless `out` is NULL.
pub(super) unsafe fn put_optional<T>(out: *mut T, value: T) {
    if !out.is_null() {
        out.write_unaligned(value);
    }
}

/// The host's `n`, if it is the number of unknowns.
pub(super) fn unknowns(n: i64, mesh: &crate::Mesh) -> Result<usize> {
    require!(n == mesh.unknowns() as i64, "n is {n}, but the mesh has {} unknowns", mesh.unknowns());
    Ok(mesh.unknowns())
}

/// The doubles in a vector of `n` entries for this matrix.
pub(super) fn doubles(n: i64, matrix: &crate::Matrix) -> Result<usize> {
    let is_doubled = matrix.is_complex() && n > 0 && n == matrix.vector_len() as i64;
    require!(!is_doubled, "n is {n}, but the matrix is complex, and n counts its {} complex unknowns", n / 2);
    unknowns(n, matrix.mesh()).map(|_| matrix.vector_len())
}
