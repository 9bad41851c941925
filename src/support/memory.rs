//! Large allocations that fail with an error, the limit on them, and filling them in parallel.

use super::pages::fetch_pages;
use super::{Doubles, Threads};
use crate::error::{Error, Result, fail};
use bytemuck::Pod;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// Small vectors and messages abort the process if they find no memory, so large allocations leave them this much.
const ROOM_FOR_SMALL: usize = 1 << 20;

pub(crate) fn bytes_of<T>(items: &[T]) -> usize {
    size_of_val(items)
}

/// `len` zeros, on huge pages where the system grants them.
pub(crate) fn zeroed<T: Pod>(len: usize) -> Result<Vec<T>> {
    let bytes = len.saturating_mul(size_of::<T>());
    let mut items = bytemuck::try_zeroed_vec::<T>(len).map_err(|()| refusal(bytes))?;
    if bytes >= 4096 && !has_room_for_small() {
        drop(items);
        return Err(refusal(bytes));
    }
    fetch_pages(bytemuck::cast_slice_mut(&mut items), &Threads::ONE);
    Ok(items)
}

pub(crate) fn filled<T: Pod>(len: usize, value: T) -> Result<Vec<T>> {
    let mut items = zeroed(len)?;
    items.fill(value);
    Ok(items)
}

pub(crate) fn copied<T: Pod>(from: &[T]) -> Result<Vec<T>> {
    let mut items = zeroed(from.len())?;
    items.copy_from_slice(from);
    Ok(items)
}

/// Fails unless the system would grant `bytes` now. Index arrays are many and small, and would abort the process
/// if they ran out of memory, so each step that builds them asks first for more than it will need.
pub(crate) fn ensure_room(bytes: usize) -> Result<()> {
    if bytes < 4096 || has_room(bytes.saturating_add(ROOM_FOR_SMALL)) { Ok(()) } else { Err(refusal(bytes)) }
}

pub(super) fn has_room_for_small() -> bool {
    has_room(ROOM_FOR_SMALL)
}

fn has_room(bytes: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    probe.try_reserve_exact(bytes).is_ok() && std::hint::black_box(probe).capacity() > 0
}

pub(super) fn refusal(bytes: usize) -> Error {
    Error::OutOfMemory(format!("the system refused an allocation of {bytes} bytes"))
}

/// Makes room for `more` items in a vector whose final length is not known.
#[inline]
pub(crate) fn grow<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    if items.capacity() - items.len() < more {
        let len = items.len().saturating_add(more).max(2 * items.len());
        ensure_room(len.saturating_mul(size_of::<T>()))?;
        items.try_reserve_exact(len - items.len()).map_err(|_| refusal(len.saturating_mul(size_of::<T>())))?;
    }
    Ok(())
}

/// The bytes that one set-up holds, against the option `max_memory`.
pub(crate) struct Budget {
    limit: usize,
    /// What the system must still grant as the set-up grows: a slab of the pool, and the index arrays.
    headroom: usize,
    used: AtomicUsize,
    peak: AtomicUsize,
}

impl Budget {
    pub(crate) fn new(limit: usize) -> Self {
        Self { limit, headroom: 0, used: AtomicUsize::new(0), peak: AtomicUsize::new(0) }
    }

    pub(crate) fn for_set_up(limit: usize, faces: usize) -> Self {
        Self { headroom: (9 << 20) + 256 * faces, ..Self::new(limit) }
    }

    pub(crate) fn charge(&self, bytes: usize) -> Result<()> {
        let used = self.used.fetch_add(bytes, Relaxed).saturating_add(bytes);
        if used > self.limit {
            self.release(bytes);
            fail!(OutOfMemory, "the set-up needs at least {used} bytes, but max_memory is {}", self.limit);
        }
        let peak = self.peak.fetch_max(used, Relaxed);
        if used >> 20 > peak >> 20 { ensure_room(self.headroom) } else { Ok(()) }
    }

    pub(crate) fn release(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Relaxed);
    }

    pub(crate) fn peak(&self) -> usize {
        self.peak.load(Relaxed)
    }

    pub(crate) fn zeroed<T: Pod>(&self, len: usize) -> Result<Vec<T>> {
        self.charged(len.saturating_mul(size_of::<T>()), || zeroed(len))
    }

    /// As `zeroed`, for an arena. The threads share the first touches.
    pub(crate) fn doubles(&self, threads: &Threads, len: usize) -> Result<Doubles> {
        self.charged(len.saturating_mul(size_of::<f64>()), || Doubles::zeroed_by(threads, len))
    }

    fn charged<T>(&self, bytes: usize, allocate: impl FnOnce() -> Result<T>) -> Result<T> {
        self.charge(bytes)?;
        let items = allocate()?;
        if bytes >= 1 << 20 { ensure_room(self.headroom).map(|()| items) } else { Ok(items) }
    }
}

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
