//! Numbers that are stored in single precision.

use crate::error::Result;
use crate::operator::Context;
use crate::runtime::{Charged, Doubles, bytes_of};
use crate::simd::{Field, Lanes, RealLanes, Scalar};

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
