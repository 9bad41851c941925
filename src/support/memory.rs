//! Large allocations that fail with an error, the limit on them, and reusable scratch buffers.

use crate::error::{Error, Result, fail};
use bytemuck::Pod;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

const HUGE_PAGE: usize = 2 << 20;

pub(crate) fn bytes_of<T>(items: &[T]) -> usize {
    size_of_val(items)
}

/// `len` zeros, untouched until used and on huge pages where the system grants them.
pub(crate) fn zeroed<T: Pod>(len: usize) -> Result<Vec<T>> {
    let bytes = len.saturating_mul(size_of::<T>());
    let refused = |()| Error::OutOfMemory(format!("the system refused an allocation of {bytes} bytes"));
    let mut items = bytemuck::try_zeroed_vec::<T>(len).map_err(refused)?;
    if bytes >= HUGE_PAGE {
        advise_huge_pages(bytemuck::cast_slice_mut(&mut items));
    }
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
    let mut probe = Vec::<u8>::new();
    if probe.try_reserve_exact(bytes).is_err() {
        fail!(OutOfMemory, "the system refused an allocation of {bytes} bytes");
    }
    std::hint::black_box(&probe);
    Ok(())
}

/// First touches of 4 KiB pages would otherwise cost as much as the arithmetic of a set-up.
fn advise_huge_pages(memory: &mut [u8]) {
    #[cfg(target_os = "linux")]
    {
        let skip = memory.as_ptr().align_offset(4096).min(memory.len());
        let pages = &mut memory[skip..];
        // SAFETY: the range is ours, and the advice changes no content. A refusal only costs speed.
        unsafe { libc::madvise(pages.as_mut_ptr().cast(), pages.len() / 4096 * 4096, libc::MADV_HUGEPAGE) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = memory;
}

/// The bytes that one set-up holds, against the option `max_memory`.
pub(crate) struct Budget {
    limit: usize,
    used: AtomicUsize,
    peak: AtomicUsize,
}

impl Budget {
    pub(crate) fn new(limit: usize) -> Self {
        Self { limit, used: AtomicUsize::new(0), peak: AtomicUsize::new(0) }
    }

    pub(crate) fn charge(&self, bytes: usize) -> Result<()> {
        let used = self.used.fetch_add(bytes, Relaxed).saturating_add(bytes);
        if used > self.limit {
            self.release(bytes);
            fail!(OutOfMemory, "the set-up needs at least {used} bytes, but max_memory is {}", self.limit);
        }
        self.peak.fetch_max(used, Relaxed);
        Ok(())
    }

    pub(crate) fn release(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Relaxed);
    }

    pub(crate) fn peak(&self) -> usize {
        self.peak.load(Relaxed)
    }

    pub(crate) fn zeroed<T: Pod>(&self, len: usize) -> Result<Vec<T>> {
        self.charge(len.saturating_mul(size_of::<T>()))?;
        zeroed(len)
    }
}

/// Scratch buffers for fronts and small blocks. Reusing them keeps a set-up in cache and away from page faults.
pub(crate) struct Pool<'a> {
    pub(crate) budget: &'a Budget,
    /// For each thread and size class, the idle buffers.
    idle: Vec<Shelf>,
}

#[repr(align(128))]
struct Shelf(Mutex<Vec<Vec<Vec<f64>>>>);

/// Scratch of arbitrary content that starts on a cache line, and goes back to its pool when dropped.
pub(crate) struct Buffer<'a> {
    pool: &'a Pool<'a>,
    data: Vec<f64>,
    start: usize,
    len: usize,
}

impl<'a> Pool<'a> {
    /// Larger buffers are rare and go back to the system at once.
    const LARGEST_KEPT: usize = 1 << 21;

    pub(crate) fn new(budget: &'a Budget, threads: usize) -> Self {
        let classes = Self::class(Self::LARGEST_KEPT).0 + 1;
        Self { budget, idle: (0..threads).map(|_| Shelf(Mutex::new(vec![Vec::new(); classes]))).collect() }
    }

    /// Four classes to each doubling: the class of a length, and the length of that class.
    fn class(len: usize) -> (usize, usize) {
        let last = len.max(64) - 1;
        let shift = last.ilog2() as usize - 2;
        (4 * shift + (last >> shift), ((last >> shift) + 1) << shift)
    }

    fn own_shelf(&self) -> usize {
        if self.idle.len() == 1 { 0 } else { rayon::current_thread_index().unwrap_or(0) % self.idle.len() }
    }

    fn with_shelf<T>(&self, shelf: usize, class: usize, action: impl FnOnce(&mut Vec<Vec<f64>>) -> T) -> T {
        action(&mut self.idle[shelf].0.lock().unwrap_or_else(PoisonError::into_inner)[class])
    }

    pub(crate) fn take(&'a self, len: usize) -> Result<Buffer<'a>> {
        let (class, size) = Self::class(len + 7);
        let data = if size > Self::LARGEST_KEPT {
            self.budget.zeroed(len + 7)?
        } else {
            let own = self.own_shelf();
            let mut shelves = (own..self.idle.len()).chain(0..own);
            shelves
                .find_map(|shelf| self.with_shelf(shelf, class, Vec::pop))
                .map_or_else(|| self.budget.zeroed(size), Ok)?
        };
        Ok(Buffer { pool: self, start: data.as_ptr().align_offset(64).min(7), data, len })
    }
}

impl Drop for Buffer<'_> {
    fn drop(&mut self) {
        let data = std::mem::take(&mut self.data);
        if data.len() > Pool::LARGEST_KEPT {
            self.pool.budget.release(bytes_of(&data));
        } else {
            self.pool.with_shelf(self.pool.own_shelf(), Pool::class(data.len()).0, |idle| idle.push(data));
        }
    }
}

impl std::ops::Deref for Buffer<'_> {
    type Target = [f64];
    #[inline]
    fn deref(&self) -> &[f64] {
        &self.data[self.start..][..self.len]
    }
}

impl std::ops::DerefMut for Buffer<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.data[self.start..][..self.len]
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
