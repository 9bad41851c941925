//! Numbers that are stored in single precision.

use crate::error::Result;
use crate::operator::Context;
use crate::runtime::{Charged, Doubles, bytes_of};
use crate::simd::{Field, Lanes, RealLanes, Scalar, vectorized};

/// A kernel loads whole vectors, and so may read this many singles past the last number.
const PADDING: usize = 16;

pub(crate) struct Singles {
    /// Two singles in each.
    storage: Charged<Doubles>,
    field: Field,
    len: usize,
}

impl Singles {
    pub(crate) fn zeroed(len: usize, field: Field, context: &Context) -> Result<Self> {
        let storage = context.pool.budget.doubles(context.threads, (field.parts() * len + PADDING).div_ceil(2))?;
        Ok(Self { storage, field, len })
    }

    /// A complex number is two of them.
    pub(crate) fn singles(&self) -> &[f32] {
        &bytemuck::cast_slice(&self.storage)[..self.field.parts() * self.len]
    }

    pub(crate) fn singles_mut(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.storage)[..self.field.parts() * self.len]
    }

    pub(crate) fn bytes(&self) -> usize {
        bytes_of(&self.storage)
    }

    /// For a kernel that reads `len` numbers of this kind.
    pub(super) fn start<T: Scalar>(&self, len: usize) -> *const f32 {
        assert!(self.field == T::FIELD && len <= self.len);
        self.storage.as_ptr().cast()
    }
}

/// Eight numbers.
///
/// # Safety
/// `from` points at a number of [`Singles`], and the processor has the features of `V`.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn load<V: Lanes>(from: *const f32) -> V {
    let first = V::Real::load_single(from);
    if V::Scalar::IS_COMPLEX {
        V::of_parts(V::Real::unzip([first, V::Real::load_single(from.add(8))]))
    } else {
        V::of_parts([first, first])
    }
}

/// Returns the squared norm.
#[inline]
pub(crate) fn round_into<T: Scalar>(to: &mut [f32], from: &[T]) -> f64 {
    let from: &[f64] = bytemuck::cast_slice(from);
    assert_eq!(to.len(), from.len());
    // SAFETY: the lengths agree.
    unsafe { round(to, from) }
}

vectorized!(round = round_body(to: &mut [f32], from: &[f64]) -> f64);
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn round_body<V: RealLanes>(to: &mut [f32], from: &[f64]) -> f64 {
    let mut squares = V::zero();
    for at in (0..from.len()).step_by(8) {
        let mask = V::mask((from.len() - at).min(8));
        let entries = V::load_part(from.as_ptr().add(at), mask);
        entries.store_single_part(to.as_mut_ptr().add(at), mask);
        squares = entries.mul_add(entries, squares);
    }
    squares.sum()
}

/// Writes the square block (I - B) diag(scales), where B is `stored` by columns.
#[inline]
pub(crate) fn scaling_from<T: Scalar>(to: &mut [T], stored: &[f32], scales: &[f64]) {
    let to: &mut [f64] = bytemuck::cast_slice_mut(to);
    assert!(to.len() == T::PARTS * scales.len() * scales.len() && to.len() <= stored.len());
    // SAFETY: the lengths agree.
    unsafe { unpack(to, stored, scales, T::PARTS) }
}

vectorized!(unpack = unpack_body(to: &mut [f64], stored: &[f32], scales: &[f64], parts: usize));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn unpack_body<V: RealLanes>(to: &mut [f64], stored: &[f32], scales: &[f64], parts: usize) {
    /// Eight entries from `8 - k` on are the k-th unit vector, and those from 0 on are zero.
    const UNITS: [f64; 16] = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
    let len = parts * scales.len();
    for (column, &scale) in scales.iter().enumerate() {
        for row in (0..len).step_by(8) {
            let at = column * len + row;
            let count = (len - row).min(8);
            let entries = match stored.get(at..at + 8) {
                Some(whole) => V::load_single(whole.as_ptr()),
                None => {
                    let mut padded = [0.0; 8];
                    padded[..count].copy_from_slice(&stored[at..at + count]);
                    V::load_single(padded.as_ptr())
                }
            };
            let unit = V::load(UNITS.as_ptr().add(8 - (parts * column).wrapping_sub(row).min(8)));
            unit.sub(entries).scale(scale).store_part(to.as_mut_ptr().add(at), V::mask(count));
        }
    }
}
