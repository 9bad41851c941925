//! What all sweeps of one application share: the threads, the scratch, and the vectors that they work on.

use super::schedule::Schedule;
use super::structure::BlockStructure;
use crate::runtime::Threads;
use std::marker::PhantomData;
use std::ops::Range;

/// What every sweep of one application shares.
pub(crate) struct Sweep<'a> {
    pub(crate) threads: &'a Threads,
    /// How many vectors are swept at once. Each array then holds that many, one after another.
    pub(crate) count: usize,
    pub(crate) transposed: bool,
    pub(crate) scratch: &'a mut [f64],
}

/// `count` vectors that the runs of a sweep read and write at the same time, in disjoint places.
#[derive(Clone, Copy)]
pub(super) struct Shared<'a> {
    data: *mut f64,
    stride: usize,
    pub(super) count: usize,
    borrow: PhantomData<&'a [f64]>,
}

// SAFETY: only sweeps hold one, and their schedules keep concurrent runs on disjoint entries.
unsafe impl Sync for Shared<'_> {}

impl<'a> Shared<'a> {
    /// `count` vectors in `data`, each used from `start` on, for `reach` entries.
    pub(super) fn new(data: &'a mut [f64], count: usize, start: usize, reach: usize) -> Self {
        let checked = Shared::read_only(data, count, start, reach);
        Self { stride: checked.stride, count, data: data.as_mut_ptr().wrapping_add(start), borrow: PhantomData }
    }

    /// As `new`, for a kernel that does not write.
    pub(super) fn read_only(data: &'a [f64], count: usize, start: usize, reach: usize) -> Self {
        let stride = data.len() / count;
        assert!(start + reach <= stride);
        Self { data: data.as_ptr().cast_mut().wrapping_add(start), stride, count, borrow: PhantomData }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn vector(&self, index: usize) -> *mut f64 {
        self.data.wrapping_add(index * self.stride)
    }
}

impl Sweep<'_> {
    /// Runs `work` on each run of the schedule, with scratch that belongs to the running thread.
    pub(super) fn run(
        &mut self,
        structure: &BlockStructure,
        schedule: &Schedule,
        backward: bool,
        work: impl Fn(Range<usize>, *mut f64) + Sync,
    ) {
        let threads = self.threads;
        let scratch = &Shared::new(self.scratch, threads.count(), 0, structure.scratch_len() + 16);
        schedule.run(threads, backward, &|items| {
            let own = scratch.vector(threads.current());
            work(items, own.wrapping_add(own.align_offset(64).min(8)));
        });
    }

    /// The scratch for `threads` threads, when the widest structure need `len`.
    pub(crate) fn scratch_for(len: usize, threads: usize) -> usize {
        (len + 16).next_multiple_of(16) * threads
    }
}
