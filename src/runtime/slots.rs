//! Filling an array in parallel.

use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// An array cut into consecutive slots that tasks fill in any order, each slot once.
pub(crate) struct Slots<'a, T> {
    data: *mut T,
    offsets: Vec<usize>,
    claimed: Vec<AtomicBool>,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: `claim` hands each slot to one caller only, as `chunks_mut` would.
unsafe impl<T: Send> Sync for Slots<'_, T> {}

impl<'a, T> Slots<'a, T> {
    pub(crate) fn new(data: &'a mut [T], offsets: Vec<usize>) -> Self {
        assert!(offsets.is_sorted() && offsets.last().is_some_and(|&end| end <= data.len()));
        let claimed = (1..offsets.len()).map(|_| AtomicBool::new(false)).collect();
        Self { data: data.as_mut_ptr(), offsets, claimed, borrow: PhantomData }
    }

    pub(crate) fn claim(&self, slot: usize) -> &'a mut [T] {
        assert!(!self.claimed[slot].swap(true, Relaxed), "a slot is filled once");
        let (start, end) = (self.offsets[slot], self.offsets[slot + 1]);
        // SAFETY: the slots are disjoint parts of the borrowed array, and this one was not handed out before.
        unsafe { std::slice::from_raw_parts_mut(self.data.add(start), end - start) }
    }
}
