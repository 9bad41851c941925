//! The parts of a vector that an item of a sweep touches.

use crate::dense::Write;
use crate::simd::{Lanes, prefetch};
use std::ops::Range;

/// Consecutive entries of a vector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Segment {
    pub(crate) start: u32,
    pub(crate) len: u32,
}

impl Segment {
    #[inline]
    pub(crate) fn of(range: Range<usize>) -> Self {
        Self { start: range.start as u32, len: range.len() as u32 }
    }

    #[inline]
    pub(crate) fn range(self) -> Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }

    /// Requests the first two cache lines, which is all of a short segment.
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn prefetch<S>(self, x: *const S) {
        prefetch(x.wrapping_add(self.start as usize));
        prefetch(x.wrapping_add(self.start as usize + 64 / size_of::<S>()));
    }

    /// Requests what lies some way beyond the segment, for a sweep that takes segments in the order of memory.
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn prefetch_beyond<S>(self, x: *const S, backward: bool) {
        self.prefetch(x.wrapping_offset(if backward { -96 } else { 96 }));
    }
}

/// The segments of one item of a sweep, and as many that the sweep will come to soon.
#[derive(Clone, Copy)]
pub(super) struct Segments<'a> {
    pub(super) now: &'a [Segment],
    pub(super) later: &'a [Segment],
}

/// The entries of a vector that the rows of a panel stand for.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, X> {
    pub(super) segments: Segments<'a>,
    pub(super) x: *mut X,
}

impl<'a, X> Rows<'a, X> {
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn of_one(segment: &'a Segment, x: *mut X) -> Self {
        let only = std::slice::from_ref(segment);
        Self { segments: Segments { now: only, later: only }, x }
    }
}

/// Copies or adds a few entries, for which a call of memcpy would cost more.
///
/// # Safety
/// Both have `len` entries.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn write_entries<V: Lanes>(to: *mut V::Scalar, how: Write, from: *const V::Scalar, len: usize) {
    let mut i = 0;
    while i < len {
        let mask = V::mask((len - i).min(8));
        how.store(V::load_alone(from.add(i), mask), to.add(i), mask);
        i += 8;
    }
}
