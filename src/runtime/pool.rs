//! Scratch buffers for fronts and small blocks. Reusing them keeps a set-up in cache and away from page faults.
#![cfg_attr(sanitized, allow(dead_code))]

use super::heap::Heap;
use super::{Budget, Charge, Doubles};
use crate::error::Result;
use bytemuck::Pod;
use std::marker::PhantomData;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Larger buffers come from the heap, since each size class keeps what it has once been given.
const LARGEST_CUT: usize = 1 << 14;
/// A smaller buffer is not worth the lock of another thread's shelf.
const SMALLEST_BORROWED: usize = 1 << 10;
/// The entries of a slab: few for a small problem, then enough for huge pages.
const SLAB_LENS: std::ops::RangeInclusive<usize> = 1 << 12..=1 << 20;

pub(crate) struct Pool<'a> {
    pub(crate) budget: &'a Budget,
    /// One for each thread.
    shelves: Vec<Shelf>,
    heap: Mutex<Heap>,
}

#[repr(align(128))]
struct Shelf(Mutex<Stock>);

/// The parts of slabs live only as long as the pool does, whatever their type says.
#[derive(Default)]
struct Stock {
    /// For each size class, the idle buffers.
    idle: Vec<Vec<&'static mut [f64]>>,
    /// What is left of the last slab.
    uncut: &'static mut [f64],
    /// Only kept alive: a reference to one would alias its parts.
    slabs: Vec<Doubles>,
    last_slab_len: usize,
    /// For all that was cut.
    charge: Option<Charge>,
}

impl Stock {
    fn add_slab(&mut self, len: usize) -> Result<()> {
        let mut slab = Doubles::zeroed(len)?;
        // SAFETY: the slab's memory stays in place and unshared until the pool is dropped, and its parts leave
        // the pool only inside buffers, which borrow the pool.
        self.uncut = unsafe { &mut *aligned(&mut slab) };
        self.slabs.push(slab);
        self.last_slab_len = len;
        Ok(())
    }
}

/// Scratch of arbitrary content that starts on a cache line, and goes back to its pool when dropped.
pub(crate) struct Buffer<'a, T = f64> {
    pool: &'a Pool<'a>,
    entries: PhantomData<T>,
    /// Part of a slab or of the heap.
    data: *mut f64,
    bytes: usize,
    /// An allocation of its own shows a sanitizer where the buffer ends, and when.
    #[cfg(sanitized)]
    _own: super::Charged<Doubles>,
}

// SAFETY: a buffer is the only way to its part of a slab, as a `&mut [f64]` would be.
unsafe impl<T: Send> Send for Buffer<'_, T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Buffer<'_, T> {}

/// Four classes to each doubling: the class of a length, and the length of that class, in whole cache lines.
fn class(len: usize) -> (usize, usize) {
    let last = len.max(40) - 1;
    let shift = last.ilog2() as usize - 2;
    (4 * shift + (last >> shift), ((last >> shift) + 1) << shift)
}

/// The part of `memory` from its first whole cache line on.
fn aligned(memory: &mut [f64]) -> *mut [f64] {
    let start = memory.as_ptr().align_offset(64).min(7);
    &raw mut memory[start..]
}

impl<'a> Pool<'a> {
    pub(crate) fn new(budget: &'a Budget, threads: usize) -> Self {
        let idle = || (0..=class(LARGEST_CUT).0).map(|_| Vec::new()).collect();
        let shelves = (0..threads).map(|_| Shelf(Mutex::new(Stock { idle: idle(), ..Stock::default() }))).collect();
        Self { budget, shelves, heap: Mutex::default() }
    }

    fn own_shelf(&self) -> usize {
        if self.shelves.len() == 1 { 0 } else { rayon::current_thread_index().unwrap_or(0) % self.shelves.len() }
    }

    fn heap(&self) -> MutexGuard<'_, Heap> {
        self.heap.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn stock(&self, shelf: usize) -> MutexGuard<'_, Stock> {
        self.shelves[shelf].0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn take(&'a self, len: usize) -> Result<Buffer<'a>> {
        self.take_of(len)
    }

    #[cfg(sanitized)]
    pub(crate) fn take_of<T>(&'a self, len: usize) -> Result<Buffer<'a, T>> {
        let bytes = len.saturating_mul(size_of::<T>());
        let mut own = self.budget.doubles(&super::Threads::ONE, bytes.div_ceil(8))?;
        Ok(Buffer { pool: self, entries: PhantomData, data: own.as_mut_ptr(), _own: own, bytes })
    }

    #[cfg(not(sanitized))]
    pub(crate) fn take_of<T>(&'a self, len: usize) -> Result<Buffer<'a, T>> {
        let bytes = len.saturating_mul(size_of::<T>());
        let (class, size) = class(bytes.div_ceil(8));
        let own = self.own_shelf();
        if size > LARGEST_CUT {
            let data = self.heap().take(bytes, self.budget)?;
            return Ok(Buffer { pool: self, entries: PhantomData, data: data.cast(), bytes });
        }
        let idle = self.stock(own).idle[class].pop();
        // A shelf is locked for long while a slab is cleared for it.
        let mut others = self.shelves.iter().filter(|_| size >= SMALLEST_BORROWED);
        let idle = idle.or_else(|| others.find_map(|shelf| shelf.0.try_lock().ok()?.idle[class].pop()));
        Ok(Buffer {
            pool: self,
            entries: PhantomData,
            data: idle.map_or_else(|| self.cut(own, size), Ok)?.as_mut_ptr(),
            bytes,
        })
    }

    fn cut(&self, shelf: usize, size: usize) -> Result<&'static mut [f64]> {
        let charge = self.budget.charge(size * size_of::<f64>())?;
        let mut stock = self.stock(shelf);
        match &mut stock.charge {
            Some(earlier) => earlier.absorb(charge),
            none => *none = Some(charge),
        }
        if stock.uncut.len() < size {
            let usual = (4 * stock.last_slab_len).clamp(*SLAB_LENS.start(), *SLAB_LENS.end());
            stock.add_slab(usual.max(size + 7))?;
        }
        Ok(stock.uncut.split_off_mut(..size).expect("the slab has room"))
    }
}

#[cfg(not(sanitized))]
impl<T> Drop for Buffer<'_, T> {
    fn drop(&mut self) {
        let (class, size) = class(self.bytes.div_ceil(8));
        if size > LARGEST_CUT {
            return self.pool.heap().give_back(self.data.cast(), self.bytes);
        }
        // SAFETY: the part has the length of its class, and is handed back once, by its only owner.
        let data = unsafe { std::slice::from_raw_parts_mut(self.data, size) };
        self.pool.stock(self.pool.own_shelf()).idle[class].push(data);
    }
}

impl<T: Pod> std::ops::Deref for Buffer<'_, T> {
    type Target = [T];
    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the buffer alone owns `data`, which has at least so many bytes and lives as long as it does.
        bytemuck::cast_slice(unsafe { std::slice::from_raw_parts(self.data.cast::<u8>(), self.bytes) })
    }
}

impl<T: Pod> std::ops::DerefMut for Buffer<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as above.
        bytemuck::cast_slice_mut(unsafe { std::slice::from_raw_parts_mut(self.data.cast::<u8>(), self.bytes) })
    }
}
