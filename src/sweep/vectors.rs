//! What all sweeps of one application share: the threads, the scratch, and the vectors that they work on.

use super::kernel::{Visit, visit_items};
use super::schedule::Schedule;
use super::structure::BlockStructure;
use super::wide::WIDE;
use crate::runtime::Threads;
use crate::simd::Field;
use std::marker::PhantomData;

/// What every sweep of one application shares.
pub(crate) struct Sweep<'a> {
    pub(crate) threads: &'a Threads,
    /// 1, or [`WIDE`]. In a wide array each entry is that many numbers, as [`Lanes::load_split`] reads them.
    ///
    /// [`Lanes::load_split`]: crate::simd::Lanes::load_split
    pub(crate) count: usize,
    pub(crate) transposed: bool,
    pub(crate) scratch: &'a mut [f64],
}

/// An array that the runs of a sweep read and write at the same time, in disjoint places.
#[derive(Clone, Copy)]
pub(super) struct Shared<'a> {
    data: *mut f64,
    borrow: PhantomData<&'a [f64]>,
}

// SAFETY: only sweeps hold one, and their schedules keep concurrent runs on disjoint entries.
unsafe impl Sync for Shared<'_> {}

impl<'a> Shared<'a> {
    /// An array whose entries are `width` doubles, used from entry `start` on, for `reach` entries.
    pub(super) fn new(data: &'a mut [f64], width: usize, start: usize, reach: usize) -> Self {
        Shared::read_only(data, width, start, reach);
        Self { data: data.as_mut_ptr().wrapping_add(start * width), borrow: PhantomData }
    }

    /// As `new`, for a kernel that does not write.
    pub(super) fn read_only(data: &'a [f64], width: usize, start: usize, reach: usize) -> Self {
        assert!((start + reach) * width <= data.len());
        Self { data: data.as_ptr().cast_mut().wrapping_add(start * width), borrow: PhantomData }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn entries<S>(&self) -> *mut S {
        self.data.cast()
    }
}

impl Sweep<'_> {
    /// The doubles in an entry of its arrays.
    pub(crate) fn width(&self, field: Field) -> usize {
        assert!(self.count == 1 || self.count == WIDE);
        self.count * field.parts()
    }

    /// Visits each item in the order of the schedule, with scratch that belongs to the running thread.
    ///
    /// # Safety
    /// The pass has this structure, and arenas and vectors that reach as far. The schedule keeps apart the items that
    /// write what another touches.
    pub(super) unsafe fn run(&mut self, pass: &(impl Visit + Sync), structure: &BlockStructure, schedule: &Schedule) {
        let Self { threads, count, .. } = *self;
        let each = self.scratch.len() / threads.count();
        assert!(structure.scratch_len() * self.width(pass.numbers().field) + 16 <= each);
        let scratch = &Shared::new(self.scratch, each, 0, threads.count());
        schedule.run(threads, pass.is_backward(count != WIDE), &|items| {
            let own = scratch.entries::<f64>().wrapping_add(each * threads.current());
            visit_items(pass, count, items, own.wrapping_add(own.align_offset(64).min(8)));
        });
    }

    /// The scratch for `threads` threads, when the widest structure needs `len` doubles.
    pub(crate) fn scratch_for(len: usize, threads: usize) -> usize {
        (len + 16).next_multiple_of(16) * threads
    }
}

/// Where the real part of an entry of one vector is in an array of `count` vectors. Its imaginary part is `count` on.
#[inline]
pub(crate) fn wide_place(field: Field, count: usize, entry: usize, vector: usize) -> usize {
    entry * field.parts() * count + vector
}
