//! Zeroed doubles for the largest allocations, mapped from the system so that they start on a huge page.
//!
//! From the allocator, both ends of each would be small pages, and memory that it reuses would be cleared by one
//! thread.

use super::Threads;
use super::allocation::zeroed;
use super::pages::{HUGE_PAGE, fetch_pages};
use super::room::{has_room_for_small, refusal, spares_other_threads};
use crate::error::Result;
use std::ops::Range;

/// The last huge page may be this much longer than needed.
const MOST_UNUSED: usize = HUGE_PAGE / 2;

pub(crate) struct Doubles(Source);

enum Source {
    Allocator(Vec<f64>),
    /// A mapping, and the range of its bytes that is in use.
    System(memmap2::MmapMut, Range<usize>),
}

impl Doubles {
    pub(crate) fn zeroed(len: usize) -> Result<Self> {
        Self::zeroed_by(&Threads::ONE, len)
    }

    pub(crate) fn copied(from: &[f64]) -> Result<Self> {
        Self::copied_by(&Threads::ONE, from)
    }

    pub(crate) fn copied_by(threads: &Threads, from: &[f64]) -> Result<Self> {
        let mut copy = Self::zeroed_by(threads, from.len())?;
        threads.for_chunks(&mut copy, HUGE_PAGE, &|start, to| to.copy_from_slice(&from[start..][..to.len()]));
        Ok(copy)
    }

    /// The threads share the first touches.
    pub(crate) fn zeroed_by(threads: &Threads, len: usize) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<f64>());
        // A sanitizer sees only the ends of what the allocator gave.
        if bytes < HUGE_PAGE - MOST_UNUSED || cfg!(sanitized) {
            return Ok(Self(Source::Allocator(zeroed(len)?)));
        }
        let padded = bytes.saturating_add(MOST_UNUSED);
        if !spares_other_threads(padded.saturating_add(HUGE_PAGE)) {
            return Err(refusal(bytes));
        }
        let mut map = memmap2::MmapMut::map_anon(padded.saturating_add(HUGE_PAGE)).map_err(|_| refusal(bytes))?;
        if !has_room_for_small() {
            drop(map);
            return Err(refusal(bytes));
        }
        let start = map.as_ptr().align_offset(HUGE_PAGE).min(HUGE_PAGE);
        fetch_pages(&mut map[start..][..bytes.max(padded / HUGE_PAGE * HUGE_PAGE)], threads);
        Ok(Self(Source::System(map, start..start + bytes)))
    }
}

impl Default for Doubles {
    fn default() -> Self {
        Self(Source::Allocator(Vec::new()))
    }
}

impl std::ops::Deref for Doubles {
    type Target = [f64];
    #[inline]
    fn deref(&self) -> &[f64] {
        match &self.0 {
            Source::Allocator(values) => values,
            Source::System(map, used) => bytemuck::cast_slice(&map[used.clone()]),
        }
    }
}

impl std::ops::DerefMut for Doubles {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        match &mut self.0 {
            Source::Allocator(values) => values,
            Source::System(map, used) => bytemuck::cast_slice_mut(&mut map[used.clone()]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_is_zeroed_and_writable_to_its_end() {
        let threads = Threads::new(2).unwrap();
        for bytes in [0, 8, MOST_UNUSED - 8, MOST_UNUSED, HUGE_PAGE, HUGE_PAGE + 8, 3 * HUGE_PAGE - 8] {
            let mut values = Doubles::zeroed_by(&threads, bytes / 8).unwrap();
            assert!(values.len() == bytes / 8 && values.iter().all(|&value| value == 0.0));
            values.iter_mut().zip(0..).for_each(|(value, index)| *value = f64::from(index));
            assert!(*Doubles::copied(&values).unwrap() == *values);
        }
        assert!(matches!(Doubles::zeroed(usize::MAX), Err(crate::Error::OutOfMemory(_))));
    }
}
